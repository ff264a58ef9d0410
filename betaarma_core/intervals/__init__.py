"""Prediction intervals. A method maps an `Outlook` and tail probabilities to limits."""

from collections.abc import Callable, Iterable

import pandas as pd

from betaarma_core.arrays import Floats, inside
from betaarma_core.errors import SpecificationError
from betaarma_core.intervals.analytic import bj, qbeta
from betaarma_core.intervals.outlook import Limits, Outlook
from betaarma_core.intervals.percentile import block, residual
from betaarma_core.intervals.predictive import predictive
from betaarma_core.intervals.standardised import bca, bpe
from betaarma_core.tables import limits_table, tail_probabilities

METHODS: dict[str, Callable[[Outlook, Floats], Limits]] = {
    "bj": bj,
    "qbeta": qbeta,
    "bpe": bpe,
    "bca": bca,
    "block": block,
    "residual": residual,
    "predictive": predictive,
}


def interval_table(
    outlook: Outlook, methods: Iterable[str], levels: Iterable[float]
) -> pd.DataFrame:
    methods, levels = list(methods), list(levels)
    if not methods or not set(methods) <= set(METHODS):
        raise SpecificationError(f"Unknown method in {methods}. Use one of: {', '.join(METHODS)}.")
    probabilities = tail_probabilities(levels)
    tables = []
    for method in methods:
        limits = METHODS[method](outlook, probabilities)
        tables.append(
            limits_table(method, levels, outlook.point, inside(limits.quantiles), limits.lost)
        )
    return pd.concat(tables, ignore_index=True)
