"""Finds readings that the series could not have reached: lone spikes, and sudden zeros."""

import numpy as np
import pandas as pd

from pipeline.sources.readings import Outlier

# Shares of the distance between the bounds.
_LEAST_JUMP = 0.05
_MATERIAL = 0.01
# A jump is out of reach if it is this many times the series' large ordinary steps.
_SPIKE_FACTOR, _ZERO_FACTOR = 4, 2
_LARGE_STEP = 0.99
_FEWEST_STEPS = 10


def find_outliers(readings: pd.Series, span: float) -> list[Outlier]:
    """`readings` are in order, by day or by month."""
    values, when = readings.to_numpy(), readings.index
    if len(values) <= _FEWEST_STEPS:
        return []
    gaps = np.diff(when.asi8).astype(float)
    # Over a longer gap the series may move further.
    allowance = np.maximum(gaps / np.median(gaps), 1)
    steps = np.diff(values) / allowance
    into, out = steps[:-1], steps[1:]
    height = np.minimum(np.abs(into), np.abs(out))
    # A flood recedes over days, and so its neighbours differ.
    returns = (into * out < 0) & (np.abs(values[2:] - values[:-2]) < height / 2)
    spikes = np.flatnonzero(returns & (height > _LEAST_JUMP * span)) + 1

    zero = values == 0
    ordinary = ~(zero[1:] | zero[:-1])
    tallest = spikes[np.argsort(-height[spikes - 1])][: max(3, len(values) // 100)]
    ordinary[tallest] = ordinary[tallest - 1] = False
    if ordinary.sum() < _FEWEST_STEPS:
        return []
    large = float(np.quantile(np.abs(steps[ordinary]), _LARGE_STEP))

    runs = [(i, i) for i in spikes if height[i - 1] > _SPIKE_FACTOR * large and not zero[i]]
    edges = np.flatnonzero(np.diff(np.concatenate([[0], zero, [0]])))
    reach = max(_ZERO_FACTOR * large, _LEAST_JUMP * span)
    for first, after in zip(edges[::2], edges[1::2], strict=True):
        # A reservoir that runs dry gets there by its usual steps, however fast it refills.
        if abs(steps[first - 1 if first else after - 1]) > reach:
            runs.append((first, after - 1))
    return [_outlier(readings, int(first), int(last)) for first, last in sorted(runs)]


def _outlier(readings: pd.Series, first: int, last: int) -> Outlier:
    beside = [i for i in (first - 1, last + 1) if 0 <= i < len(readings)]
    usual = float(readings.iloc[beside].mean())
    return Outlier(readings.index[first], readings.index[last], float(readings.iloc[first]), usual)


def without(readings: pd.Series, outliers: list[Outlier]) -> pd.Series:
    kept = np.ones(len(readings), dtype=bool)
    for outlier in outliers:
        kept[readings.index.slice_indexer(outlier.first, outlier.last)] = False
    return readings[kept]


def weighed(
    outliers: list[Outlier], readings: pd.Series, months: pd.Series, aggregate: str, span: float
) -> list[Outlier]:
    """Mark those without which one of `months` would be materially different."""
    if not outliers:
        return []
    rest = without(readings, outliers)
    by_month = rest.groupby(pd.PeriodIndex(rest.index, freq="M")).agg(aggregate)
    moved = ~((by_month.reindex(months.index) - months).abs() <= _MATERIAL * span)
    return [
        outlier._replace(
            material=bool(moved[pd.Period(outlier.first, "M") : pd.Period(outlier.last, "M")].any())
        )
        for outlier in outliers
    ]


def is_vouched_for(outlier: Outlier, real: tuple[str, ...]) -> bool:
    """`real` holds days, months or years, or "all"."""
    return "all" in real or any(len(when) > 3 and outlier.when.startswith(when) for when in real)
