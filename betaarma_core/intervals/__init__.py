"""The prediction intervals: the paper's six, and `predictive`.

Each method is a function from a `ForecastContext` and tail probabilities to limits. Start at
`context.py`, and then read `analytic.py`, which has the two that need no bootstrap.
"""

from collections.abc import Callable, Iterable

import pandas as pd

from betaarma_core.foundation.arrays import Floats, inside
from betaarma_core.foundation.errors import SpecificationError
from betaarma_core.foundation.tables import limits_table, tail_probabilities, warn_if_too_few
from betaarma_core.intervals.analytic import bj, qbeta
from betaarma_core.intervals.context import ForecastContext, Limits
from betaarma_core.intervals.percentile import block, residual
from betaarma_core.intervals.predictive import predictive
from betaarma_core.intervals.standardised import bca, bpe

#: Each interval method by name, as `BetaARMAFit.interval` takes it.
METHODS: dict[str, Callable[[ForecastContext, Floats], Limits]] = {
    "bj": bj,
    "qbeta": qbeta,
    "bpe": bpe,
    "bca": bca,
    "block": block,
    "residual": residual,
    "predictive": predictive,
}


def limits(context: ForecastContext, method: str, probabilities: Floats) -> Limits:
    _check_methods([method])
    quantiles, lost, draws = METHODS[method](context, probabilities)
    if draws:
        warn_if_too_few(draws, probabilities)
    return Limits(inside(quantiles), lost, draws)


def interval_table(
    context: ForecastContext, methods: Iterable[str], levels: Iterable[float]
) -> pd.DataFrame:
    methods, levels = list(methods), list(levels)
    _check_methods(methods)
    probabilities = tail_probabilities(levels)
    tables = [
        limits_table(method, levels, context.point, *limits(context, method, probabilities)[:2])
        for method in methods
    ]
    return pd.concat(tables, ignore_index=True)


def _check_methods(methods: list[str]) -> None:
    if not methods or not set(methods) <= set(METHODS):
        raise SpecificationError(f"Unknown method in {methods}. Use one of: {', '.join(METHODS)}.")
