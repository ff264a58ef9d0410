"""Turns the layouts that agencies use into a table with a date in each row.

Start at `plain_table` below, which runs the steps in order. Each step either makes its input
plainer and says so in the notes, or returns it unchanged.
"""

from pipeline.notes import Note
from pipeline.settings import SeriesSettings
from pipeline.sources.files.layout import (
    across,
    calendars,
    date_parts,
    month_columns,
    numbered_dates,
    preamble,
)
from pipeline.sources.files.rows import Row
from pipeline.sources.files.table import Table, find_table

_ROW_STEPS = (
    preamble.drop_comments,
    preamble.drop_type_row,
    preamble.refuse_quarters,
    calendars.from_milliseconds,
    calendars.shift_years,
    across.join_header,
    across.transpose,
)
_TABLE_STEPS = (
    month_columns.stack,
    date_parts.join,
    numbered_dates.decimal_months,
    numbered_dates.day_numbers,
    date_parts.join_time,
)


def plain_table(rows: list[Row], series: SeriesSettings, notes: list[Note]) -> Table:
    for row_step in _ROW_STEPS:
        rows = row_step(rows, series, notes)
    table = find_table(rows, notes)
    for step in _TABLE_STEPS:
        table = step(table, series, notes)
    return table
