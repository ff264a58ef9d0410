"""From dated readings to one value per month."""

import numpy as np
import pandas as pd

from pipeline.errors import PipelineError, every, some
from pipeline.notes import problem
from pipeline.settings import MIN_MONTHS, SeriesSettings

MAX_MONTHS = 6000
DAYS_FROM_END = 3  # a month may end on a long weekend
_LONGEST_STEP = 16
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
    daily: pd.Series, series: SeriesSettings, notes: list[str], finished: bool = False
) -> pd.Series:
    """`daily` is in order. A partial first or last month is left out, with a note."""
    table = _by_month(daily)
    latest_step = np.median(np.diff(daily.index[-11:]) / _DAY) if len(daily) > 1 else 1
    # The last month is unfinished if the next reading would still fall in it.
    if not finished and table["short_by"].iloc[-1] >= min(latest_step, 28):
        notes.append(
            f"Left out {table.index[-1]}: unfinished, its readings end on {daily.index[-1].date()}."
        )
        table = table.iloc[:-1]
    if series.aggregate == "last":
        early = table[table["early"]]
        fault = every(f"{month} ({days} days)" for month, days in early["short_by"].items())
        fault = f"The last reading is too long before the end of {fault}. Add the month's end"
        fault += ", or use --aggregate mean."
    else:
        # Where readings are weekly, each stands for seven days.
        by_step = np.ceil(series.min_readings / table["step"])
        needed = by_step.where(series.min_readings > 31 / table["step"], series.min_readings)
        thin, first_day = table["count"] < needed, daily.index[0].day
        if len(table) and first_day > 1 and thin.iloc[0]:
            notes.append(f"Left out {table.index[0]}: its readings begin on day {first_day}.")
            table, thin = table.iloc[1:], thin.iloc[1:]
        early = table[thin]
        fault = every(f"{month} ({count})" for month, count in early["count"].items())
        fault = (
            f"Too few readings for a monthly mean in {fault}; {needed[early.index].max():g} are "
            "needed. Use --aggregate last for month ends, or lower --min-readings."
        )
    if len(early) and not series.fill_gaps:
        later = offer_start(early.index[-1] + 1, table.index[-1])
        notes.append(problem(f"{fault} With --fill-gaps such a month counts as missing.{later}"))
        early = early.iloc[:0]  # so that these months are not also reported as missing
    if len(early):
        notes.append(f"Counted as missing, for lack of readings: {some(early.index)}.")
    pace = "daily" if table["step"].median() == 1 else "weekly" if latest_step == 7 else "own"
    notes.append(f"Each month is the {series.aggregate} of its {pace} readings.")
    return table[series.aggregate].drop(early.index).round(10)


def month_ends(daily: pd.Series, months: pd.PeriodIndex, notes: list[str]) -> pd.Series:
    """The last reading of each of `months`."""
    table = _by_month(daily).loc[months]
    if table["early"].any():
        early = some(table.index[table["early"]])
        notes.append(f"The month-end volume is that of an earlier day in {early}.")
    return table["last"]


def monthly_means(daily: pd.Series, expected: pd.Series) -> pd.Series:
    """Missing where a month has under two thirds of the readings `expected`, by month."""
    table = daily.groupby(daily.index.to_period("M")).agg(["mean", "count"])
    return table["mean"].where(table["count"] >= 2 / 3 * expected.reindex(table.index)).round(10)


def offer_start(first: pd.Period, last: pd.Period) -> str:
    enough = (last - first).n + 1 >= MIN_MONTHS
    return f" To leave out all that is earlier, pass --start {first}." if enough else ""


def usual_steps(days: pd.DatetimeIndex) -> pd.Series:
    """By month, the days from one reading to the next at that time."""
    steps = pd.Series(days).diff().div(_DAY).rolling(15, min_periods=1, center=True).median()
    return steps.fillna(1).groupby(days.to_period("M").array).median()


def _by_month(daily: pd.Series) -> pd.DataFrame:
    months = daily.index.to_period("M")
    table = daily.groupby(months).agg(["mean", "last", "count"])
    left = pd.Series(daily.index.days_in_month - daily.index.day, months)
    step = usual_steps(daily.index)
    table["short_by"] = left.groupby(level=0).min()
    # Rarer readings are single days, which cannot stand for a month's mean.
    table["step"] = step.where(step <= _LONGEST_STEP, 1)
    table["early"] = table["short_by"] > np.maximum(table["step"] - 1, DAYS_FROM_END)
    return table


def fill_gaps(months: pd.DataFrame, longest: int, notes: list[str]) -> pd.DataFrame:
    """Bridge gaps of up to `longest` months with a straight line, and mark them."""
    if not longest or months.empty:
        return months
    whole = months.reindex(pd.period_range(months.index[0], months.index[-1], name="month"))
    missing = whole["value"].isna()
    filled = missing & (missing.groupby((~missing).cumsum()).transform("sum") <= longest)
    whole = whole.assign(value=whole["value"].interpolate(), filled=filled)
    whole.loc[filled, "source"] = "filled"
    if filled.any():
        notes.append(f"Filled by interpolation: {some(whole.index[filled], 24)}.")
    return whole[filled | ~missing]
