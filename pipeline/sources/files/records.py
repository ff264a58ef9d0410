"""JSON records as rows of text."""

import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from pipeline.errors import PipelineError
from pipeline.notes import Note
from pipeline.sources.files.dates import is_date, is_instant
from pipeline.sources.files.envelope import role_of
from pipeline.sources.files.numbers import split_number
from pipeline.sources.files.rows import MAX_CELLS, Row, to_rows, too_large

Record = dict[str, str]
_NOT_DATA = ("links", "_links", "included", "errors", "geometry.coordinates")
#: These fields differ from page to page, and would pass for columns of dates or values.
_ABOUT_THE_PAGE = re.compile(
    r"(_?links|meta|paging|pagination)\.(?!.*(?i:unit|uom|mult|scale|factor))|"
    r"(next|previous|timeStamp|numberReturned|numberMatched)$"
)


def is_json(text: str) -> bool:
    return re.match(r"\s*(\{|\[\s*[\[{\]])", text) is not None


def read_records(text: str, notes: list[Note]) -> list[Row]:
    """Read JSON with a list of records anywhere in it, or with a record on each line.

    A row's line number is the number of its record.
    """
    if text.count(",") > MAX_CELLS:
        raise too_large(f"{MAX_CELLS:,} cells")
    try:
        try:
            given = _parsed(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            given = [_parsed(line) for line in text.splitlines() if line.strip()]
        records = list(_records(given, {}))
    except (ValueError, RecursionError) as error:
        raise PipelineError(f"It is not valid JSON ({error!s:.80}). It may be cut off.") from None
    if not any(map(_is_reading, records)) and len(records) < 2 and not _has_empty_list(given):
        raise PipelineError("It is JSON with no list of records. It may be an error message.")
    names = list(dict.fromkeys(name for record in records for name in record))
    if len(names) * len(records) > MAX_CELLS:
        raise too_large(f"{MAX_CELLS:,} cells")
    notes.append(Note(f"Read {len(records):,} JSON records."))
    cells = ([record.get(name, "") for name in names] for record in records if given)
    return to_rows(enumerate([names, *cells] if records else []))


def list_of_records(body: Any) -> list[Any] | None:
    """Return the list that holds a page's records. It is None if the page has no such list."""
    if isinstance(body, list):
        is_pair = len(body) == 2 and isinstance(body[0], dict) and isinstance(body[1], list)
        return body[1] if is_pair else body
    lists = _lists(dict(_fields(body, "")))
    if dated := _dated(lists):
        return max(dated, key=len)
    return next((found for found in lists if not found), max(lists, key=len, default=None))


def _parsed(text: str) -> Any:
    # A zero is added to 1.234, so that its point is not later taken to separate thousands.
    return json.loads(
        text, parse_int=str, parse_float=lambda digits: re.sub(r"(\.\d{3})$", r"\g<1>0", digits)
    )


def _records(given: Any, outer: Record) -> Iterator[Record]:
    """Yield the records, each with the fields of the objects around it, like a dam's name."""
    if isinstance(given, list):
        for item in list_of_records(given) or ():
            if isinstance(item, list) and not any(isinstance(cell, list | dict) for cell in item):
                yield outer | {f"column {i}": _text(cell) for i, cell in enumerate(item, 1)}
            else:
                yield from _records(item, outer)
    elif isinstance(given, dict):
        fields = dict(_fields(given, ""))
        lists = _lists(fields)
        around = outer | {
            name: _text(value)
            for name, value in fields.items()
            if not isinstance(value, list) and not (lists and _ABOUT_THE_PAGE.match(name))
        }
        yield from _choose(lists, around)


def _lists(fields: dict[str, Any]) -> list[list[Any]]:
    return [
        value
        for name, value in fields.items()
        if isinstance(value, list) and all(isinstance(item, list | dict) for item in value[:1])
        if name not in _NOT_DATA
    ]


def _dated(lists: list[list[Any]]) -> list[list[Any]]:
    return [found for found in lists if any(map(_is_reading, islice(_records(found[:20], {}), 50)))]


def _choose(lists: list[list[Any]], around: Record) -> list[Record]:
    """Choose the list that holds dates beside numbers, however short it is."""
    dated = _dated(lists)
    if sum(len(candidate) > 12 for candidate in dated) > 1:
        raise PipelineError("It has several lists of records. Keep only the one to be read.")
    if dated:
        kept = {
            name: text for name, text in around.items() if not role_of(name) or not text.isdigit()
        }
        return list(_records(max(dated, key=len), kept))
    # This object is itself a record, and its lists are only links or tags.
    if _is_reading(around) or not lists:
        return [around]
    # An empty list beside others is a page with no records.
    return [] if [] in lists else list(_records(max(lists, key=len), around))


def _is_reading(record: Record) -> bool:
    dates = [text for text in record.values() if is_date(text) or is_instant(text)]
    return bool(dates) and any(split_number(text) for text in record.values() if text not in dates)


def _has_empty_list(given: Any) -> bool:
    inside = given.values() if isinstance(given, dict) else given if isinstance(given, list) else ()
    return given == [] or any(map(_has_empty_list, inside))


def _fields(given: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in given.items():
        if isinstance(value, dict):
            yield from _fields(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _text(value: Any) -> str:
    return "" if value is None else str(value)
