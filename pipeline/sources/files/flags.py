"""Quality flags: the codes by which an agency says that a reading is bad."""

import re
import shlex
from collections import Counter

from pipeline.errors import some
from pipeline.notes import Note, assumption
from pipeline.settings import ReadOptions
from pipeline.sources.files.rows import NoRowsError, Row
from pipeline.sources.files.table import Table, folded

_FLAG_NAME = re.compile(r"flag|qual|calidad|(?<![a-z])(qc|qa|q|cd|status)$", re.IGNORECASE)
_MOST_CODES = 12
#: These say whether a reading has been reviewed, and not that it is wrong.
_APPROVAL_CODES = {"", "a", "p", "approved", "provisional"}


def without_flagged(
    table: Table,
    rows: list[Row],
    date_column: int,
    value_column: int,
    options: ReadOptions,
    notes: list[Note],
) -> list[Row]:
    """Leave out the rows with a bad flag. If no flag column is named, warn of one that is there."""
    if options.flag_column is None:
        notes += _ignored_flags(table, rows, value_column)
        return rows
    column = table.column(options.flag_column, "--flag-column")
    bad = set(map(folded, options.bad_flag))
    is_bad = {code: folded(code) in bad for code in {row.cell(column) for row in rows}}
    if flagged := [row.cell(date_column) for row in rows if is_bad[row.cell(column)]]:
        notes.append(Note(f"Left out {len(flagged)} reading(s) with a bad flag: {some(flagged)}."))
    if len(flagged) == len(rows):
        raise NoRowsError("--bad-flag leaves no reading.")
    return [row for row in rows if not is_bad[row.cell(column)]]


def looks_like_flags(name: str, distinct: int) -> bool:
    return 1 < distinct <= _MOST_CODES and _FLAG_NAME.search(name) is not None


def _ignored_flags(table: Table, rows: list[Row], value_column: int) -> list[Note]:
    for column, name in enumerate(table.names):
        if column == value_column or not _FLAG_NAME.search(name):
            continue
        counts = Counter(row.cell(column) for row in rows)
        if looks_like_flags(name, len(counts)) and {*map(folded, counts)} - _APPROVAL_CODES:
            _, *rarer = counts.most_common()
            listed = some(f"{code!r} on {count} row(s)" for code, count in rarer)
            example = next((code for code, _ in rarer if code), counts.most_common()[0][0])
            text = (
                f"{name!r} looks like quality flags, with {listed}, and is ignored. To leave out "
                f"the readings with a code, pass --flag-column {shlex.quote(name)} --bad-flag "
                f"{shlex.quote(example)}. If all are good, pass --flag-column alone."
            )
            return [assumption("flags", text)]
    return []
