"""Handles tables with a row for each year and a column for each month."""

from pipeline.errors import PipelineError
from pipeline.notes import Note
from pipeline.settings import SeriesSettings
from pipeline.sources.files.dates import month_number
from pipeline.sources.files.layout.years import carried_down, year_column, year_shifts
from pipeline.sources.files.numbers import is_missing, split_number
from pipeline.sources.files.rows import Row
from pipeline.sources.files.table import YEAR, Table


def stack(table: Table, series: SeriesSettings, notes: list[Note]) -> Table:
    months = _month_columns(table)
    if not months:
        return table
    others = [column for column in range(len(table.headings)) if column not in months]
    if (year := year_column(table, series, others)) is None:
        raise PipelineError("It has a column for each month, but no year. Add a column of years.")
    order = list(months.values())
    first = order[0] if order == [(order[0] + i - 1) % 12 + 1 for i in range(12)] else 1
    shifts = year_shifts(first, table.names[year], series)
    # Columns that tell series apart are kept. Others, such as a yearly total, are dropped.
    asked = [series.series_column, series.capacity, *series.where, *(series.bounds or ())]
    named = {column for name in asked if isinstance(name, str) for column in table.find(name)}
    kept = [
        other
        for other in others
        if other != year and (other in named or _holds_words(table, other))
    ]
    rows, skipped = [], []
    for row, text in zip(table.rows, carried_down(table.cells(year), "year", notes), strict=True):
        if not YEAR.fullmatch(text):
            if any(map(str.isdigit, text)) and len(text) < 6:
                raise PipelineError(f"Line {row.line}: {text!r} is not a year. Correct it.")
            skipped.append(row.line)
            continue
        for column, month in months.items():
            shift = shifts[1] if month < first else shifts[0]
            date = f"{int(text[:4]) + shift}-{month:02}"
            rows.append(Row(row.line, [date, *map(row.cell, kept), row.cell(column)]))
    notes.append(Note("Stacked the columns of months: the file has a row a year."))
    if skipped:
        notes.append(Note(f"Skipped {len(skipped)} line(s) with no year, from line {skipped[0]}."))
    shared = table.headings[next(iter(months))][:-1]
    return Table([("month",), *(table.headings[other] for other in kept), (*shared, "value")], rows)


def _month_columns(table: Table) -> dict[int, int]:
    """Return each column's month, if all twelve months have a column, by name or by number."""

    def month(parts: tuple[str, ...]) -> int | None:
        name = parts[-1] if parts else ""
        digits = name.lower().removeprefix("m")
        is_number = digits.isascii() and digits.isdigit() and len(digits) < 3
        return int(digits) if is_number else month_number(name)

    months = {
        column: number for column, parts in enumerate(table.headings) if (number := month(parts))
    }
    return months if sorted(months.values()) == list(range(1, 13)) else {}


def _holds_words(table: Table, column: int) -> bool:
    return any(not (is_missing(text) or split_number(text)) for text in table.sample(column))
