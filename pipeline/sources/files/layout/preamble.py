"""Steps on a file's rows, before its table is looked for."""

import re

from pipeline.errors import PipelineError
from pipeline.notes import Note
from pipeline.settings import SeriesSettings
from pipeline.sources.files.dates import is_date
from pipeline.sources.files.periods import QUARTERLY
from pipeline.sources.files.rows import Row
from pipeline.sources.files.table import Preamble, is_dated

_TYPE = re.compile(
    r"\d+[sdn]|<?(str(ing)?|text|chr|char|varchar|int(eger|\d+)?|float\d*|double|dbl|real|"
    r"num(eric|ber)?|decimal|date(time)?|dttm|timestamp)>?",
    re.IGNORECASE,
)
_QUARTER_WORD = r"(q|t|qtr|quarter|trim\w*)"
_FISCAL_YEAR = r"(fy ?)?(\d{4}([-/–]\d\d(\d\d)?)?|\d\d([-/]\d\d)?)( ?fy)?"
_QUARTER = re.compile(
    rf"({_FISCAL_YEAR}[-/:,. _]*)?"
    rf"({_QUARTER_WORD}\.? ?0?[1-4]|[1-4](st|nd|rd|th|º|o)? ?{_QUARTER_WORD}"
    r"|(jan\w*[-–/]mar|a[pb]r\w*[-–/]jun|jul\w*[-–/]se[pt]|o[cu]t\w*[-–/]d[ei][cz])[a-z]*)"
    rf"([-/:,. _]*{_FISCAL_YEAR})?",
    re.IGNORECASE,
)
_SEARCHED = 300


def drop_comments(rows: list[Row], series: SeriesSettings, notes: list[Note]) -> list[Row]:
    """Drop comments, but keep as the header one just above the data with as many cells."""
    kept, comments = list[Row](), []
    for row, beneath in zip(rows, [*rows[1:], None], strict=False):
        if not row.cells[0].startswith(("#", "//")) or (len(row.cells) > 1 and _is_data(row, kept)):
            kept.append(row)
        elif not kept and beneath and _heads(row, beneath):
            kept.append(Row(row.line, [row.cells[0].lstrip("#/ "), *row.cells[1:]]))
        else:
            comments.append(row)
    if comments:
        notes.append(Preamble.of(f"Skipped {len(comments)} line(s) of comment.", comments))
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
    """Refuse a file whose only times are quarters, of the calendar or of a fiscal year."""
    head = rows[:_SEARCHED]
    if sum(any(map(_names_a_month, row.cells[:50])) for row in head) >= 4:
        return rows
    texts = {text.casefold() for row in head for text in row.cells[:200] if len(text) < 30}
    has_column = texts & {"quarter", "qtr", "trimestre"} and not texts & {"month", "mes", "mês"}
    if has_column or sum(bool(_QUARTER.fullmatch(text)) for text in texts) >= 4:
        raise PipelineError(QUARTERLY)
    return rows


def _names_a_month(text: str) -> bool:
    # A fiscal year such as 2011-12 looks like a month.
    fiscal = re.fullmatch(r"\d\d(\d\d)[-/](\d\d)", text)
    return is_date(text) and not (fiscal and int(fiscal[1]) + 1 == int(fiscal[2]))
