"""JSON records as rows of text."""

import json
import re
from collections.abc import Iterator
from typing import Any

from pipeline.errors import PipelineError
from pipeline.sources.files.rows import MAX_CELLS, Row, to_rows, too_large

Record = dict[str, str]


def read_records(text: str, notes: list[str]) -> list[Row]:
    """A list of records, wherever it is, or a record a line. Lines count the records."""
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
    if len(records) < 2 and given != [] and not (isinstance(given, dict) and [] in given.values()):
        raise PipelineError("It is JSON with no list of records. It may be an error message.")
    names = list(dict.fromkeys(name for record in records for name in record))
    if len(names) * len(records) > MAX_CELLS:
        raise too_large(f"{MAX_CELLS:,} cells")
    notes.append(f"Read {len(records):,} JSON records.")
    cells = ([record.get(name, "") for name in names] for record in records if given)
    return to_rows(enumerate([names, *cells] if len(records) > 1 else []))


def _parsed(text: str) -> Any:
    # A further zero shows that the point in 1.234 is a decimal one.
    return json.loads(
        text, parse_int=str, parse_float=lambda digits: re.sub(r"(\.\d{3})$", r"\g<1>0", digits)
    )


def _records(given: Any, outer: Record) -> Iterator[Record]:
    """Each also has the fields of the objects around it, such as a dam's name."""
    if isinstance(given, list):
        for item in given:
            if isinstance(item, list) and not any(isinstance(one, list | dict) for one in item):
                yield outer | {f"column {i}": _text(one) for i, one in enumerate(item, 1)}
            else:
                yield from _records(item, outer)
    elif isinstance(given, dict):
        fields = dict(_fields(given, ""))
        lists = [
            one
            for one in fields.values()
            if isinstance(one, list) and one and isinstance(one[0], list | dict)
        ]
        own = outer | {
            name: _text(one) for name, one in fields.items() if not isinstance(one, list)
        }
        if sum(len(one) > 12 for one in lists) > 1:
            raise PipelineError("It has several lists of records. Keep only the one to be read.")
        yield from _records(max(lists, key=len), own) if lists else [own]


def _fields(given: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in given.items():
        if isinstance(value, dict):
            yield from _fields(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _text(value: Any) -> str:
    return "" if value is None else str(value)
