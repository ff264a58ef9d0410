"""A scenario's file of inflow: one series of months, or an ensemble of traces."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from pipeline import clock, units
from pipeline.errors import PipelineError, every, some
from pipeline.notes import Note, of_kind, texts
from pipeline.settings import SeriesSettings
from pipeline.sources.files import columns
from pipeline.sources.files.archives import unpacked
from pipeline.sources.files.cells import read_rows
from pipeline.sources.files.dates import is_date
from pipeline.sources.files.download import Access
from pipeline.sources.files.joining import Column
from pipeline.sources.files.rows import MAX_BYTES, Row
from pipeline.sources.files.sheets import Sheet, naming_file, open_sheets
from pipeline.sources.files.statements import statement_on, with_file_name
from pipeline.sources.files.table import Table
from pipeline.sources.files.values import by_day
from pipeline.sources.flow_screen import beyond_the_record
from pipeline.sources.monthly import is_monthly

_MOST_TRACES = 2000
_TRACE_NAME = re.compile(r"trace|member|ensemble|scenario|year|run|realis|realiz", re.IGNORECASE)
_NO_INFLOW = re.compile(
    r"weight|probab|storage|withdraw|outflow|rain|precip|^year$|^lead|^horizon", re.IGNORECASE
)


def read_traces(file: Path, unit: str, record: pd.Series) -> tuple[pd.DataFrame, str | None]:
    """Return a row for each month and a column for each trace, and the unit that the file names.

    The traces are converted to the `unit` of the series' inflow, which is assumed where the file
    names none. They pass the same checks as a measured inflow, and are compared with its `record`.
    """
    options = SeriesSettings(name="inflow", input=file, first_year=clock.today().year - 80)
    sheet, notes = _open(file, options), list[Note]()
    with naming_file(file.name, notes):
        traces, stated = {}, {}
        for name, (table, column) in _columns_of_traces(sheet).items():
            read = by_day(
                table,
                sheet.date_column,
                column,
                options,
                notes,
                large=record.max() > 1000,
                lowest=-900,
            )
            if not is_monthly((values := read.means).index):
                raise PipelineError("It has several rows in one month. Give one for each.")
            values = values.set_axis(values.index.to_period("M"))
            stated[name] = _stated_unit(sheet, table, column, read.mark)
            traces[name] = values * _ratio(stated[name], unit, values.index)
        found = pd.DataFrame(traces).sort_index()
        if len(wrong := beyond_the_record(found, record)):
            listed = every(f"{month} ({value:g})" for (month, _), value in wrong.items())
            raise PipelineError(
                f"These inflows cannot be meant, where the record runs from {record.min():g} to "
                f"{record.max():g} {unit}: {listed}. Correct them, or give their unit in the "
                "heading."
            )
    if problems := of_kind("problem", notes):
        raise PipelineError(f"{file.name}: {' '.join(dict.fromkeys(texts(problems)))}")
    if found.empty:
        raise PipelineError(f"{file.name} has no inflow. Give one for each month ahead.")
    return found, None if None in stated.values() else some(dict.fromkeys(stated.values()))


def _open(file: Path, options: SeriesSettings) -> Sheet:
    """Open the file. One with a row for each trace is transposed here.

    The general reader would not recognise it, since a season has too few months.
    """
    rows = []
    if file.is_file() and file.stat().st_size <= MAX_BYTES:
        with naming_file(file.name):
            rows = read_rows(unpacked(file.name, file.read_bytes(), [])[0][1], None, None, [])
    if len(rows) < 2 or len(rows[0].cells) < 3 or not all(map(is_date, rows[0].cells[1:])):
        return open_sheets(file, options, Access(), None)[-1]
    header, *body = rows
    table = Table(
        [("month",), *((row.cell(0),) for row in body)],
        [
            Row(column + 1, [row.cell(column) for row in rows])
            for column in range(1, len(header.cells))
        ],
    )
    return Sheet(file.name, table, 0, [0], [], has_attributes=False)


def _columns_of_traces(sheet: Sheet) -> dict[str, tuple[Table, int]]:
    """Find each trace. Traces are side by side, or stacked with a column that names them."""
    table = sheet.table
    dates = table.cells(sheet.date_column)
    numbers = columns.number_columns(table, sheet.taken)
    if len(set(dates)) < len(dates) and len(table.names) > 2:
        others = [number for number in range(len(table.names)) if number != sheet.date_column]
        labels = [
            number
            for number in others
            if len(set(zip(dates, table.cells(number), strict=True))) == len(dates)
        ]
        labels = [
            number
            for number in labels
            if _TRACE_NAME.search(table.names[number]) or number not in numbers
        ]
        values = [column for column in numbers if column not in labels[:1]]
        if not labels or len(values) != 1:
            raise PipelineError(
                "Its months repeat. Give it three columns: month, trace and inflow."
            )
        rows = defaultdict(list)
        for row in table.rows:
            rows[row.cell(labels[0])].append(row)
        found = {name: (Table(table.headings, kept), values[0]) for name, kept in rows.items()}
    else:
        found = {table.names[column]: (table, column) for column in numbers}
    if not 0 < len(found) <= _MOST_TRACES:
        raise PipelineError(f"It must have a month and 1 to {_MOST_TRACES:,} inflows in each row.")
    if len(found) > 1 and (unlike := [name for name in found if _NO_INFLOW.search(name)]):
        raise PipelineError(
            "Every column of numbers is taken as a trace of inflow, so remove "
            f"{some(map(repr, unlike))}."
        )
    return found


def _stated_unit(sheet: Sheet, table: Table, column: int, mark: str) -> str | None:
    source = Column(replace(sheet, table=table), column)
    said = with_file_name(statement_on(source, mark, "inflow|flow|", is_flow=True), sheet.name)
    if said.unread and (said.unit or said.amounts_in):
        raise PipelineError(
            f"This was not understood: {some(said.unread)}. Write the unit plainly, as in "
            "'inflow (m3/s)'."
        )
    return said.unit


def _ratio(stated: str | None, unit: str, months: pd.PeriodIndex) -> Any:
    if stated is None or unit.startswith(stated):
        return 1.0
    if (ratio := units.monthly_ratio(stated, unit, months.days_in_month.to_numpy())) is None:
        raise PipelineError(
            f"It is in {stated}, which cannot be turned into the series' {unit}. Give it in that "
            "unit."
        )
    return ratio
