"""Steps on a file's rows, before its table is looked for."""

import re

from pipeline.errors import PipelineError
from pipeline.notes import Note
from pipeline.settings import SeriesSettings
from pipeline.sources.files.dates import is_date
from pipeline.sources.files.periods import QUARTERLY
from pipeline.sources.files.rows import Row
from pipeline.sources.files.table import is_dated

_TYPE = re.compile(
    r"\d+[sdn]|<?(str(ing)?|text|chr|char|varchar|int(eger|\d+)?|float\d*|double|dbl|real|"
    r"num(eric|ber)?|decimal|date(time)?|dttm|timestamp)>?",
    re.IGNORECASE,
)
_QUARTER = re.compile(
    r"(\d{4}[-/ ]?)?([qt][1-4]|[1-4]º? ?[qt](rim\w*)?)([-/ ]?\d{2,4})?", re.IGNORECASE
)
_SEARCHED = 300


def drop_comments(rows: list[Row], series: SeriesSettings, notes: list[Note]) -> list[Row]:
    """Drop comments, but keep as the header one just above the data with as many cells."""
    kept: list[Row] = []
    for row, beneath in zip(rows, [*rows[1:], None], strict=False):
        if not row.cells[0].startswith(("#", "//")) or (len(row.cells) > 1 and _is_data(row, kept)):
            kept.append(row)
        elif not kept and beneath and _heads(row, beneath):
            kept.append(Row(row.line, [row.cells[0].lstrip("#/ "), *row.cells[1:]]))
    if len(kept) < len(rows):
        notes.append(Note(f"Skipped {len(rows) - len(kept)} line(s) of comment."))
    return kept


def _is_data(row: Row, above: list[Row]) -> bool:
    """Say whether a row that begins with # is data, as it is for a name like "#2 dam"."""
    return bool(above) and len(row.cells) == len(above[-1].cells) and is_dated(row)


def _heads(row: Row, beneath: Row) -> bool:
    is_data = is_dated(beneath) and not beneath.cells[0].startswith("#")
    return is_data and 1 < len(row.cells) == len(beneath.cells)


def drop_type_row(rows: list[Row], series: SeriesSettings, notes: list[Note]) -> list[Row]:
    for i, row in enumerate(rows[1:_SEARCHED], 1):
        under_header = 1 < len(row.cells) == len(rows[i - 1].cells) and not is_dated(rows[i - 1])
        if under_header and all(map(_TYPE.fullmatch, row.cells)):
            notes.append(Note(f"Skipped the row of column types on line {row.line}."))
            return rows[:i] + rows[i + 1 :]
    return rows


def refuse_quarters(rows: list[Row], series: SeriesSettings, notes: list[Note]) -> list[Row]:
    head = rows[:_SEARCHED]
    quarters = {text for row in head for text in row.cells[:200] if _QUARTER.fullmatch(text)}
    if len(quarters) >= 4 and sum(any(map(is_date, row.cells[:50])) for row in head) < 4:
        raise PipelineError(QUARTERLY)
    return rows
