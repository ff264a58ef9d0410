"""From dated readings to one value per month."""

import pandas as pd

from pipeline.errors import PipelineError, some
from pipeline.settings import SeriesSettings

MAX_MONTHS = 6000
_DAYS_FROM_END = 3  # a month may end on a long weekend


def to_months(daily: pd.Series, series: SeriesSettings, notes: list[str]) -> pd.Series:
    """`daily` has one value per date. A partial first or last month is left out, with a note."""
    daily = daily.sort_index()
    dates = daily.index.to_series()
    months = daily.index.to_period("M")
    if (months[-1] - months[0]).n >= MAX_MONTHS:
        raise PipelineError(
            f"The dates run from {months[0]} to {months[-1]}, over the limit of {MAX_MONTHS:,} "
            "months. Look for a mistyped year."
        )
    if months.is_unique:
        return daily.set_axis(months)
    return aggregate(daily, series, notes, step=dates.diff().tail(10).median())


def aggregate(
    daily: pd.Series, series: SeriesSettings, notes: list[str], step: pd.Timedelta
) -> pd.Series:
    """The last month is unfinished if another reading, `step` later, would still fall in it."""
    months = daily.index.to_period("M")
    table = daily.groupby(months).agg(["mean", "last", "count"])
    table["short_by"] = (
        (daily.index.days_in_month - daily.index.day).to_series(months).groupby(level=0).min()
    )
    if table["short_by"].iloc[-1] >= min(step.days, 28):
        notes.append(
            f"Left out {months[-1]}: unfinished, its readings end on {daily.index[-1].date()}."
        )
        table = table.iloc[:-1]
    if series.aggregate == "last":
        early = table[table["short_by"] > _DAYS_FROM_END]
        problem = some(f"{month} ({days} days)" for month, days in early["short_by"].items())
        problem = f"The last reading is too long before the end of {problem}. Add the month's end"
        problem += ", or use --aggregate mean."
    else:
        first_day = daily.index[0].day
        if len(table) and first_day > 1 and table["count"].iloc[0] < series.min_readings:
            notes.append(f"Left out {months[0]}: its readings begin on day {first_day}.")
            table = table.iloc[1:]
        early = table[table["count"] < series.min_readings]
        problem = some(f"{month} ({count})" for month, count in early["count"].items())
        problem = (
            f"Too few readings for a monthly mean in {problem}; {series.min_readings} are needed. "
            "Use --aggregate last for month ends, or lower --min-readings."
        )
    if len(early) and not series.fill_gaps:
        raise PipelineError(f"{problem} With --fill-gaps such a month counts as missing.")
    if len(early):
        notes.append(f"Counted as missing, for lack of readings: {some(early.index)}.")
    notes.append(f"Each month is the {series.aggregate} of its daily readings.")
    return table[series.aggregate].drop(early.index).round(10)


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
