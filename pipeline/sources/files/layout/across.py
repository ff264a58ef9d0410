"""Time that runs across the page: a column a date, or a column a year with a row a month."""

import re
from collections.abc import Iterator
from itertools import pairwise

from pipeline.settings import SeriesSettings
from pipeline.sources.files.dates import is_date, month_number
from pipeline.sources.files.numbers import is_missing, split_number
from pipeline.sources.files.rows import MAX_CELLS, Row, to_rows, too_large
from pipeline.sources.files.table import YEAR, carried, folded

_SEARCHED = 300


def join_header(rows: list[Row], series: SeriesSettings, notes: list[str]) -> list[Row]:
    """A row of years above or below a row of months becomes one row of dates."""
    for i, pair in enumerate(pairwise(rows[:_SEARCHED])):
        for years, months in (pair, pair[::-1]):
            numbers = list(map(_month, months.cells))
            cells = carried([years.cell(column) for column in range(len(numbers))])
            dates = [
                m and YEAR.fullmatch(y) and f"{y[:4]}-{m:02}"
                for y, m in zip(cells, numbers, strict=True)
            ]
            if len(set(filter(None, dates))) > max(12, 0.7 * len(dates)):
                notes.append("Joined a header of years and months.")
                # The columns before the dates may be named one row further up.
                above = rows[i - 1] if i and len(rows[i - 1].cells) > 1 else Row(0, [])
                names = (
                    date or months.cell(c) or years.cell(c) or above.cell(c)
                    for c, date in enumerate(dates)
                )
                return [*rows[:i], Row(pair[1].line, list(map(str, names))), *rows[i + 2 :]]
    return rows


def turn(rows: list[Row], series: SeriesSettings, notes: list[str]) -> list[Row]:
    """If the options choose rows, each row and date gets a row. Otherwise each row is a column."""
    for i, row in enumerate(rows[: min(_SEARCHED, len(rows) - 1)]):
        if len(row.cells) < 3:
            continue
        years = [c for c, text in enumerate(row.cells) if YEAR.fullmatch(text)]
        dates = (
            [c for c, text in enumerate(row.cells) if is_date(text)] if len(row.cells) > 12 else []
        )
        is_by_date = len({row.cells[c] for c in dates}) > max(12, 0.7 * sum(map(bool, row.cells)))
        month = _month_column(row, rows[i + 1 : i + 2001], years) if len(years) > 1 else None
        if not is_by_date and month is None:
            continue
        if len(row.cells) * (len(rows) - i) > MAX_CELLS:
            raise too_large(f"{MAX_CELLS:,} cells")
        notes.append("Turned the table: its time runs across the columns.")
        body = [below for below in rows[i + 1 :] if len(below.cells) > 1]
        asked = {folded(name) for name in (series.series_column, *series.where) if name}
        has_parts = is_by_date and len(body) > 1 and _names_parts(body[0], dates)
        if is_by_date and (has_parts or asked & set(map(folded, row.cells))):
            return list(_long(row, body, dates, has_parts))
        if not is_by_date and (month or asked or any(_month(r.cell(0)) for r in body[12:])):
            return list(_long_by_year(row, body, years, month or 0))
        # Between the names and the first date, a column such as the capacity is no reading.
        columns = (
            [0, *range(max(dates[0], 1), len(row.cells))] if is_by_date else range(len(row.cells))
        )
        is_labelled = is_by_date and all(
            split_number(r.cell(c)) for r in body for c in range(1, dates[0])
        )
        kept = columns if is_labelled else range(len(row.cells))
        return to_rows((c + 1, [r.cell(c) for r in (row, *body)]) for c in kept)
    return rows


def _month(text: str) -> int | None:
    return int(text) if re.fullmatch(r"0?[1-9]|1[0-2]", text) else month_number(text)


def _month_column(header: Row, body: list[Row], years: list[int]) -> int | None:
    """Left of the years, a column that has all twelve months."""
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
    """Whether a second row of the header names quantities under each date."""
    return all(not is_missing(row.cell(c)) and not split_number(row.cell(c)) for c in dates)


def _long(header: Row, body: list[Row], dates: list[int], has_parts: bool) -> Iterator[Row]:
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
    """In the file's order of months, by which a later step knows a water year."""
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
