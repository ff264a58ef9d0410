"""Which month each of a file's readings stands for."""

from datetime import date

import numpy as np
import pandas as pd

from pipeline.errors import PipelineError, some
from pipeline.notes import Note, assumption
from pipeline.settings import SeriesSettings
from pipeline.settings.dated import dated_option
from pipeline.sources.files.values import Dropped
from pipeline.sources.monthly import DAYS_FROM_END, aggregate, is_monthly
from pipeline.sources.readings import measured

QUARTERLY = (
    "Its values are by quarter, and the pipeline is monthly. The library is not: pass the series "
    "to betaarma_core.auto or BetaARMA with a quarterly index."
)


def to_months(
    readings: pd.Series, series: SeriesSettings, today: date, label: str | None, notes: list[Note]
) -> tuple[pd.DataFrame, pd.Series | None]:
    """Return the rows of `Readings.months`, and the readings by day if there are more."""
    days = readings.index
    if not is_monthly(days):
        dropped = (day for note in notes if isinstance(note, Dropped) for day in note.days)
        is_finished = any(day >= (days[-1] + pd.offsets.MonthEnd(0)).date() for day in dropped)
        table = aggregate(readings, series, notes, days[-1].to_period("M") if is_finished else None)
        return measured(table["value"], "file", table["estimated"]), readings
    months = readings.set_axis(days.to_period("M"))
    steps, last = np.diff(months.index.asi8), months.index[-1]
    if len(days) > 4 and (steps % 3 == 0).all() and steps.min() == 3:
        raise PipelineError(QUARTERLY)
    at_end = np.asarray(days.days_in_month - days.day <= DAYS_FROM_END)
    holds_month_ends = len(days) > 4 and at_end[:-1].mean() >= 0.8
    if holds_month_ends:
        if (early := days[:-1][~at_end[:-1]]).size:
            drop = " ".join(dated_option("drop", str(day), label) for day in early.date)
            text = (
                f"The readings of {some(early.date, 4)} are taken as their months' ends. If they "
                f"are, date them so. If not, leave them out with {drop}."
            )
            notes.append(assumption("period", text))
        is_this_month = days[-1].date() >= today.replace(day=1)
        if not at_end[-1] or (is_this_month and not days[-1].is_month_end):
            notes.append(Note(f"Left out {last}: unfinished, its reading is of {days[-1].date()}."))
            return measured(months.iloc[:-1], "file"), readings
    if last.end_time.date() > today:
        text = f"{last} has not ended, but is taken as a whole month. "
        text += f"To leave it out, pass {dated_option('drop', str(last), label)}."
        notes.append(assumption("period", text))
    return measured(months, "file"), None
