"""Handles tables in which time runs across: a column for each date, or for each year."""

import re
from collections.abc import Iterable, Iterator
from itertools import pairwise

from pipeline.notes import Note
from pipeline.settings import SeriesSettings
from pipeline.sources.files.dates import is_date, month_number
from pipeline.sources.files.numbers import is_missing, split_number
from pipeline.sources.files.rows import MAX_CELLS, Row, to_rows, too_large
from pipeline.sources.files.table import YEAR, carried, folded

_SEARCHED = 300


def join_header(rows: list[Row], series: SeriesSettings, notes: list[Note]) -> list[Row]:
    """Join a row of years and a row of months, in either order, into one row of dates."""
    for i, pair in enumerate(pairwise(rows[:_SEARCHED])):
        for years, months in (pair, pair[::-1]):
            numbers = list(map(_month, months.cells))
            cells = carried([years.cell(column) for column in range(len(numbers))])
            dates = [
                month and YEAR.fullmatch(year) and f"{year[:4]}-{month:02}"
                for year, month in zip(cells, numbers, strict=True)
            ]
            if len(set(filter(None, dates))) > max(12, 0.7 * len(dates)):
                notes.append(Note("Joined a header of years and months."))
                # The columns before the dates may be named one row further up.
                above = rows[i - 1] if i and len(rows[i - 1].cells) > 1 else Row(0, [])
                names = (
                    date or months.cell(c) or years.cell(c) or above.cell(c)
                    for c, date in enumerate(dates)
                )
                return [*rows[:i], Row(pair[1].line, list(map(str, names))), *rows[i + 2 :]]
    return rows


def transpose(rows: list[Row], series: SeriesSettings, notes: list[Note]) -> list[Row]:
    """Turn a table whose header holds dates or years, so that time runs down the rows."""
    for place, header in enumerate(rows[: min(_SEARCHED, len(rows) - 1)]):
        if len(header.cells) < 3:
            continue
        years = [column for column, text in enumerate(header.cells) if YEAR.fullmatch(text)]
        beneath = rows[place + 1 : place + 2001]
        month = _month_column(header, beneath, years) if len(years) > 1 else None
        if not (dates := _date_columns(header)) and month is None:
            continue
        if len(header.cells) * (len(rows) - place) > MAX_CELLS:
            raise too_large(f"{MAX_CELLS:,} cells")
        notes.append(Note("Turned the table: its time runs across the columns."))
        body = [below for below in rows[place + 1 :] if len(below.cells) > 1]
        choosing = {folded(name) for name in (series.series_column, *series.where) if name}
        if dates:
            return _from_dates_across(header, body, dates, choosing)
        if month or choosing or any(_month(row.cell(0)) for row in body[12:]):
            return list(_long_by_year(header, body, years, month or 0))
        return _flipped(header, body, range(len(header.cells)))
    return rows


def _date_columns(row: Row) -> list[int]:
    """Return a row's columns of dates, if it is a header that is mostly distinct dates."""
    if len(row.cells) <= 12:
        return []
    dates = [column for column, text in enumerate(row.cells) if is_date(text)]
    distinct = {row.cells[column] for column in dates}
    return dates if len(distinct) > max(12, 0.7 * sum(map(bool, row.cells))) else []


def _from_dates_across(
    header: Row, body: list[Row], dates: list[int], choosing: set[str]
) -> list[Row]:
    """Make each row a column, unless options choose rows by the columns named in `choosing`.

    In that case, or if each date has several quantities, the table is made long instead.
    """
    has_parts = len(body) > 1 and _names_parts(body[0], dates)
    if has_parts or choosing & set(map(folded, header.cells)):
        return list(_long(header, body, dates, has_parts))
    # Numbers between the names and the first date, such as a capacity, are not readings.
    if all(split_number(row.cell(column)) for row in body for column in range(1, dates[0])):
        return _flipped(header, body, [0, *range(max(dates[0], 1), len(header.cells))])
    return _flipped(header, body, range(len(header.cells)))


def _flipped(header: Row, body: list[Row], columns: Iterable[int]) -> list[Row]:
    return to_rows(
        (column + 1, [row.cell(column) for row in (header, *body)]) for column in columns
    )


def _month(text: str) -> int | None:
    return int(text) if re.fullmatch(r"0?[1-9]|1[0-2]", text) else month_number(text)


def _month_column(header: Row, body: list[Row], years: list[int]) -> int | None:
    """Find a column to the left of the years that holds all twelve months."""
    if len({header.cells[c] for c in years}) < max(len(header.cells) - years[0] - 3, 2):
        return None
    for column in range(years[0]):
        months = [_month(row.cell(column)) for row in body]
        is_header = not _month(header.cell(column)) and not any(
            map(split_number, header.cells[: years[0]])
        )
        if is_header and len(set(months) - {None}) == 12:
            return column
    return None


def _names_parts(row: Row, dates: list[int]) -> bool:
    """Say whether a second row of the header names several quantities under each date."""
    return all(not is_missing(row.cell(c)) and not split_number(row.cell(c)) for c in dates)


def _long(header: Row, body: list[Row], dates: list[int], has_parts: bool) -> Iterator[Row]:
    """Yield a header, and then a row for each pair of a row and a date."""
    second, body = (body[0], body[1:]) if has_parts else (None, body)
    labels = range(dates[0])
    spans = carried([header.cell(c) for c in range(len((second or header).cells))])
    by_date: dict[str, dict[str, int]] = {}
    for column in (c for c, text in enumerate(spans) if is_date(text) and (second or c in dates)):
        by_date.setdefault(spans[column], {})[second.cell(column) if second else "value"] = column
    parts = list(
        dict.fromkeys(part for columns_of_date in by_date.values() for part in columns_of_date)
    )
    names = (header.cell(c) or (second.cell(c) if second else "") for c in labels)
    yield Row(header.line, ["date", *names, *parts])
    for row in body:
        for date, columns_of_date in by_date.items():
            values = (
                row.cell(columns_of_date[part]) if part in columns_of_date else "" for part in parts
            )
            yield Row(row.line, [date, *map(row.cell, labels), *values])


def _long_by_year(header: Row, body: list[Row], years: list[int], month: int) -> Iterator[Row]:
    """Yield a row for each year and month, in the months' order, which shows a water year."""
    labels = [c for c in range(years[0]) if c != month]
    filled = [carried([row.cell(c) for row in body]) for c in labels]
    groups: dict[tuple[str, ...], list[Row]] = {}
    for place, row in enumerate(body):
        if _month(row.cell(month)):
            groups.setdefault(tuple(filled_row[place] for filled_row in filled), []).append(row)
    yield Row(header.line, ["year", "month", *map(header.cell, labels), "value"])
    for names, rows in groups.items():
        for column in sorted(years, key=header.cell):
            for row in rows:
                yield Row(
                    row.line, [header.cell(column), row.cell(month), *names, row.cell(column)]
                )
