"""The columns that the βARMA model takes as covariates."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from pipeline.errors import some
from pipeline.notes import Note, problem
from pipeline.settings import SeriesSettings
from pipeline.sources.files.joining import Column, joined, read_each
from pipeline.sources.files.sheets import naming_file
from pipeline.sources.files.values import by_day
from pipeline.sources.monthly import fill_gaps
from pipeline.sources.readings import measured


def read_covariates(
    volumes: Sequence[Column], months: pd.Index, series: SeriesSettings, notes: list[Note]
) -> pd.DataFrame | None:
    """Return the covariates by month. One that is known ahead goes on past the last month."""
    if not series.all_covariates or months.empty:
        return None
    # A missing month needs no covariate, unless it is going to be filled.
    needed = fill_gaps(measured(pd.Series(0.0, months), "file"), series.fill_gaps, []).index
    columns = {}
    for name in series.all_covariates:
        parts = []
        for volume in volumes:
            with naming_file(volume.sheet.name):
                parts.append(Column(volume.sheet, volume.sheet.table.column(name, "covariates")))
        readings = joined(read_each(parts, partial(_read, series), []), [])
        by_month = readings.groupby(pd.DatetimeIndex(readings.index).to_period("M")).mean()
        if len(by_month) < len(readings):
            notes.append(Note(f"The covariate {name!r} is the mean of each month's readings."))
        if len(lacking := needed.difference(by_month.index)):
            notes.append(
                problem(
                    f"The covariate {name!r} has no value in {some(lacking)}. Add the values, "
                    "begin later with --start, or leave it out of `covariates`."
                )
            )
        columns[name] = by_month.loc[months[0] : None if name in series.known_ahead else months[-1]]
    return pd.DataFrame(columns).rename_axis("month")


def _read(series: SeriesSettings, part: Column) -> pd.Series:
    # The series' own markers do not apply: a zero may stand for no volume, but not for no rain.
    sheet = part.sheet
    return by_day(sheet.table, sheet.date_column, part.number, series, [], large=True)[0]
