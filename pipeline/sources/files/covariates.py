"""The columns that the βARMA model takes as covariates."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from pipeline.errors import every, some
from pipeline.notes import Note, assumption, problem
from pipeline.settings import SeriesSettings
from pipeline.sources.files.joining import Column, joined, read_each
from pipeline.sources.files.sheets import naming_file
from pipeline.sources.files.values import by_day, markers_beside
from pipeline.sources.monthly import fill_gaps
from pipeline.sources.outliers import how_to_settle, is_vouched_for
from pipeline.sources.readings import Outlier, measured

# A reading is judged by its distance beyond the central 90% of the values, in widths of that range.
# A record storm can be several widths beyond it, so only a further one stops the series.
_UNUSUAL, _IMPOSSIBLE = 4, 10
_NINES = re.compile(r"-?9{2,}(\.9+)?")


def read_covariates(
    volumes: Sequence[Column],
    months: pd.Index,
    series: SeriesSettings,
    label: str | None,
    notes: list[Note],
) -> pd.DataFrame | None:
    """Return the covariates by month. One that is known ahead goes on past the last month."""
    if not series.all_covariates or months.empty:
        return None
    # A missing month needs no covariate, unless it is going to be filled.
    needed = fill_gaps(measured(pd.Series(0.0, months), "file"), series.fill_gaps, []).index
    columns = {}
    for name in series.all_covariates:
        parts, said = [], list[Note]()
        for volume in volumes:
            with naming_file(volume.sheet.name):
                parts.append(Column(volume.sheet, volume.sheet.table.column(name, "covariates")))
        readings = joined(read_each(parts, partial(_read, series, said), said), said)
        notes += [note for note in said if note.kind != "information"]
        notes += _about_suspects(readings, name, series.real, label)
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


def _read(series: SeriesSettings, notes: list[Note], part: Column) -> pd.Series:
    sheet, markers = part.sheet, markers_beside(series)
    return by_day(
        sheet.table, sheet.date_column, part.number, series, notes, large=True, markers=markers
    ).means


def _about_suspects(
    readings: pd.Series, name: str, real: tuple[str, ...], label: str | None
) -> list[Note]:
    """Name the readings that are far from all others, since one can decide the coefficient."""
    # Each value counts once, since a marker can be frequent.
    distinct = np.unique(readings)
    outer_low, high = np.quantile(distinct, [0.05, 0.95], method="lower")
    low, outer_high = np.quantile(distinct, [0.05, 0.95], method="higher")
    above = (readings - high) / (high - outer_low or np.inf)
    below = (low - readings) / (outer_high - low or np.inf)
    suspects, is_impossible = [], False
    for day, widths in np.maximum(above, below)[lambda widths: widths > 1].items():
        is_marker = _NINES.fullmatch(f"{readings[day]:g}") is not None
        if (is_marker or widths > _UNUSUAL) and not is_vouched_for(str(day.date()), real):
            suspects.append(
                Outlier(day, day, readings[day], readings.median(), is_marker=is_marker)
            )
            is_impossible |= is_marker or widths > _IMPOSSIBLE
    if not suspects:
        return []
    text = (
        f"These readings of the covariate {name!r} are far from all others: {every(suspects)}. "
        f"{how_to_settle(suspects, label)}."
    )
    return [problem(text) if is_impossible else assumption("covariate", text)]
