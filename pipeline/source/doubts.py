"""Finds readings that the series could not have reached: lone spikes, and sudden zeros."""

import numpy as np
import pandas as pd

from pipeline.source.readings import Doubt

# Shares of the distance between the bounds.
_LEAST_JUMP = 0.05
_MATERIAL = 0.01
# A jump is out of reach if it is this many times the series' large ordinary steps.
_SPIKE_FACTOR, _ZERO_FACTOR = 4, 2
_LARGE_STEP = 0.99
_FEWEST_STEPS = 10


def find_doubts(readings: pd.Series, span: float) -> list[Doubt]:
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
    return [_doubt(readings, int(first), int(last)) for first, last in sorted(runs)]


def _doubt(readings: pd.Series, first: int, last: int) -> Doubt:
    beside = [i for i in (first - 1, last + 1) if 0 <= i < len(readings)]
    usual = float(readings.iloc[beside].mean())
    return Doubt(readings.index[first], readings.index[last], float(readings.iloc[first]), usual)


def without(readings: pd.Series, doubts: list[Doubt]) -> pd.Series:
    kept = np.ones(len(readings), dtype=bool)
    for doubt in doubts:
        kept[readings.index.slice_indexer(doubt.first, doubt.last)] = False
    return readings[kept]


def weighed(
    doubts: list[Doubt], readings: pd.Series, months: pd.Series, aggregate: str, span: float
) -> list[Doubt]:
    """Mark those without which one of `months` would be materially different."""
    if not doubts:
        return []
    rest = without(readings, doubts)
    by_month = rest.groupby(pd.PeriodIndex(rest.index, freq="M")).agg(aggregate)
    moved = ~((by_month.reindex(months.index) - months).abs() <= _MATERIAL * span)
    return [
        doubt._replace(
            material=bool(moved[pd.Period(doubt.first, "M") : pd.Period(doubt.last, "M")].any())
        )
        for doubt in doubts
    ]


def is_vouched_for(doubt: Doubt, real: tuple[str, ...]) -> bool:
    """`real` holds days, months or years, or "all"."""
    return "all" in real or any(len(when) > 3 and doubt.when.startswith(when) for when in real)
