"""Updates a projection from the days of the month that has not ended."""

from dataclasses import replace

import numpy as np
import pandas as pd

from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.errors import DataError
from betaarma_core.foundation.timeline import dates_of
from betaarma_core.projection.balance import Balance
from betaarma_core.projection.plan import Plan
from betaarma_core.projection.record import Record

# These constants were chosen on three reservoirs' daily records. See docs/benchmarks.md.
#: The present daily rate of change, or pace, is measured over this many days.
_PACE_DAYS = 2
#: The pace fades into the projection's own rate over this many days.
_FADING_DAYS = 5
#: The spread falls as this power of the share of the month that is left.
_NARROWING = 1.25
#: The error grows by these shares of the pace, and of its gap to the projection's rate.
_PACE_ERROR, _SURPRISE_ERROR = 0.2, 0.9


def updated(balance: Balance, days: pd.Series) -> Balance:
    record, start = balance.record, balance.earlier or balance
    seen = _by_day(days, record)
    paths = start.run(Plan(np.zeros(len(start.inflow)))).end
    length = (record.origin + 1).days_in_month
    first = np.clip(_month_end(seen, length, paths[0]), *record.bounds)
    # Later months move by the paths' own regression on the first.
    centred = paths[0] - paths[0].mean()
    slopes = np.clip(paths @ centred / max(centred @ centred, 1e-300), 0, None)
    targets = np.clip(paths + slopes[:, None] * (first - paths[0]), *record.bounds)
    targets[0] = first
    elapsed = seen.index[-1] / length
    return replace(start, elapsed=elapsed, earlier=start).through(targets)


def _month_end(seen: pd.Series, length: int, ends: Floats) -> Floats:
    """Return each path's month-end volume, given the days seen and the paths' earlier `ends`.

    `seen` is indexed by the day of the month, with the previous month's end as day 0.
    """
    day, now = seen.index[-1], seen.iloc[-1]
    left, middle = length - day, np.median(ends)
    back = min(_PACE_DAYS, day)
    pace = (now - np.interp(day - back, seen.index, seen)) / back
    projected = (middle - seen.iloc[0]) / length
    lasting = _FADING_DAYS * (1 - np.exp(-left / _FADING_DAYS))
    spread = max(ends.std(), 1e-300)
    errors = (
        (left / length) ** _NARROWING * spread,
        _PACE_ERROR * lasting * pace,
        _SURPRISE_ERROR * lasting * (pace - projected),
    )
    expected = now + lasting * pace + (left - lasting) * projected
    return expected + np.linalg.norm(errors) * (ends - middle) / spread


def _by_day(days: pd.Series, record: Record) -> pd.Series:
    dates, month = dates_of(days) if isinstance(days, pd.Series) else None, record.origin + 1
    if dates is None:
        raise DataError("days must be a pandas Series of volumes, with a date for each.")
    stamps = dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else dates.tz_localize(None)
    try:
        known = pd.Series(days.to_numpy(dtype=float, na_value=np.nan), stamps).dropna().sort_index()
    except (TypeError, ValueError):
        raise DataError("days must hold numbers only.") from None
    if known.empty or known.index[-1].to_period("M") != month:
        last = f"ends on {known.index[-1].date()}" if len(known) else "is empty"
        raise DataError(f"days must end inside {month}, the first month ahead, but it {last}.")
    known, (low, high) = known[month.start_time :], record.bounds
    if (bad := ~known.between(low, high)).any():
        raise DataError(
            f"The volume on {bad.idxmax().date()}, {known[bad].iloc[0]:g}, is not between the "
            f"bounds {low:g} and {high:g}. Correct it."
        )
    return pd.concat(
        [pd.Series({0: record.volume.iloc[-1]}), known.groupby(known.index.day).last()]
    )
