"""Opens a source's files as `Sheet`s: plain tables whose column of dates is known."""

import codecs
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from pipeline.errors import OutageError, PipelineError
from pipeline.notes import Note, of_kind, texts, warning
from pipeline.settings import SeriesSettings
from pipeline.settings.location import listed, matching
from pipeline.sources.files import columns
from pipeline.sources.files.archives import unpacked
from pipeline.sources.files.attributes import Attributes
from pipeline.sources.files.cells import read_rows
from pipeline.sources.files.download import Access, download
from pipeline.sources.files.layout import plain_table
from pipeline.sources.files.rows import MAX_BYTES, NoRowsError, Row, too_large
from pipeline.sources.files.table import Table
from pipeline.sources.files.workbooks import day_zero_of

Read = TypeVar("Read")
Locations = Path | str | tuple[Path | str, ...] | None


@dataclass(frozen=True)
class Sheet:
    name: str
    table: Table
    date_column: int
    # These columns hold something other than the series' values.
    taken: list[int]
    notes: list[Note]
    has_attributes: bool

    def with_rows(self, rows: list[Row]) -> "Sheet":
        return replace(self, table=Table(self.table.headings, rows))


@contextmanager
def naming_file(name: str, notes: list[Note] | None = None) -> Iterator[None]:
    """Add to any error the file's name, the problems found before it, and an assumed encoding."""
    try:
        yield
    except OutageError:
        raise
    except PipelineError as error:
        hints = (note for note in of_kind("assumption", notes or ()) if note.topic == "encoding")
        earlier = of_kind("problem", notes or ())
        raise type(error)(
            " ".join([f"{name}:", *texts(earlier), str(error), *texts(hints)])
        ) from None


def open_tables(
    locations: Locations, series: SeriesSettings, access: Access, notes: list[Note]
) -> list[tuple[str, Table, list[Note]]]:
    """Return each file's name, table and notes. A pattern's files are sorted by name."""

    def read(name: str, content: bytes) -> list[tuple[str, Table, list[Note]]]:
        with naming_file(name):
            members, tables = unpacked(name, content, notes), []
        for member, packed in members:
            said: list[Note] = []
            with naming_file(member, said):
                rows = read_rows(packed, series.encoding, series.sheet, said)
                tables.append(
                    (member, plain_table(rows, _with_day_zero(series, packed), said), said)
                )
        return tables

    found = _each(locations, series, access, read, notes)
    return [table for tables in found for table in tables]


def open_sheets(
    locations: Locations, series: SeriesSettings, access: Access, attributes: Attributes | None
) -> list[Sheet]:
    """Open the files. One with no rows for the series is passed over, if another has some."""
    notes: list[Note] = []
    sheets, empty = [], []
    for name, table, said in open_tables(locations, series, access, notes):
        try:
            with naming_file(name, said):
                sheets.append(_sheet(name, table, [*notes, *said], series, attributes))
        except NoRowsError as error:
            empty.append(error)
    if not sheets:
        raise empty[-1]
    return sheets


def _with_day_zero(series: SeriesSettings, content: bytes) -> SeriesSettings:
    """Take `day_zero` from a workbook, which says from which year it counts its days."""
    if series.day_zero is None and (year := day_zero_of(content)):
        return series.model_copy(update={"day_zero": year})
    return series


def _each(
    locations: Locations,
    series: SeriesSettings,
    access: Access,
    read: Callable[[str, bytes], Read],
    notes: list[Note],
) -> list[Read]:
    found, empty = [], []
    for location in listed(locations):
        if isinstance(location, str):
            found += download(location, series, access, read, notes)
            continue
        if not (files := matching(location)):
            raise PipelineError(f"No file matches {location}. Check the pattern.")
        for file in files:
            with naming_file(file.name):
                if not file.is_file():
                    raise PipelineError("There is no such file. Check the path.")
                if file.stat().st_size > MAX_BYTES:
                    raise too_large(f"{MAX_BYTES // 10**6} MB")
            try:
                found.append(read(file.name, content := file.read_bytes()))
                notes += [] if series.whole_reply else _about_pages(content)
            except NoRowsError as error:
                notes.append(warning(str(error)))
                empty.append(error)
    if not found:
        raise empty[0]
    return found


def _about_pages(content: bytes) -> list[Note]:
    if not content.lstrip(codecs.BOM_UTF8 + b" \r\n\t").startswith(b"{"):
        return []
    # This import is deferred because requests is slow to load.
    from pipeline.sources.files.paging import about_saved_page

    return about_saved_page(content)


def _sheet(
    name: str,
    table: Table,
    notes: list[Note],
    series: SeriesSettings,
    attributes: Attributes | None,
) -> Sheet:
    width = len(table.headings)
    if attributes:
        table = attributes.joined(table, [series.series_column, *series.where])
    table = table.where(series.where)
    trimmed = Table(table.headings[:width], table.rows)
    date_column = (
        trimmed.column(series.date_column, "--date-column")
        if series.date_column
        else columns.date_column(trimmed)
    )
    named = [
        series.inflow_column,
        series.withdrawal_column,
        series.transfer_column,
        series.flag_column,
    ]
    named += [series.series_column, *series.where]
    limits = (*(series.bounds or ()), series.capacity, *series.relative_thresholds.values())
    named += [name for name in limits if isinstance(name, str)]
    taken = [column for name in named if name for column in table.find(name)]
    taken += [date_column, *range(width, len(table.headings))]
    return Sheet(name, table, date_column, taken, notes, len(table.headings) > width)


def open_attributes(series: SeriesSettings, access: Access) -> Attributes | None:
    def read(name: str, content: bytes) -> Attributes:
        with naming_file(name):
            rows = read_rows(unpacked(name, content, [])[0][1], series.encoding, None, [])
            rows = [row for row in rows if len(row.cells) > 1 and not row.cells[0].startswith("# ")]
            if len(rows) < 2:
                raise PipelineError("It needs a header, and a row for each series.")
        return Attributes(
            name, Table([(text,) for text in rows[0].cells], rows[1:]), series.attributes_key
        )

    if not series.attributes:
        return None
    return _each(series.attributes, series.model_copy(update={"start": None}), access, read, [])[0]
