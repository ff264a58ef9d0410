"""The dates of a series: their order, their spacing, their season, and the dates that follow."""

import re
import warnings
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from betaarma_core.foundation.arrays import Flags, Floats, Integers
from betaarma_core.foundation.errors import DataError

DEFAULT_PERIOD = 12
_DAY = 86_400
_ISO = re.compile(r"\d{4}-\d\d(-\d\d([T ][\d:.]+)?)?")
# A step that is this many times as long as the usual one is taken for a gap.
_GAP = 1.75
# A series with more than this many dates for each given one probably has a mistyped year.
_MOST_ABSENT = 10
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
    """A series' dates, which are in order. `put_in_order` adds those that are absent."""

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

    def with_absent_dates(self) -> "tuple[Timeline, Integers | slice]":
        """Return the timeline with the dates that it skips, and the places of its own in that."""
        dates = self.dates
        if len(dates) < 3 or self._offset is not None:
            return self, slice(None)
        clock, per_step = self._clock()
        steps = np.diff(clock)
        if (steps < _GAP * per_step).all():
            return self, slice(None)
        counts = np.round(steps / per_step).astype(np.int64)
        is_uneven = np.abs(steps / per_step - counts.clip(1)) > 0.25
        if is_uneven.any() or counts.sum() > _MOST_ABSENT * len(dates):
            at = int(steps.argmax())
            raise DataError(
                f"The dates skip from {dates[at]} to {dates[at + 1]}, and are too uneven to tell "
                f"which are absent. Correct them, or resample the series. {_BY_POSITION}"
            )
        places = np.r_[0, np.cumsum(counts)]
        # Each date is so many steps after the last one that was given.
        last_given = np.repeat(np.arange(len(dates)), np.r_[counts, 1])
        ahead = (np.arange(places[-1] + 1) - places[last_given]) * per_step
        return Timeline(self._shifted(dates[last_given], ahead).rename(dates.name)), places

    def _clock(self) -> tuple[Integers, int]:
        """Return the dates as counts of the unit that they are evenly spaced in, and their step."""
        dates = self.dates
        if isinstance(dates, pd.PeriodIndex) and not self._in_months:
            clock = dates.asi8
        elif self._in_months:
            clock = _months(dates)
        elif self._on_weekdays:
            days = _stamps(dates).to_numpy("datetime64[D]")
            clock = np.busday_count(days[0], days)
        else:
            clock = dates.as_unit("s").asi8
        steps = np.sort(np.diff(clock))
        # With many gaps the median step is itself a gap, and a multiple of the true step.
        median, short = steps[(len(steps) - 1) // 2], steps[len(steps) // 8]
        return clock, int(short if short and not (steps % short).any() else median)

    @property
    def _on_weekdays(self) -> bool:
        """Whether the values are daily, over a month or more, with none on a weekend."""
        seconds = _seconds(self.dates)
        is_daily = np.diff(seconds).min() == _DAY and np.ptp(seconds) >= 28 * _DAY
        return bool(is_daily and self.dates.day_of_week.max() < 5)

    def _shifted(self, dates: pd.Index, amounts: Integers) -> pd.Index:
        """Move each date on by an amount in the unit of `_clock`."""
        if isinstance(dates, pd.PeriodIndex):
            if self._in_months:
                return (dates.asfreq("M") + amounts).asfreq(dates.freq).where(amounts > 0, dates)
            return dates + amounts
        if self._in_months:
            are_ends = self.dates.is_month_end.all()
            offset = pd.offsets.MonthEnd if are_ends else lambda n: pd.DateOffset(months=n)
        elif self._on_weekdays:
            offset = pd.offsets.BDay
        elif not (amounts % _DAY).any():
            # Whole days keep their time of day across a change to summer time.
            offset, amounts = (lambda n: pd.DateOffset(days=n)), amounts // _DAY
        else:
            return dates + pd.to_timedelta(amounts, "s")
        pairs = zip(dates, amounts.tolist(), strict=True)
        return pd.DatetimeIndex([date + offset(n) if n else date for date, n in pairs])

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

    def positions(
        self, wanted: pd.Index, given: pd.Index, name: str, optional: Flags | None = None
    ) -> Integers:
        """Find each wanted date among the given ones. In monthly data the day plays no part.

        An `optional` date that is not among them has the position −1.
        """
        key = _months if self._in_months else _seconds
        known = pd.Index(key(given))
        if known.has_duplicates:
            raise DataError(
                f"{name} has several rows for {given[known.duplicated()][0]}. Keep one."
            )
        found = known.get_indexer(key(wanted))
        lacking = found < 0 if optional is None else (found < 0) & ~optional
        if lacking.any():
            raise DataError(
                f"{name} has no row for {wanted[lacking][0]}. Rows are matched by date: add it, "
                f"or pass {name}.to_numpy() to match them by position."
            )
        return found


def put_in_order(y: Any) -> tuple[Integers | slice, Timeline | None]:
    """Return the positions of the values from oldest to newest, and any dates they have.

    A date that the series skips is added, with the position −1.
    """
    dates = dates_of(y)
    if dates is None:
        _refuse_dropped_rows(y)
        return slice(None), None
    order = slice(None) if dates.is_monotonic_increasing else dates.argsort()
    timeline, places = Timeline(dates[order]).with_absent_dates()
    if isinstance(places, slice):
        return order, timeline
    positions = np.full(len(timeline.dates), -1)
    positions[places] = np.arange(len(dates))[order]
    return positions, timeline


def in_order(values: Floats, order: Integers | slice) -> Floats:
    """Take the rows of `values` in an order from `put_in_order`, with NaN for an absent date."""
    return (
        values[order]
        if isinstance(order, slice)
        else np.insert(values, len(values), np.nan, 0)[order]
    )


def _refuse_dropped_rows(y: Any) -> None:
    """Refuse an integer index that counts by one with gaps, as `dropna()` leaves it."""
    if isinstance(y, pd.Series | pd.DataFrame) and pd.api.types.is_integer_dtype(y.index):
        steps = np.diff(y.index)
        if len(steps) and steps.min() > 0 and np.median(steps) == 1 < steps.max():
            at = int((steps > 1).argmax())
            raise DataError(
                f"The index skips from {y.index[at]} to {y.index[at + 1]}, as if rows had been "
                f"dropped. Keep them, as NaN, or give the series its dates. {_BY_POSITION}"
            )


def future_dates(timeline: Timeline | None, count: int) -> pd.Index:
    if timeline is None:
        raise DataError("dates=True needs a pandas Series with a DatetimeIndex or a PeriodIndex.")
    return timeline.after(count)
