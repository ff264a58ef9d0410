"""Finds the table in a file's rows: its header, its body, and the rows that were asked for."""

import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, replace

from pipeline.errors import PipelineError, some
from pipeline.source.files.cells import Row
from pipeline.source.files.dates import is_date
from pipeline.source.files.numbers import split_number

_SAMPLE = 2000


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", " ".join(text.split())).casefold()


@dataclass(frozen=True)
class Table:
    names: list[str]
    rows: list[Row]

    def column(self, name: str, option: str) -> int:
        found = [i for i, own in enumerate(self.names) if _folded(own) == _folded(name)]
        if len(found) != 1:
            problem = "several columns are named" if found else "there is no column"
            raise PipelineError(
                f"{option}: {problem} {name!r}. The columns are {some(map(repr, self.names), 30)}."
            )
        return found[0]

    def sample(self, column: int) -> list[str]:
        return [row.cell(column) for row in self.rows[:: len(self.rows) // _SAMPLE + 1]]

    def where(self, conditions: Mapping[str, str]) -> "Table":
        rows = self.rows
        for name, wanted in conditions.items():
            column = self.column(name, "--where")
            present = dict.fromkeys(row.cell(column) for row in rows)
            matching = {text for text in present if _folded(text) == _folded(wanted)}
            rows = [row for row in rows if row.cell(column) in matching]
            if not rows:
                raise PipelineError(
                    f"--where: no row has {name} = {wanted!r}. It holds {some(map(repr, present))}."
                )
        return replace(self, rows=rows)


def find_table(rows: list[Row], notes: list[str]) -> Table:
    """The body begins at the first date with another beneath it. The header is the row above."""
    if len(rows) < 2:
        raise PipelineError("It has no rows of data. Check that it was saved completely.")
    start = next((i for i in range(min(len(rows), 300)) if _begins_body(rows[i : i + 4])), None)
    if start is None:
        raise PipelineError(
            "It has no column of dates beside a column of values. Give each row a date "
            "such as 2015-01, 2015-01-31 or Jan 2015 (not a spreadsheet's 42005), and a number."
        )
    # A row that holds a number is data with a bad date, to be reported as such.
    while start and _is_data(rows[start - 1], rows[start]):
        start -= 1
    above = [row for row in rows[:start] if sum(map(bool, row.cells)) > 1]
    header = above[-1] if above else None
    body = [row for row in rows[start:] if header is None or row.cells != header.cells]
    if titles := start - (header is not None):
        notes.append(f"Skipped {titles} line(s) of title above the table.")
    width = max(len(row.cells) for row in body)
    if header is None:
        return Table([f"column {i + 1}" for i in range(width)], body)
    for row in body:
        spilled = row.cells[len(header.cells) :]
        if len(spilled) == 1 and spilled[0].isdigit() and row.cells[-2].lstrip("-").isdigit():
            raise PipelineError(
                f"Line {row.line} has more cells than the header, as if a decimal comma had split "
                "a number. Quote such numbers, or save the file with ; between cells."
            )
    width = max(width, len(header.cells))
    return Table([header.cell(i) or f"column {i + 1}" for i in range(width)], body)


def _begins_body(rows: list[Row]) -> bool:
    first = rows[0]
    return len(first.cells) > 1 and any(
        is_date(text) and all(is_date(row.cell(column)) for row in rows[1:2])
        for column, text in enumerate(first.cells)
    )


def _is_data(row: Row, beneath: Row) -> bool:
    """Whether `row` has numbers wherever the row beneath has, its date apart."""
    numeric = [
        i for i, text in enumerate(beneath.cells) if split_number(text) and not is_date(text)
    ]
    return bool(numeric) and all(split_number(row.cell(i)) for i in numeric)
