"""Steps on a file's rows, before its table is looked for."""

import re

from pipeline.sources.files.dates import is_date, month_number
from pipeline.sources.files.rows import MAX_CELLS, Row, to_rows, too_large
from pipeline.sources.files.table import YEAR, is_dated

_TYPE = re.compile(
    r"\d+[sdn]|<?(str(ing)?|text|chr|char|varchar|int(eger|\d+)?|float\d*|double|dbl|real|"
    r"num(eric|ber)?|decimal|date(time)?|dttm|timestamp)>?",
    re.IGNORECASE,
)
_SEARCHED = 300


def drop_comments(rows: list[Row], notes: list[str]) -> list[Row]:
    """A commented line just above the data, and as wide, is its header."""
    kept: list[Row] = []
    for row, beneath in zip(rows, [*rows[1:], None], strict=False):
        if not row.cells[0].startswith(("#", "//")) or (len(row.cells) > 1 and _is_data(row, kept)):
            kept.append(row)
        elif not kept and beneath and _heads(row, beneath):
            kept.append(Row(row.line, [row.cells[0].lstrip("#/ "), *row.cells[1:]]))
    if len(kept) < len(rows):
        notes.append(f"Skipped {len(rows) - len(kept)} line(s) of comment.")
    return kept


def _is_data(row: Row, above: list[Row]) -> bool:
    """A name may begin with #, as in "#2 dam"."""
    return bool(above) and len(row.cells) == len(above[-1].cells) and is_dated(row)


def _heads(row: Row, beneath: Row) -> bool:
    is_data = is_dated(beneath) and not beneath.cells[0].startswith("#")
    return is_data and 1 < len(row.cells) == len(beneath.cells)


def drop_type_row(rows: list[Row], notes: list[str]) -> list[Row]:
    for i, row in enumerate(rows[1:_SEARCHED], 1):
        under_header = 1 < len(row.cells) == len(rows[i - 1].cells) and not is_dated(rows[i - 1])
        if under_header and all(map(_TYPE.fullmatch, row.cells)):
            notes.append(f"Skipped the row of column types on line {row.line}.")
            return rows[:i] + rows[i + 1 :]
    return rows


def turn_sideways(rows: list[Row], notes: list[str]) -> list[Row]:
    """Time runs across the page: a column a date, or a column a year with a row a month."""
    for i, row in enumerate(rows[: min(_SEARCHED, len(rows) - 1)]):
        years = sum(bool(YEAR.fullmatch(cell)) for cell in set(row.cells))
        months = sum(bool(month_number(beneath.cell(0))) for beneath in rows[i + 1 : i + 13])
        dates = sum(map(is_date, set(row.cells))) if len(row.cells) > 12 else 0
        by_year = years >= max(len(row.cells) / 2, 2) and not month_number(row.cells[0])
        if dates > max(12, 0.7 * len(row.cells)) or (by_year and months == 12):
            if len(row.cells) * (len(rows) - i) > MAX_CELLS:
                raise too_large(f"{MAX_CELLS:,} cells")
            notes.append("Turned the table: its time runs across the columns.")
            body = [row, *(below for below in rows[i + 1 :] if len(below.cells) > 1)]
            return to_rows((c + 1, [r.cell(c) for r in body]) for c in range(len(row.cells)))
    return rows
