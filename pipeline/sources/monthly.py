"""From dated readings to one value per month."""

import numpy as np
import pandas as pd

from pipeline.errors import PipelineError, every, some
from pipeline.notes import Note, warning
from pipeline.settings import MIN_MONTHS, SeriesSettings

MAX_MONTHS = 6000
# A reading this many days before a month's end still counts as its end, as over a long weekend.
DAYS_FROM_END = 3
#: A month with too few readings is estimated from readings that are at most this many days apart.
LONGEST_BRIDGE = 45
_LONGEST_STEP = 16
# Steps count as even if most are within this many days of each other.
_EVEN_WITHIN = 3
_DAY = np.timedelta64(1, "D")


def is_monthly(days: pd.DatetimeIndex) -> bool:
    months = days.to_period("M")
    if (months.max() - months.min()).n >= MAX_MONTHS:
        raise PipelineError(
            f"The dates run from {months.min()} to {months.max()}, over the limit of "
            f"{MAX_MONTHS:,} months. Look for a mistyped year."
        )
    return months.is_unique


def aggregate(
    daily: pd.Series, series: SeriesSettings, notes: list[Note], last: pd.Period | None = None
) -> pd.DataFrame:
    """Return each month's `value`, its mean or last reading, and whether that was `estimated`.

    The readings are in order. `last` is the last month that has ended, if that is known. A partial
    first or last month is left out, with a note, and so is a month that cannot be estimated.
    """
    table = _by_month(daily).loc[:last]
    latest_step = np.median(np.diff(daily.index[-11:]) / _DAY) if len(daily) > 1 else 1
    # The last month is unfinished if the next reading would still fall in it.
    if last is None and table["short_by"].iloc[-1] >= min(latest_step, 28):
        notes.append(
            Note(
                f"Left out {table.index[-1]}: unfinished, its readings end on "
                f"{daily.index[-1].date()}."
            )
        )
        table = table.iloc[:-1]
    is_thin = table["early"] if series.aggregate == "last" else _has_too_few(table, series)
    if series.aggregate == "mean" and (first_day := daily.index[0].day) > 1 and is_thin[:1].any():
        notes.append(Note(f"Left out {table.index[0]}: its readings begin on day {first_day}."))
        table, is_thin = table.iloc[1:], is_thin.iloc[1:]

    values = table[series.aggregate].mask(is_thin)
    # The plain mean of a few readings at uneven times leans towards where they crowd.
    is_uneven = table["is_uneven"] & (table["count"] < series.min_readings)
    wanted = is_thin | (is_uneven & (series.aggregate == "mean"))
    estimates = _estimates(daily, series.aggregate, values.index[wanted]).dropna()
    if len(estimates):
        notes.append(
            Note(
                "Estimated by interpolating between readings, as they are too few: "
                f"{spans(estimates.index)}."
            )
        )
    is_estimated = values.index.isin(estimates.index)
    if len(lacking := values.index[is_thin & ~is_estimated & (table["count"] > 0)]):
        notes.append(
            warning(
                f"Counted as missing, as the readings are too few and over {LONGEST_BRIDGE} days "
                f"apart, or stop: {spans(lacking)}."
            )
        )
    pace = "weekly" if latest_step == 7 else "own"
    pace = "daily" if table["step"].median() == 1 and not is_thin.mean() > 0.5 else pace
    notes.append(Note(f"Each month is the {series.aggregate} of its {pace} readings."))
    return pd.DataFrame(
        {"value": values.mask(is_estimated, estimates).round(10), "estimated": is_estimated}
    ).dropna()


def _has_too_few(table: pd.DataFrame, series: SeriesSettings) -> pd.Series:
    # Where readings are weekly, each stands for seven days.
    by_step = np.ceil(series.min_readings / table["step"])
    needed = by_step.where(series.min_readings > 31 / table["step"], series.min_readings)
    return table["count"] < needed


def _estimates(daily: pd.Series, statistic: str, months: pd.Index) -> pd.Series:
    """Return the mean or the last day of a line through the readings, in each of `months`.

    It is NaN if a day that it needs is not between readings up to `LONGEST_BRIDGE` days apart.
    """
    known = daily.index.to_numpy("datetime64[D]").astype(np.int64)
    estimates = []
    for month in months:
        end = month.asfreq("D", "end").ordinal
        days = np.arange(end + 1 - (month.days_in_month if statistic == "mean" else 1), end + 1)
        before, after = np.searchsorted(known, days, "right") - 1, np.searchsorted(known, days)
        is_between = before[0] >= 0 and after[-1] < len(known)
        is_bridged = is_between and (known[after] - known[before]).max() <= LONGEST_BRIDGE
        estimates.append(np.interp(days, known, daily).mean() if is_bridged else np.nan)
    return pd.Series(estimates, months, dtype=float)


def month_ends(daily: pd.Series, months: pd.PeriodIndex, notes: list[Note]) -> pd.Series:
    """Return the end of each of `months`. Without a reading then, it is estimated or NaN."""
    table = _by_month(daily).loc[months]
    estimates = _estimates(daily, "last", table.index[table["early"]])
    if estimates.count():
        listed = spans(estimates.dropna().index)
        notes.append(Note(f"The month-end volume is estimated by interpolation in {listed}."))
    if estimates.hasnans:
        listed = spans(estimates.index[estimates.isna()])
        notes.append(Note(f"The month-end volume is missing in {listed}."))
    return table["last"].mask(table["early"], estimates.round(10))


def absent(months: pd.Index) -> pd.PeriodIndex:
    """Return the months between the first and the last that are not among these."""
    return pd.period_range(months[0], months[-1]).difference(months) if len(months) else months


def on_calendar(values: pd.Series) -> pd.Series:
    """Return the values with NaN for each month that is `absent`."""
    return values.reindex(pd.period_range(values.index[0], values.index[-1], name="month"))


def runs(months: pd.Index) -> list[tuple[pd.Period, pd.Period]]:
    """Return the first and the last month of each unbroken run."""
    breaks = np.flatnonzero(np.diff(pd.PeriodIndex(months, freq="M").asi8) > 1) + 1
    return [
        (months[run[0]], months[run[-1]])
        for run in np.split(np.arange(len(months)), breaks)
        if len(run)
    ]


def spans(months: pd.Index) -> str:
    return every(first if first == last else f"{first} to {last}" for first, last in runs(months))


def monthly_means(daily: pd.Series, expected: pd.Series) -> pd.Series:
    """Return monthly means, or NaN for a month with under two thirds of those `expected`."""
    table = daily.groupby(daily.index.to_period("M")).agg(["mean", "count"])
    return table["mean"].where(table["count"] >= 2 / 3 * expected.reindex(table.index)).round(10)


def offer_start(first: pd.Period, last: pd.Period) -> str:
    enough = (last - first).n + 1 >= MIN_MONTHS
    return f" To leave out all that is earlier, pass --start {first}." if enough else ""


def usual_steps(days: pd.DatetimeIndex) -> pd.Series:
    """Return, for each month, the usual number of days between readings around that time."""
    steps = pd.Series(days).diff().div(_DAY).rolling(15, min_periods=1, center=True).median()
    return steps.fillna(1).groupby(days.to_period("M").array).median()


def _is_uneven(days: pd.DatetimeIndex) -> pd.Series:
    """Say for each month whether the readings around that time keep to no step, such as a week."""
    steps = pd.Series(days).diff().div(_DAY).rolling(25, min_periods=1, center=True)
    is_uneven = steps.quantile(0.75) - steps.quantile(0.25) > _EVEN_WITHIN
    return is_uneven.groupby(days.to_period("M").array).any()


def _by_month(daily: pd.Series) -> pd.DataFrame:
    months = daily.index.to_period("M")
    table = daily.groupby(months).agg(["mean", "last", "count"])
    left = pd.Series(daily.index.days_in_month - daily.index.day, months)
    step = usual_steps(daily.index)
    table["short_by"] = left.groupby(level=0).min()
    # A reading that is rarer than this stands for one day, and not for the whole step.
    table["step"] = step.where(step <= _LONGEST_STEP, 1)
    table = table.reindex(pd.period_range(months[0], months[-1])).fillna({"count": 0, "step": 1})
    table["is_uneven"] = _is_uneven(daily.index).reindex(table.index, fill_value=False)
    table["early"] = ~(table["short_by"] <= np.maximum(table["step"] - 1, DAYS_FROM_END))
    return table


def fill_gaps(months: pd.DataFrame, longest: int, notes: list[Note]) -> pd.DataFrame:
    """Bridge gaps of up to `longest` months with a straight line, and mark them."""
    if not longest or months.empty:
        return months
    whole = months.reindex(pd.period_range(months.index[0], months.index[-1], name="month"))
    missing = whole["value"].isna()
    filled = missing & (missing.groupby((~missing).cumsum()).transform("sum") <= longest)
    whole = whole.assign(value=whole["value"].interpolate(), filled=filled)
    whole["estimated"] = whole["estimated"].eq(True)
    whole.loc[filled, "source"] = "filled"
    if filled.any():
        notes.append(Note(f"Filled by interpolation: {some(whole.index[filled], 24)}."))
    return whole[filled | ~missing]
