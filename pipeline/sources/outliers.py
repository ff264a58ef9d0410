"""Finds readings that the series could not have reached: spikes, sudden zeros, and a last leap."""

import numpy as np
import pandas as pd

from pipeline.errors import MOST_LISTED
from pipeline.notes import Note, assumption
from pipeline.settings.dated import dated_option
from pipeline.sources.readings import Outlier

#: A day may be this far past a bound, as a share of the distance between the bounds. Sabesp's
#: systems reach 120% when they spill.
WIDEST_SPILL = 0.2
# These two are shares of the distance between the bounds.
_LEAST_JUMP = 0.05
_MATERIAL = 0.01
# A jump is suspect if it is this many times the series' large ordinary steps.
_SPIKE_FACTOR, _ZERO_FACTOR = 4, 2
_LARGE_STEP = 0.99
# The newest reading has no neighbour after it, so it is compared with the largest step on record. A
# rise may be larger than a fall, since floods come faster than a reservoir can be emptied.
_FALL_FACTOR, _RISE_FACTOR = 1.5, 3
_FEWEST_STEPS = 10
_FEWEST_REPEATS = 4
_LONGEST_SLIP = 31


#: The positions of the first and the last of some readings in a row.
Run = tuple[int, int]


def find_outliers(readings: pd.Series, span: float) -> list[Outlier]:
    """Find the suspect readings, which must be in order, by day or by month.

    `span` is the distance between the series' bounds.
    """
    values = readings.to_numpy()
    if len(values) <= _FEWEST_STEPS or not span > 0:
        return []
    gaps = np.diff(readings.index.asi8).astype(float)
    # Over a longer gap the series may move further.
    steps = np.diff(values) / np.maximum(gaps / np.median(gaps), 1)
    spikes, heights = _spikes(values, steps, span)
    ordinary = _ordinary_steps(values, spikes[np.argsort(-heights)])
    if ordinary.sum() < _FEWEST_STEPS:
        return []
    large = float(np.quantile(np.abs(steps[ordinary]), _LARGE_STEP))
    is_suspect = (heights > _SPIKE_FACTOR * large) & (values[spikes] != 0)
    runs = [(int(spike), int(spike)) for spike in spikes[is_suspect]]
    runs += _sudden_zeros(values, steps, max(_ZERO_FACTOR * large, _LEAST_JUMP * span))
    newest = len(values) - 1
    is_judged = any(last >= newest - 1 for _, last in runs)
    if not is_judged and _is_leap(values, steps[:-1][ordinary[:-1]], steps[-1], span):
        runs.append((newest, newest))
    # From month to month a small reservoir can truly grow tenfold, but not from day to day.
    is_daily = isinstance(readings.index, pd.DatetimeIndex)
    reach = max(_SPIKE_FACTOR * large, _LEAST_JUMP * span) if is_daily else np.inf
    lasting = _displaced_runs(values, reach, span)
    apart = [run for run in runs if not any(first <= run[0] <= last for first, last in lasting)]
    found = [_outlier(readings, int(first), int(last)) for first, last in sorted(lasting + apart)]
    others = set(without(readings, found))
    recurs = len(found) > 1 or any(outlier.first != outlier.last for outlier in found)
    return [outlier._replace(is_marker=recurs and outlier.value not in others) for outlier in found]


def _spikes(values: np.ndarray, steps: np.ndarray, span: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the position and the height of each lone reading that jumps away and back."""
    into, out = steps[:-1], steps[1:]
    height = np.minimum(np.abs(into), np.abs(out))
    # A flood is no spike, because it recedes over days and so its neighbours differ.
    returns = (into * out < 0) & (np.abs(values[2:] - values[:-2]) < height / 2)
    found = np.flatnonzero(returns & (height > _LEAST_JUMP * span))
    return found + 1, height[found]


def _ordinary_steps(values: np.ndarray, tallest_first: np.ndarray) -> np.ndarray:
    """Mark the steps that touch neither a zero nor one of the few tallest spikes."""
    ordinary = (values[1:] != 0) & (values[:-1] != 0)
    tallest = tallest_first[: max(3, len(values) // 100)]
    ordinary[tallest] = ordinary[tallest - 1] = False
    return ordinary


def _sudden_zeros(values: np.ndarray, steps: np.ndarray, reach: float) -> list[Run]:
    """Find runs of zeros that begin with a step over `reach`.

    A reservoir that really runs dry gets there by its usual steps, however fast it refills.
    """
    edges = np.flatnonzero(np.diff(np.concatenate([[0], values == 0, [0]])))
    return [
        (first, after - 1)
        for first, after in zip(edges[::2], edges[1::2], strict=True)
        if abs(steps[first - 1 if first else after - 1]) > reach
    ]


def _displaced_runs(values: np.ndarray, reach: float, span: float) -> list[Run]:
    """Find runs of readings that begin with a jump, and either jump back or last to the end.

    One kind of jump is far larger than the reservoir, as to a marker for no reading. The other is
    over `reach` and by a power of ten, as when a decimal point slips.
    """
    steps = np.diff(values)
    with np.errstate(all="ignore"):
        digits = np.log10(values[1:] / values[:-1])
        is_slip = (np.abs(digits - np.round(digits)) < 0.06) & (np.round(digits) != 0)
    # Wrong readings can also differ widely from each other, so a jump counts only if one end is
    # ordinary.
    from_ordinary = np.minimum(*np.abs([values[1:], values[:-1]] - np.median(values))) < span
    jumps = np.flatnonzero(
        from_ordinary & ((is_slip & (np.abs(steps) > reach)) | (np.abs(steps) > 2 * span))
    )
    runs: list[tuple[int, int]] = []
    for start, end in zip(jumps, [*jumps[1:], len(values) - 1], strict=False):
        is_inside_last = bool(runs) and start <= runs[-1][1]
        returns = end == len(values) - 1 or steps[end] * steps[start] < 0
        if returns and 0 < end - start <= _LONGEST_SLIP and not is_inside_last:
            runs.append((int(start) + 1, int(end)))
    return runs


def _is_leap(values: np.ndarray, steps: np.ndarray, last: float, span: float) -> bool:
    """Say whether the last step is beyond all earlier ones, or looks like a slipped decimal."""
    largest, alike = np.abs(steps).max(), np.abs(steps[steps * last > 0]).max(initial=0)
    if abs(last) <= _LEAST_JUMP * span:
        return False
    if abs(last) > (_RISE_FACTOR * largest if last > 0 else _FALL_FACTOR * max(alike, largest / 2)):
        return True
    meant = values[-1] * (10 if last < 0 else 0.1)
    return bool(abs(last) > alike and abs(meant - values[-2]) <= np.quantile(np.abs(steps), 0.9))


def _outlier(readings: pd.Series, first: int, last: int) -> Outlier:
    beside = [i for i in (first - 1, last + 1) if 0 <= i < len(readings)]
    usual = float(readings.iloc[beside].mean())
    ends, is_newest = readings.index[[first, last]], last == len(readings) - 1
    return Outlier(ends[0], ends[1], float(readings.iloc[first]), usual, is_newest=is_newest)


def stuck_at_the_end(months: pd.Series, real: tuple[str, ...], label: str | None) -> list[Note]:
    """Warn of a value that repeats at the end, as from a failed gauge. Full or empty may repeat."""
    values = months.to_numpy()
    runs = np.diff(np.flatnonzero(np.r_[True, values[1:] != values[:-1], True]))
    if runs[-1] < max(_FEWEST_REPEATS, 2 * runs[:-1].max(initial=0)):
        return []
    first, last = months.index[[1 - runs[-1], -1]]
    if values[-1] in (values.min(), values.max()) or is_vouched_for(str(first), real):
        return []
    text = (
        f"From {first} to {last} the value stays at {values[-1]:g}, and is taken as measured. "
        f"If it is not, pass {dated_option('drop', f'{first}..{last}', label)}; if it is, "
        f"{dated_option('real', str(first), label)}."
    )
    return [assumption("repeats", text)]


def without(readings: pd.Series, outliers: list[Outlier]) -> pd.Series:
    kept = np.ones(len(readings), dtype=bool)
    for outlier in outliers:
        kept[readings.index.slice_indexer(outlier.first, outlier.last)] = False
    return readings[kept]


def with_materiality(
    outliers: list[Outlier],
    readings: pd.Series,
    months: pd.PeriodIndex,
    aggregates: set[str],
    span: float,
) -> list[Outlier]:
    """Mark the outliers that move one of `months` materially, or that a projection starts from."""
    if not outliers:
        return []
    given, rest = (
        values.groupby(pd.PeriodIndex(values.index, freq="M"))
        .agg(sorted(aggregates))
        .reindex(months)
        for values in (readings, without(readings, outliers))
    )
    # The unfinished month's projection goes on at the pace of the last three days.
    starting = 3 if pd.Period(readings.index[-1], "M") not in months else 1
    moved = ~((given - rest).abs() <= _MATERIAL * span).all(axis=1)
    return [
        outlier._replace(
            material=(outlier.last in readings.index[-starting:] and "last" in aggregates)
            or bool(moved[pd.Period(outlier.first, "M") : pd.Period(outlier.last, "M")].any())
        )
        for outlier in outliers
    ]


def how_to_settle(outliers: list[Outlier], label: str | None, drop: str = "drop") -> str:
    """Name the options that leave these readings out, and those that confirm them."""
    shown, value = outliers[:MOST_LISTED], outliers[0].value
    wrong = (dated_option(drop, outlier.when.replace(" to ", ".."), label) for outlier in shown)
    true = (dated_option("real", outlier.when.split()[0], label) for outlier in shown)
    advice = f"If they are wrong, correct them or pass {' '.join(wrong)}."
    # --missing applies to every series of a file.
    if not label and all(outlier.is_marker and outlier.value == value for outlier in outliers):
        advice += f" If {value:.15g} stands for no reading, --missing {value:.15g} does the same."
    return f"{advice} If they are true, pass {' '.join(true)}"


def is_vouched_for(day: str, real: tuple[str, ...]) -> bool:
    """Say whether --real covers a day. `real` holds days, months, years, or "all"."""
    return "all" in real or any(len(when) > 3 and day.startswith(when) for when in real)
