"""The intervals of the series' βARMA model: the paper's six, and `predictive`."""

from functools import partial
from typing import Any

from pipeline.methods.method import Case, Method, Tables

_BOOTSTRAP = ("model", "seed", "n_boot")


def _intervals(name: str, case: Case) -> Tables:
    from betaarma_core.intervals import interval_table

    return case.forecasts(interval_table(case.context, [name], case.levels))


def _method(name: str, label: str, uses: tuple[str, ...], kind: Any = "paper") -> Method:
    return Method(name, label, partial(_intervals, name), uses, kind=kind)


BJ = _method("bj", "Box and Jenkins", ("model",))
QBETA = _method("qbeta", "beta quantiles", ("model",))
BPE = _method("bpe", "bootstrap prediction errors", _BOOTSTRAP)
BCA = _method("bca", "bias-corrected bootstrap", _BOOTSTRAP)
BLOCK = _method("block", "block bootstrap", (*_BOOTSTRAP, "block_length"))
RESIDUAL = _method("residual", "residual bootstrap", _BOOTSTRAP)
PREDICTIVE = _method("predictive", "simulated futures of the model", _BOOTSTRAP, "ours")

#: Their formulas belong to the beta distribution.
BETA_ONLY = (QBETA.name, BCA.name)
MODEL_METHODS = tuple(m.name for m in (BJ, QBETA, BPE, BCA, BLOCK, RESIDUAL, PREDICTIVE))
