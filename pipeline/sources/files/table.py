"""Finds the table in a file's rows: its header, its body, and the rows that were asked for."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from pipeline.errors import PipelineError, some
from pipeline.notes import Note
from pipeline.sources.files.dates import is_date, month_number
from pipeline.sources.files.numbers import split_number
from pipeline.sources.files.rows import NoRowsError, Row

YEAR = re.compile(r"(1[7-9]|2[01])\d\d(?:\.0)?")
DECIMAL_MONTH = re.compile(r"((?:1[7-9]|2[01])\d\d)[.,](0?[1-9]|1[0-2])")
DAY_NUMBER = re.compile(r"[1-6]\d{4}(?:[.,]\d+)?")
_SAMPLE = 2000
_LONGEST_PREAMBLE = 300
_MOST_HEADER_ROWS = 4


@dataclass(frozen=True)
class Preamble(Note):
    """A note on the titles or comments that were skipped. They may still speak of the unit."""

    lines: tuple[str, ...] = ()

    @classmethod
    def of(cls, text: str, rows: list[Row]) -> "Preamble":
        return cls(text, lines=tuple(", ".join(row.cells) for row in rows[:_LONGEST_PREAMBLE]))


def folded(text: str) -> str:
    """Normalise text for comparison, ignoring case and spacing."""
    return unicodedata.normalize("NFKC", " ".join(text.split())).casefold()


def carried(cells: list[str]) -> list[str]:
    """Fill each empty cell with the text before it."""
    filled = cells[:1]
    for text in cells[1:]:
        filled.append(text or filled[-1])
    return filled


@dataclass(frozen=True)
class Table:
    #: Each column's heading, in parts if the header has several rows.
    headings: list[tuple[str, ...]]
    rows: list[Row]

    @cached_property
    def names(self) -> list[str]:
        names = [" ".join(parts) or f"column {i + 1}" for i, parts in enumerate(self.headings)]
        total, seen = Counter(map(folded, names)), Counter[str]()
        for i, key in enumerate(map(folded, names)):
            seen[key] += 1
            if total[key] > 1:
                names[i] += f" #{seen[key]}"
        return names

    def find(self, name: str) -> list[int]:
        """Find columns by their whole name, or else by a part of a heading of several rows."""
        wanted = folded(name)
        whole = [i for i, heading in enumerate(self.names) if folded(heading) == wanted]
        return whole or [
            i
            for i, parts in enumerate(self.headings)
            if any(
                wanted in (folded(part), folded(" ".join(parts[k:])))
                for k, part in enumerate(parts)
            )
        ]

    def column(self, name: str, option: str) -> int:
        if len(found := self.find(name)) != 1:
            problem = "several columns are named" if found else "there is no column"
            raise PipelineError(
                f"{option}: {problem} {name!r}. The columns are {some(map(repr, self.names), 30)}."
            )
        return found[0]

    def sample(self, column: int) -> list[str]:
        return [row.cell(column) for row in self.rows[:: len(self.rows) // _SAMPLE + 1]]

    def cells(self, column: int) -> list[str]:
        return [row.cell(column) for row in self.rows]

    def beside(self, other: "Table", rows: Iterable[Row | None]) -> "Table":
        """Add the columns of `other`. `rows` has the row of it that goes with each of ours."""
        first_columns = range(len(self.headings))
        joined = [
            Row(row.line, [*map(row.cell, first_columns), *(extra.cells if extra else ())])
            for row, extra in zip(self.rows, rows, strict=True)
        ]
        return Table([*self.headings, *other.headings], joined)

    def with_dates(self, replaced: list[int], dates: Iterable[str | None]) -> "Table":
        """Replace some columns by a first column of dates. A row whose date is None is left out."""
        kept = [i for i in range(len(self.headings)) if i not in replaced]
        parts = tuple(part for i in replaced for part in self.headings[i])
        rows = [
            Row(row.line, [date, *map(row.cell, kept)])
            for row, date in zip(self.rows, dates, strict=True)
            if date is not None
        ]
        return Table([parts or ("date",), *(self.headings[i] for i in kept)], rows)

    def where(self, conditions: Mapping[str, str]) -> "Table":
        rows = self.rows
        for name, wanted in conditions.items():
            column = self.column(name, "--where")
            present = dict.fromkeys(row.cell(column) for row in rows)
            matching = {text for text in present if folded(text) == folded(wanted)}
            rows = [row for row in rows if row.cell(column) in matching]
            if not rows:
                raise NoRowsError(
                    f"--where: no row has {name} = {wanted!r}. It holds {some(map(repr, present))}."
                )
        return replace(self, rows=rows)


def _is_time(text: str) -> bool:
    """Say whether a cell is a date, or something that a later step may turn into one."""
    forms = (YEAR, DECIMAL_MONTH, DAY_NUMBER)
    return is_date(text) or bool(month_number(text)) or any(form.fullmatch(text) for form in forms)


def is_dated(row: Row) -> bool:
    return any(map(_is_time, row.cells[:50]))


def find_table(rows: list[Row], notes: list[Note]) -> Table:
    """Find the table. Its body begins where a column of times does, with its header just above."""
    if len(rows) < 2:
        raise _too_short(rows)
    places = range(min(len(rows), _LONGEST_PREAMBLE))
    starts = (i for run in (4, 2) for i in places if _begins_body(rows[i : i + run]))
    if (start := next(starts, None)) is None:
        raise PipelineError(
            "It has no column of dates beside a column of values. Give each row a date "
            "such as 2015-01, 2015-01-31 or Jan 2015, and a number."
        )
    # A row that holds a number is data with a bad date, to be reported as such.
    while start and _is_data(rows[start - 1], rows[start]):
        start -= 1
    header = _header(rows[:start])
    repeats = [row.cells for row in header]
    body = [row for row in rows[start:] if row.cells not in repeats]
    if titles := start - len(header):
        text = f"Skipped {titles} line(s) of title above the table."
        notes.append(Preamble.of(text, [row for row in rows[:start] if row not in header]))
    if len(header) > 1:
        notes.append(Note(f"Joined a header of {len(header)} rows."))
    if not body:
        raise PipelineError("It has no rows of data. Check that it was saved completely.")
    _refuse_split_numbers(body, header)
    return Table(_headings(header, max(len(row.cells) for row in (*header, *body))), body)


def _too_short(rows: list[Row]) -> PipelineError:
    is_header = not rows or (len(rows[0].cells) > 1 and not is_dated(rows[0]))
    kind = NoRowsError if is_header else PipelineError
    return kind("It has no rows of data. Check that it was saved completely.")


def _begins_body(rows: list[Row]) -> bool:
    first, *beneath = rows
    # A year may be given once, with nothing beneath it.
    return len(first.cells) > 1 and any(
        _is_time(text)
        and all(
            _is_time(row.cell(column))
            or (YEAR.fullmatch(text) and not row.cell(column) and len(row.cells) > 2)
            for row in beneath
        )
        for column, text in enumerate(first.cells[:50])
    )


def _is_data(row: Row, beneath: Row) -> bool:
    """Say whether `row` has numbers wherever the row beneath it has, apart from its date."""
    numeric = [
        i for i, text in enumerate(beneath.cells) if split_number(text) and not is_date(text)
    ]
    # A header may name its columns by numbers, such as stations'. It then has a word above the
    # dates.
    words = [row.cell(i) for i, text in enumerate(beneath.cells) if is_date(text)]
    if len(numeric) > 1 and any(word.isalpha() for word in words):
        return False
    return bool(numeric) and all(split_number(row.cell(i)) for i in numeric)


def _header(above: list[Row]) -> list[Row]:
    """Return the header: the last row with several cells, and the adjoining rows of it."""
    wide = [i for i, row in enumerate(above) if sum(map(bool, row.cells)) > 1]
    if not wide:
        return []
    first = last = wide[-1]
    while last + 1 < len(above) and not above[last + 1].cells[0]:
        # A row beneath with an empty first cell gives the units.
        last += 1
    while first and last - first + 1 < _MOST_HEADER_ROWS:
        row, beneath = above[first - 1], above[first]
        labels = len(row.cells) > 1 and not any(
            is_date(text) or text.endswith(":") for text in row.cells
        )
        lines_up = not row.cells[0] or not beneath.cells[0] or len(row.cells) > 2
        is_units = all(len(cell) < 9 and not cell.isalpha() for cell in beneath.cells[1:])
        if row.line + 1 != beneath.line or not labels or not (lines_up or is_units):
            break
        first -= 1
    return above[first : last + 1]


def _headings(header: list[Row], width: int) -> list[tuple[str, ...]]:
    lines = [[row.cell(i) for i in range(width)] for row in header]
    for upper, lower in reversed(list(pairwise(lines))):
        # A name spans the columns up to the next name.
        spanning = carried(upper)
        upper[:] = [
            name if below else top for name, top, below in zip(spanning, upper, lower, strict=True)
        ]
    return [tuple(line[i] for line in lines if line[i]) for i in range(width)]


def _refuse_split_numbers(body: list[Row], header: list[Row]) -> None:
    width = max((len(row.cells) for row in header), default=0)
    for row in body if header else ():
        spilled = row.cells[width:]
        if len(spilled) == 1 and spilled[0].isdigit() and row.cells[-2].lstrip("-").isdigit():
            raise PipelineError(
                f"Line {row.line} has more cells than the header, as if a decimal comma had split "
                "a number. Quote such numbers, or save the file with ; between cells."
            )
