"""From dated readings to one value per month."""

import numpy as np
import pandas as pd

from pipeline.errors import PipelineError, every, some
from pipeline.notes import Note, problem
from pipeline.settings import MIN_MONTHS, SeriesSettings

MAX_MONTHS = 6000
# A reading this many days before a month's end still counts as its end, as over a long weekend.
DAYS_FROM_END = 3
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
    daily: pd.Series, series: SeriesSettings, notes: list[Note], finished: bool = False
) -> pd.Series:
    """Return each month's mean or last reading, from readings that are in order.

    A partial first or last month is left out, with a note.
    """
    table = _by_month(daily)
    latest_step = np.median(np.diff(daily.index[-11:]) / _DAY) if len(daily) > 1 else 1
    # The last month is unfinished if the next reading would still fall in it.
    if not finished and table["short_by"].iloc[-1] >= min(latest_step, 28):
        notes.append(
            Note(
                f"Left out {table.index[-1]}: unfinished, its readings end on "
                f"{daily.index[-1].date()}."
            )
        )
        table = table.iloc[:-1]
    if series.aggregate == "last":
        lacking, fault = _without_a_month_end(table)
    else:
        first_day = daily.index[0].day
        if first_day > 1 and table.index[:1].isin(_with_too_few(table, series)[0]).any():
            notes.append(Note(f"Left out {table.index[0]}: its readings begin on day {first_day}."))
            table = table.iloc[1:]
        lacking, fault = _with_too_few(table, series)
    if len(lacking) and series.fill_gaps:
        notes.append(Note(f"Counted as missing, for lack of readings: {some(lacking)}."))
    elif len(lacking):
        later = offer_start(lacking[-1] + 1, table.index[-1])
        notes.append(problem(f"{fault} With --fill-gaps such a month counts as missing.{later}"))
    pace = "weekly" if latest_step == 7 else "own"
    pace = "daily" if table["step"].median() == 1 else pace
    notes.append(Note(f"Each month is the {series.aggregate} of its {pace} readings."))
    # Months that are reported as a problem stay, or they would also be reported as missing.
    return table[series.aggregate].drop(lacking if series.fill_gaps else []).round(10)


def _without_a_month_end(table: pd.DataFrame) -> tuple[pd.Index, str]:
    """Return the months whose last reading is too early, and a message about them."""
    early = table["short_by"][table["early"]]
    listed = every(f"{month} ({days} days)" for month, days in early.items())
    return early.index, (
        f"The last reading is too long before the end of {listed}. Add the month's end, or use "
        "--aggregate mean."
    )


def _with_too_few(table: pd.DataFrame, series: SeriesSettings) -> tuple[pd.Index, str]:
    """Return the months with too few readings for a mean, and a message about them."""
    # Where readings are weekly, each stands for seven days.
    by_step = np.ceil(series.min_readings / table["step"])
    needed = by_step.where(series.min_readings > 31 / table["step"], series.min_readings)
    counts = table["count"][table["count"] < needed]
    listed = every(f"{month} ({count})" for month, count in counts.items())
    return counts.index, (
        f"Too few readings for a monthly mean in {listed}; {needed[counts.index].max():g} are "
        "needed. Use --aggregate last for month ends, or lower --min-readings."
    )


def month_ends(daily: pd.Series, months: pd.PeriodIndex, notes: list[Note]) -> pd.Series:
    """Return the last reading of each of `months`."""
    table = _by_month(daily).loc[months]
    if table["early"].any():
        early = some(table.index[table["early"]])
        notes.append(Note(f"The month-end volume is that of an earlier day in {early}."))
    return table["last"]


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


def _by_month(daily: pd.Series) -> pd.DataFrame:
    months = daily.index.to_period("M")
    table = daily.groupby(months).agg(["mean", "last", "count"])
    left = pd.Series(daily.index.days_in_month - daily.index.day, months)
    step = usual_steps(daily.index)
    table["short_by"] = left.groupby(level=0).min()
    # A reading that is rarer than this stands for one day, and not for the whole step.
    table["step"] = step.where(step <= _LONGEST_STEP, 1)
    table["early"] = table["short_by"] > np.maximum(table["step"] - 1, DAYS_FROM_END)
    return table


def fill_gaps(months: pd.DataFrame, longest: int, notes: list[Note]) -> pd.DataFrame:
    """Bridge gaps of up to `longest` months with a straight line, and mark them."""
    if not longest or months.empty:
        return months
    whole = months.reindex(pd.period_range(months.index[0], months.index[-1], name="month"))
    missing = whole["value"].isna()
    filled = missing & (missing.groupby((~missing).cumsum()).transform("sum") <= longest)
    whole = whole.assign(value=whole["value"].interpolate(), filled=filled)
    whole.loc[filled, "source"] = "filled"
    if filled.any():
        notes.append(Note(f"Filled by interpolation: {some(whole.index[filled], 24)}."))
    return whole[filled | ~missing]
