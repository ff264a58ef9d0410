"""A user's file as monthly series."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import pandas as pd

from pipeline.errors import PipelineError
from pipeline.settings import SeriesSettings
from pipeline.settings.series import EVERY_COLUMN
from pipeline.sources.files import columns, inflow, scale
from pipeline.sources.files.cells import read_rows
from pipeline.sources.files.dates import is_date
from pipeline.sources.files.layout import plain_table
from pipeline.sources.files.table import Table
from pipeline.sources.files.values import by_day
from pipeline.sources.monthly import aggregate, is_monthly, month_ends
from pipeline.sources.outliers import find_outliers, is_vouched_for, weighed
from pipeline.sources.readings import Flows, Readings, measured

_MOST_SERIES = 5000


@dataclass(frozen=True)
class _Sheet:
    """A file's plain table, with the columns that all its series share."""

    file: Path
    table: Table
    when: int
    taken: list[int]  # columns that hold something other than values
    notes: list[str]


def read_file(series: SeriesSettings) -> Readings:
    sheet = _open(series)
    with _naming(sheet.file):
        what = _value_column(sheet, series)
    return _read(sheet, what, series)


def read_many(entry: SeriesSettings) -> list[tuple[SeriesSettings, Callable[[], Readings]]]:
    """A series for each value in the series column, or for each value column."""
    sheet = _open(entry)
    with _naming(sheet.file):
        parts = _long(sheet, entry) if entry.series_column else _wide(sheet, entry)
        if not 0 < len(parts) <= _MOST_SERIES:
            raise PipelineError(
                f"It would give {len(parts):,} series, and 1 to {_MOST_SERIES:,} are taken. "
                "Check --series-column and --value-column."
            )
    found: list[tuple[SeriesSettings, Callable[[], Readings]]] = []
    for name, (part, what) in parts.items():
        own = {"series_column": None, "value_column": part.table.names[what], "title": None}
        series = entry.model_copy(update={"name": entry.series_prefix + name, **own})
        found.append((series, partial(_read, part, what, series)))
    return found


def read_inflow(file: Path) -> pd.Series:
    """A scenario's file: a month and an inflow a row."""
    series = SeriesSettings(name="inflow", input=file)
    sheet = _open(series)
    with _naming(file):
        numbers = columns.number_columns(sheet.table, sheet.taken)
        if len(numbers) != 1:
            raise PipelineError("It must have a month and one inflow in each row, and no more.")
        readings, _ = by_day(
            sheet.table, sheet.when, numbers[0], series, [], large=False, lowest=-900
        )
        if not is_monthly(readings.index):
            raise PipelineError("It has several rows in one month. Give one for each.")
        return readings.set_axis(readings.index.to_period("M"))


@contextmanager
def _naming(file: Path) -> Iterator[None]:
    try:
        yield
    except PipelineError as error:
        raise PipelineError(f"{file.name}: {error}") from None


def _open(series: SeriesSettings) -> _Sheet:
    assert series.input is not None
    notes: list[str] = []
    with _naming(series.input):
        rows = read_rows(series.input, series.encoding, series.sheet, notes)
        table = plain_table(rows, series, notes).where(series.where)
        if series.date_column:
            when = table.column(series.date_column, "--date-column")
        else:
            when = columns.date_column(table)
        named = [
            series.inflow_column,
            series.withdrawal_column,
            series.series_column,
            *series.where,
        ]
        taken = [column for name in named if name for column in table.find(name)]
        return _Sheet(
            series.input, table, when, [when, *taken, *scale.limit_columns(table, series)], notes
        )


def _value_column(sheet: _Sheet, series: SeriesSettings) -> int:
    if isinstance(series.value_column, str):
        return sheet.table.column(series.value_column, "--value-column")
    low, high = series.bounds or (0.0, 100.0)
    if isinstance(low, str) or isinstance(high, str) or (series.capacity and not series.bounds):
        low, high = 0.0, float("inf")
    return columns.value_column(sheet.table, sheet.taken, (low, high))


def _long(sheet: _Sheet, entry: SeriesSettings) -> dict[str, tuple[_Sheet, int]]:
    column = sheet.table.column(entry.series_column or "", "--series-column")
    rows, what = defaultdict(list), _value_column(sheet, entry)
    for row in sheet.table.rows:
        rows[row.cell(column)].append(row)
    dated = {name for name, own in rows.items() if any(is_date(r.cell(sheet.when)) for r in own)}
    if "" in dated:
        line = rows[""][0].line
        raise PipelineError(f"Line {line} names no series in {entry.series_column!r}. Add it.")
    return {
        name: (replace(sheet, table=replace(sheet.table, rows=own)), what)
        for name, own in rows.items()
        if name in dated  # what is not is a footer
    }


def _wide(sheet: _Sheet, entry: SeriesSettings) -> dict[str, tuple[_Sheet, int]]:
    table, names = sheet.table, sheet.table.names
    if entry.value_column == EVERY_COLUMN:
        chosen = columns.number_columns(table, sheet.taken)
    else:
        chosen = [table.column(name, "--value-column") for name in entry.value_column or ()]
    return {names[column]: (sheet, column) for column in chosen}


def _read(sheet: _Sheet, what: int, series: SeriesSettings) -> Readings:
    table, when, names = sheet.table, sheet.when, sheet.table.names
    notes = [*sheet.notes, f"Dates from {names[when]!r}, values from {names[what]!r}."]
    with _naming(sheet.file):
        limits = scale.read_limits(table, series, notes)
        lowest = limits.bounds[0] if limits.bounds else 0.0
        readings, mark = by_day(
            table,
            when,
            what,
            series,
            notes,
            large=limits.large,
            lowest=lowest,
            markers=series.missing,
        )
        unit, (low, high) = scale.scale_of(table, what, mark, readings, limits, series)
        notes.append(f"Unit: {unit}, between the bounds {low:.10g} and {high:.10g}.")
        if is_monthly(readings.index):
            days, readings = None, readings.set_axis(readings.index.to_period("M"))
            months = readings
        else:
            days, months = readings, aggregate(readings, series, notes)
    outliers = [
        d for d in find_outliers(readings, high - low) if not is_vouched_for(d, series.real)
    ]
    outliers = weighed(outliers, readings, months, series.aggregate, high - low)
    flows: Flows | str | None = None
    if series.inflow_column:
        ends = months if days is None else month_ends(days, months.index, notes)
        try:
            flows = inflow.read_flows(table, when, what, ends, unit, limits.capacity, series, notes)
        except PipelineError as error:
            flows = f"In the inflow of {sheet.file.name}: {error}"
    return Readings(measured(months, "file"), unit, (low, high), notes, days, outliers, flows=flows)
