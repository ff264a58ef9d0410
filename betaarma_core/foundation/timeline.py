"""The dates of a series: their order, their spacing, their season, and the dates that follow."""

import re
import warnings
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from betaarma_core.foundation.arrays import Integers
from betaarma_core.foundation.errors import DataError

DEFAULT_PERIOD = 12
_DAY = 86_400
_ISO = re.compile(r"\d{4}-\d\d(-\d\d([T ][\d:.]+)?)?")
# A step that is this many times as long as the usual one is taken for a gap.
_GAP = 1.75
_BY_POSITION = "To take the values as they stand, pass y.to_numpy()."


def dates_of(values: Any) -> pd.DatetimeIndex | pd.PeriodIndex | None:
    """Return a pandas object's index if it holds dates or ISO text, and otherwise None."""
    if not isinstance(values, pd.Series | pd.DataFrame) or not len(values):
        return None
    index = values.index
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return index
    if index.dtype.kind in "iuf":
        return None
    if all(isinstance(label, date) or _ISO.fullmatch(str(label)) for label in index):
        monthly = all(len(str(label)) == 7 for label in index)
        try:
            return pd.PeriodIndex(index, freq="M") if monthly else pd.DatetimeIndex(index)
        except ValueError:
            return None
    return None


def _stamps(dates: pd.Index) -> pd.DatetimeIndex:
    """Return wall-clock times, so that summer time does not look like an uneven step."""
    return dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else dates.tz_localize(None)


def _seconds(dates: pd.Index) -> Integers:
    return _stamps(dates).as_unit("s").asi8


def _months(dates: pd.Index) -> Integers:
    return np.asarray(dates.year * 12 + dates.month, dtype=np.int64)


@dataclass(frozen=True)
class Timeline:
    """A series' dates, which are in order and evenly spaced."""

    dates: pd.DatetimeIndex | pd.PeriodIndex

    def __post_init__(self) -> None:
        dates = self.dates
        if dates.hasnans:
            raise DataError(f"A value has no date. Correct the index. {_BY_POSITION}")
        if dates.has_duplicates:
            raise DataError(
                f"{dates[dates.duplicated()][0]} is in the index twice. Keep one value for each "
                f"date, and one series. {_BY_POSITION}"
            )
        if len(dates) < 3 or self._offset is not None:
            return
        steps = np.diff(_months(dates) if self._in_months else _seconds(dates))
        usual = np.sort(steps)[(len(steps) - 1) // 2]
        if (gaps := np.flatnonzero(steps >= _GAP * usual)).size:
            raise DataError(
                f"The dates skip from {dates[gaps[0]]} to {dates[gaps[0] + 1]}. Fill the gap, or "
                f"model an unbroken stretch. {_BY_POSITION}"
            )

    @property
    def _offset(self) -> Any:
        if isinstance(self.dates, pd.PeriodIndex):
            return self.dates.freq if (np.diff(self.dates.asi8) == 1).all() else None
        with warnings.catch_warnings():
            # pandas warns that the type of this result will change. Either type serves here.
            warnings.simplefilter("ignore", DeprecationWarning)
            return self.dates.freq or (pd.infer_freq(self.dates) if len(self.dates) > 2 else None)

    @property
    def _in_months(self) -> bool:
        """Whether there is at most one value a month, on whatever day."""
        return bool((np.diff(_months(self.dates)) > 0).all()) and self._step >= 28.5 * _DAY

    @property
    def _step(self) -> float:
        """The mean step between dates, in seconds."""
        return float(np.ptp(_seconds(self.dates[[0, -1]]))) / max(len(self.dates) - 1, 1)

    @property
    def period(self) -> int:
        """The steps in a season: a week for daily data, a day for finer, else a year."""
        step = self._step
        if not step:
            return DEFAULT_PERIOD
        if step < 0.9 * _DAY:
            return max(1, round(_DAY / step))
        return round((7 if step < 1.5 * _DAY else 365.25) * _DAY / step) or 1

    def after(self, count: int) -> pd.Index:
        """Return the `count` dates that follow the last."""
        dates, ahead = self.dates, np.arange(1, count + 1)
        if self._offset is not None:
            make = pd.period_range if isinstance(dates, pd.PeriodIndex) else pd.date_range
            return make(dates[-1], periods=count + 1, freq=self._offset, name="date")[1:]
        if isinstance(dates, pd.PeriodIndex) and len(set(np.diff(dates.asi8))) == 1:
            return pd.PeriodIndex(dates[-1] + ahead * int(np.diff(dates.asi8)[0]), name="date")
        if isinstance(dates, pd.DatetimeIndex) and self._in_months:
            step = int(np.diff(_months(dates))[-1])
            later = [dates[-1] + pd.DateOffset(months=int(n) * step) for n in ahead]
            return pd.DatetimeIndex(later, name="date")
        raise DataError(
            "The series' dates follow no calendar rule, so the next ones are not known. "
            "Give the index a freq, or leave the dates out."
        )

    def same(self, first: pd.Index, second: pd.Index) -> bool:
        """Say whether two indexes have the same dates. In monthly data the day plays no part."""
        key = _months if self._in_months else _seconds
        return bool(np.array_equal(key(first), key(second)))

    def positions(self, wanted: pd.Index, given: pd.Index, name: str) -> Integers:
        """Find each wanted date among the given ones. In monthly data the day plays no part."""
        key = _months if self._in_months else _seconds
        known = pd.Index(key(given))
        if known.has_duplicates:
            raise DataError(
                f"{name} has several rows for {given[known.duplicated()][0]}. Keep one."
            )
        found = known.get_indexer(key(wanted))
        if (found < 0).any():
            raise DataError(
                f"{name} has no row for {wanted[found < 0][0]}. Rows are matched by date: add it, "
                f"or pass {name}.to_numpy() to match them by position."
            )
        return found


def put_in_order(y: Any) -> tuple[Integers | slice, Timeline | None]:
    """Return the positions of the values from oldest to newest, and any dates they have."""
    dates = dates_of(y)
    if dates is None:
        _refuse_dropped_rows(y)
        return slice(None), None
    order = slice(None) if dates.is_monotonic_increasing else dates.argsort()
    return order, Timeline(dates[order])


def _refuse_dropped_rows(y: Any) -> None:
    """Refuse an integer index that counts by one with gaps, as `dropna()` leaves it."""
    if isinstance(y, pd.Series | pd.DataFrame) and pd.api.types.is_integer_dtype(y.index):
        steps = np.diff(y.index)
        if len(steps) and steps.min() > 0 and np.median(steps) == 1 < steps.max():
            at = int((steps > 1).argmax())
            raise DataError(
                f"The index skips from {y.index[at]} to {y.index[at + 1]}, as if rows had been "
                f"dropped. Fill the gap, or model an unbroken stretch. {_BY_POSITION}"
            )


def future_dates(timeline: Timeline | None, count: int) -> pd.Index:
    if timeline is None:
        raise DataError("dates=True needs a pandas Series with a DatetimeIndex or a PeriodIndex.")
    return timeline.after(count)
