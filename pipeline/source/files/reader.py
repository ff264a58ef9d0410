"""A user's file as a monthly series."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.errors import PipelineError, some
from pipeline.settings import UNIT_BOUNDS, SeriesSettings
from pipeline.source.files import columns
from pipeline.source.files.cells import Row, read_rows
from pipeline.source.files.dates import is_date, read_dates
from pipeline.source.files.numbers import is_missing, read_numbers, split_number
from pipeline.source.files.table import Table, find_table
from pipeline.source.monthly import to_months
from pipeline.source.readings import Readings, measured


def read_file(file: Path, series: SeriesSettings, source: str = "file") -> Readings:
    try:
        return _read(file, series, source)
    except PipelineError as error:
        raise PipelineError(f"{file.name}: {error}") from None


def _read(file: Path, series: SeriesSettings, source: str) -> Readings:
    notes: list[str] = []
    table = find_table(read_rows(file, series.encoding, series.sheet, notes), notes)
    table = table.where(series.where)
    if series.date_column:
        when = table.column(series.date_column, "--date-column")
    else:
        when = columns.date_column(table)
    if series.value_column:
        what = table.column(series.value_column, "--value-column")
    else:
        what = columns.value_column(table, when, series.bounds)
    notes.append(f"Dates from {table.names[when]!r}, values from {table.names[what]!r}.")

    rows = _rows_with_values(table.rows, when, what, notes)
    dates = read_dates([(row.line, row.cell(when)) for row in rows], series.date_order, notes)
    large = series.bounds is not None and max(map(abs, series.bounds)) > 1000
    values, mark = read_numbers([(r.line, r.cell(what)) for r in rows], series.decimal, large)
    daily = _one_per_date(table, rows, dates, values, notes)
    unit = _unit(series, mark, table.names[what], daily)
    bounds = series.bounds or UNIT_BOUNDS[unit]
    notes.append(f"Unit: {unit}, between the bounds {bounds[0]:g} and {bounds[1]:g}.")
    return Readings(measured(to_months(daily, series, notes), source), unit, bounds, notes)


def _rows_with_values(rows: list[Row], when: int, what: int, notes: list[str]) -> list[Row]:
    end = len(rows)
    while end and _is_footer(rows[end - 1].cell(when), rows[end - 1].cell(what)):
        end -= 1
    if end < len(rows):
        notes.append(f"Skipped the footer, from line {rows[end].line}.")
    empty = [row.line for row in rows[:end] if is_missing(row.cell(what))]
    if len(empty) == end:
        raise PipelineError("No row has a date and a value. See --date-column and --value-column.")
    if empty:
        notes.append(f"No value on line {some(empty)}.")
    return [row for row in rows[:end] if not is_missing(row.cell(what))]


def _is_footer(when: str, what: str) -> bool:
    """A source line or a total, as against a reading whose date is mistyped or missing."""
    label = bool(when) and not any(character.isdigit() for character in when)
    return not is_date(when) and (label or not split_number(what))


def _one_per_date(
    table: Table, rows: list[Row], dates: list[date], values: list[float], notes: list[str]
) -> pd.Series:
    seen: dict[date, tuple[Row, float]] = {}
    for row, day, value in zip(rows, dates, values, strict=True):
        first, known = seen.setdefault(day, (row, value))
        if known != value:
            raise PipelineError(
                f"Lines {first.line} and {row.line} give two values for {day}: {known:g} and "
                f"{value:g}. {_how_to_separate(table, (first, row))}"
            )
    if len(seen) < len(rows):
        notes.append(f"Counted {len(rows) - len(seen)} repeated reading(s) once.")
    index = pd.DatetimeIndex(np.array(list(seen), dtype="datetime64[s]"))
    return pd.Series([value for _, value in seen.values()], index)


def _how_to_separate(table: Table, rows: Sequence[Row]) -> str:
    for column, name in enumerate(table.names):
        one, other = (row.cell(column) for row in rows)
        if one != other and not (split_number(one) or is_date(one) or is_missing(one)):
            return f"If the file holds several series, choose one, as in --where '{name}={one}'."
    return "Remove the wrong one, or choose rows with --where COLUMN=VALUE."


def _unit(series: SeriesSettings, mark: str, heading: str, values: pd.Series) -> str:
    if series.unit == "fraction" and mark == "%":
        raise PipelineError("The values are marked %, so they are not fractions. Leave out --unit.")
    if series.unit or mark == "%":
        return series.unit or "percent"
    if series.bounds:
        return mark or ("percent" if "%" in heading or series.bounds[1] == 100 else "units")
    if mark:
        raise PipelineError(f"The values are in {mark}. Give their limits with --bounds LOW HIGH.")
    fractions = values.median() <= 1 and (values > 1.5).mean() < 0.1
    if fractions and "%" in heading:
        raise PipelineError(
            f"{heading!r} says percent, but its values look like fractions. "
            "Pass --unit percent or --unit fraction."
        )
    return "fraction" if fractions else "percent"
