"""Finds flows that cannot have been measured: markers for no reading, and slipped decimal points.

Every flow that reaches a projection comes here: a file's, Sabesp's, and a scenario's.
"""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from pipeline.errors import every
from pipeline.sources.outliers import how_to_settle, is_vouched_for
from pipeline.sources.readings import Outlier

Flow = Literal["inflow", "withdrawal", "transfer"]

#: The next limits are multiples of this quantile of a flow's size, its "high" value.
_HIGH_QUANTILE = 0.95
#: An inflow that is computed from the water balance can be negative, but not by this much.
_MOST_NEGATIVE = 2
#: A flood may be `_UNUSUAL` times the high value, if the storage shows it. No real flow is
#: `_IMPOSSIBLE` times it.
_UNUSUAL, _IMPOSSIBLE = 3, 100
#: A real peak rises and recedes, so it is not this many times each of its neighbours.
_ISOLATED = 5
_FEWEST_READINGS = 12
#: A scenario may ask for this many times the record's wettest month, as `inflow_percent` may.
_WETTEST_SCENARIO = 10


class Storage(NamedTuple):
    """What the reservoir's storage did, which tells a flood from a mistake."""

    #: The month-end volume, from 0 when empty to 1 when full.
    shares: pd.Series
    #: By month, the share of the reservoir that one unit of inflow fills in a whole month.
    filled_by_one: pd.Series


def suspect_flows(
    readings: pd.Series, flow: Flow, real: tuple[str, ...] = (), storage: Storage | None = None
) -> list[Outlier]:
    """Find the suspect flows in `readings`, which are in order, by day or by month.

    `real` has the dates that the user has confirmed.
    """
    values = readings.to_numpy(dtype=float)
    high = _high(values) if len(values) >= _FEWEST_READINGS else 0.0
    lowest = -(_IMPOSSIBLE if flow == "transfer" else _MOST_NEGATIVE) * high if high else -np.inf
    if flow == "withdrawal":
        found = _runs(readings, (values < 0) & ~_is_pumped_back(readings), real)
    else:
        found = _runs(readings, values < lowest, real)
    if not high:
        return found
    sizes = readings.abs() if flow == "transfer" else readings
    for peak in _runs(sizes, sizes.to_numpy() > _UNUSUAL * high, real):
        if peak.value < _ISOLATED * peak.usual:
            continue
        is_operated = flow != "inflow" and peak.value > _ISOLATED * high and peak.usual > 0
        is_unseen = (
            flow == "inflow" and storage is not None and _left_no_trace(peak, readings, storage)
        )
        is_marker = (
            peak.first != peak.last
            and readings[peak.first : peak.last].nunique() == 1
            and peak.value > 4 * _ISOLATED * high
        )
        if peak.value > _IMPOSSIBLE * high or is_operated or is_unseen or is_marker:
            found.append(peak._replace(value=float(readings[peak.first])))
    return sorted(dict.fromkeys(found), key=lambda outlier: outlier.first)


def _is_pumped_back(withdrawal: pd.Series) -> np.ndarray:
    """Mark the negative readings that may be true. One that is too large is rather a marker."""
    values = withdrawal.to_numpy(dtype=float)
    if not (values > 0).sum() > (values < 0).sum():
        return np.zeros(len(values), dtype=bool)
    return (values < 0) & (values >= -_MOST_NEGATIVE * _high(values))


def pumped_back(withdrawal: pd.Series, real: tuple[str, ...]) -> pd.Series:
    """Return the negative withdrawals that may be true, and that the user has not confirmed."""
    runs = _runs(withdrawal, _is_pumped_back(withdrawal), real)
    return pd.concat([withdrawal.iloc[:0], *(withdrawal[run.first : run.last] for run in runs)])


def with_pumping_settled(withdrawal: pd.Series, negative: pd.Series, choice: str) -> pd.Series:
    """Count the `negative` readings as the setting `negative_withdrawal` says."""
    if choice == "missing":
        return withdrawal.drop(negative.index)
    return withdrawal.mask(withdrawal.index.isin(negative.index) & (choice == "zero"), 0.0)


def about_pumping(negative: pd.Series, subject: str) -> str:
    first = negative.index[0]
    when = first.date() if isinstance(first, pd.Timestamp) else first
    return (
        f"{subject} is negative in {len(negative)} reading(s), the first at {when}. If water was "
        "pumped back, pass --negative-withdrawal net; otherwise zero or missing in place of net."
    )


def _high(values: np.ndarray) -> float:
    """Return a flow's high value. Each value counts once, since a marker can be frequent."""
    positive = np.unique(values[values > 0])
    sizes = positive if len(positive) else np.unique(np.abs(values[values != 0]))
    return float(np.quantile(sizes, _HIGH_QUANTILE, method="lower")) if len(sizes) else 0.0


def _runs(readings: pd.Series, is_odd: np.ndarray, real: tuple[str, ...]) -> list[Outlier]:
    edges, found = np.flatnonzero(np.diff(np.r_[0, is_odd, 0])), []
    for first, after in zip(edges[::2], edges[1::2], strict=True):
        beside = [readings.iloc[i] for i in (first - 1, after) if 0 <= i < len(readings)]
        run = readings.iloc[first:after]
        outlier = Outlier(
            run.index[0],
            run.index[-1],
            float(run[run.abs().idxmax()]),
            float(max(beside, default=0)),
        )
        if not is_vouched_for(outlier.when, real):
            found.append(outlier)
    return found


def _left_no_trace(peak: Outlier, readings: pd.Series, storage: Storage) -> bool:
    """Say whether storage failed to rise with a peak, although the reservoir had room for it."""
    first, last = pd.Period(peak.first, "M"), pd.Period(peak.last, "M")
    before, after = storage.shares.reindex([first - 1, last])
    months = pd.PeriodIndex(readings.index, freq="M")
    excess = (readings[peak.first : peak.last] - peak.usual).sum() / (months == first).sum()
    brought = excess * storage.filled_by_one.get(first, np.nan)
    room = storage.shares.quantile(0.9) - before
    return bool(brought > 0.05 and room > 0.05 and after - before < 0.2 * min(brought, 2 * room))


def beyond_the_record(traces: pd.DataFrame, record: pd.Series) -> pd.Series:
    """Return a scenario's inflows that only a marker or a wrong unit explains, by trace."""
    values, record = traces.stack().dropna(), record.dropna()
    if not (high := _high(record.to_numpy())):
        return values.iloc[:0]
    lowest = min(-_MOST_NEGATIVE * high, 2 * record.min())
    return values[(values < lowest) | (values > _WETTEST_SCENARIO * record.max())]


def about_suspect_flows(found: list[Outlier], heading: str, label: str | None) -> str:
    advice = how_to_settle([flow._replace(is_marker=True) for flow in found], label, "drop-flow")
    return f"These readings of {heading!r} cannot have been measured: {every(found)}. {advice}."


def looks_like_month_to_date(daily: pd.Series) -> bool:
    """Say whether days look like a mean of the month so far, which moves early but hardly late."""
    is_next_day = np.diff(daily.index.to_numpy()) == np.timedelta64(1, "D")
    steps, day = np.abs(np.diff(daily.to_numpy()))[is_next_day], daily.index.day[1:][is_next_day]
    if (day == 1).sum() < _FEWEST_READINGS or not (day > 20).any() or not (day == 2).any():
        return False
    restart, early, late = (
        steps[kept].mean() for kept in (day == 1, (day > 1) & (day < 5), day > 20)
    )
    # A monthly figure that is repeated on each day also restarts, but never moves.
    return bool(restart > 5 * late > 0 and early > 0.5 * late)
