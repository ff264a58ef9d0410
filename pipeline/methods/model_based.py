"""The intervals of the series' βARMA model: the paper's six, and `predictive`."""

from collections.abc import Callable
from functools import partial
from typing import Any

from pipeline.methods.method import Case, Method, Tables, model_terms


def _model(case: Case) -> tuple[object, ...]:
    return (model_terms(case),)


def _bootstrap(case: Case) -> tuple[object, ...]:
    return model_terms(case), case.settings.seed, case.settings.n_boot


def _block_bootstrap(case: Case) -> tuple[object, ...]:
    return *_bootstrap(case), case.settings.block_length


def _intervals(name: str, case: Case) -> Tables:
    from betaarma_core.intervals import interval_table

    return case.forecasts(interval_table(case.context, [name], case.levels))


def _method(
    name: str, label: str, uses: Callable[[Case], tuple[object, ...]], kind: Any = "paper"
) -> Method:
    return Method(name, label, partial(_intervals, name), uses, kind=kind, needs_model=True)


BJ = _method("bj", "Box and Jenkins", _model)
QBETA = _method("qbeta", "beta quantiles", _model)
BPE = _method("bpe", "bootstrap prediction errors", _bootstrap)
BCA = _method("bca", "bias-corrected bootstrap", _bootstrap)
BLOCK = _method("block", "block bootstrap", _block_bootstrap)
RESIDUAL = _method("residual", "residual bootstrap", _bootstrap)
PREDICTIVE = _method("predictive", "simulated futures of the model", _bootstrap, "ours")

MODEL_METHODS = tuple(method.name for method in (BJ, QBETA, BPE, BCA, BLOCK, RESIDUAL, PREDICTIVE))
