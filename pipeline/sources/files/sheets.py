"""A source's files as plain tables, with the columns that all their series share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from pipeline.errors import OutageError, PipelineError
from pipeline.notes import of_kind, warning
from pipeline.settings import SeriesSettings
from pipeline.settings.location import listed, matching
from pipeline.sources.files import columns, scale
from pipeline.sources.files.archives import unpacked
from pipeline.sources.files.attributes import Attributes
from pipeline.sources.files.cells import read_rows
from pipeline.sources.files.download import Access, download
from pipeline.sources.files.layout import plain_table
from pipeline.sources.files.rows import MAX_BYTES, NoRowsError, Row, too_large
from pipeline.sources.files.table import Table

Read = TypeVar("Read")
Locations = Path | str | tuple[Path | str, ...] | None


@dataclass(frozen=True)
class Sheet:
    name: str
    table: Table
    when: int
    taken: list[int]  # columns that hold something other than values
    notes: list[str]
    has_attributes: bool

    def with_rows(self, rows: list[Row]) -> "Sheet":
        return replace(self, table=Table(self.table.headings, rows))


@contextmanager
def naming(name: str, notes: list[str] | None = None) -> Iterator[None]:
    """Errors name the file, and an assumed encoding, which may be their cause."""
    try:
        yield
    except OutageError:
        raise
    except PipelineError as error:
        hints = (note for note in of_kind("assumption", notes or ()) if note.topic == "encoding")
        raise type(error)(" ".join([f"{name}: {error}", *hints])) from None


def open_sheets(
    locations: Locations, series: SeriesSettings, access: Access, attributes: Attributes | None
) -> list[Sheet]:
    """Oldest first, if their names sort so. Of several, one with no rows for us is passed over."""
    notes: list[str] = []

    def read(name: str, content: bytes) -> list[tuple[str, Table, list[str]]]:
        with naming(name):
            members, tables = unpacked(name, content, notes), []
        for member, own in members:
            said: list[str] = []
            with naming(member, said):
                rows = read_rows(own, series.encoding, series.sheet, said)
                tables.append((member, plain_table(rows, series, said), said))
        return tables

    found = _each(locations, series.start, access, read, notes)
    sheets, empty = [], []
    for name, table, said in (one for own in found for one in own):
        try:
            with naming(name, said):
                sheets.append(_sheet(name, table, [*notes, *said], series, attributes))
        except NoRowsError as error:
            empty.append(error)
    if not sheets:
        raise empty[-1]
    return sheets


def _each(
    locations: Locations,
    start: str | None,
    access: Access,
    read: Callable[[str, bytes], Read],
    notes: list[str],
) -> list[Read]:
    found, empty = [], []
    for location in listed(locations):
        if isinstance(location, str):
            found += download(location, start, access, read, notes)
            continue
        if not (files := matching(location)):
            raise PipelineError(f"No file matches {location}. Check the pattern.")
        for file in files:
            with naming(file.name):
                if not file.is_file():
                    raise PipelineError("There is no such file. Check the path.")
                if file.stat().st_size > MAX_BYTES:
                    raise too_large(f"{MAX_BYTES // 10**6} MB")
            try:
                found.append(read(file.name, file.read_bytes()))
            except NoRowsError as error:
                notes.append(warning(str(error)))
                empty.append(error)
    if not found:
        raise empty[0]
    return found


def _sheet(
    name: str, table: Table, notes: list[str], series: SeriesSettings, attributes: Attributes | None
) -> Sheet:
    width = len(table.headings)
    if attributes:
        table = attributes.joined(table, [series.series_column, *series.where])
    table = table.where(series.where)
    own = Table(table.headings[:width], table.rows)
    when = (
        own.column(series.date_column, "--date-column")
        if series.date_column
        else columns.date_column(own)
    )
    named = [series.inflow_column, series.withdrawal_column, series.series_column, *series.where]
    taken = [column for name in named if name for column in table.find(name)]
    taken += [when, *scale.limit_columns(table, series), *range(width, len(table.headings))]
    return Sheet(name, table, when, taken, notes, len(table.headings) > width)


def open_attributes(series: SeriesSettings, access: Access) -> Attributes | None:
    def read(name: str, content: bytes) -> Attributes:
        with naming(name):
            rows = read_rows(unpacked(name, content, [])[0][1], series.encoding, None, [])
            rows = [row for row in rows if len(row.cells) > 1 and not row.cells[0].startswith("# ")]
            if len(rows) < 2:
                raise PipelineError("It needs a header, and a row for each series.")
        return Attributes(name, Table([(text,) for text in rows[0].cells], rows[1:]))

    return _each(series.attributes, None, access, read, [])[0] if series.attributes else None
