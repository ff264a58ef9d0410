"""Any supported file as numbered rows of text."""

import codecs
import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from pipeline.errors import PipelineError, some
from pipeline.source.files.dates import is_date

MAX_BYTES = 50_000_000
MAX_CELLS = 10_000_000
_DELIMITERS = ";\t|,"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def read_rows(file: Path, encoding: str | None, sheet: str | None, notes: list[str]) -> list[Row]:
    """The rows that are not empty. The format is told from the content, not the name."""
    if not file.is_file():
        raise PipelineError("There is no such file. Check the path.")
    if file.stat().st_size > MAX_BYTES:
        raise _too_large(f"{MAX_BYTES // 10**6} MB")
    content = file.read_bytes()
    if content.startswith(b"PAR1"):
        return _parquet(file)
    if content.startswith(b"PK\x03\x04"):
        return _workbook(content, sheet, notes)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise PipelineError("It is an old .xls workbook, or has a password. Save it as .xlsx.")
    return _delimited(_decode(content, encoding, notes), notes)


def _too_large(limit: str) -> PipelineError:
    return PipelineError(f"It is over the limit of {limit}. Keep only the dates and the series.")


def _rows(numbered: Iterable[tuple[int, Iterable[str]]]) -> list[Row]:
    rows, total = [], 0
    for line, texts in numbered:
        cells = [text.strip().strip("\ufeff\u200b\x1a") for text in texts]
        total += len(cells)
        if total > MAX_CELLS:
            raise _too_large(f"{MAX_CELLS:,} cells")
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(line, cells))
    return rows


def _decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    marked = [name for mark, name in _MARKS if content.startswith(mark)]
    if encoding or marked:
        candidates = [encoding] if encoding else marked[:1]
    elif content[:200].count(0) > len(content[:200]) / 4:
        candidates = ["utf-16-be" if content[0] == 0 else "utf-16-le"]
    else:
        candidates = ["utf-8", "windows-1252"]
    for name in candidates:
        try:
            text = content.decode(name)
        except UnicodeError:
            continue
        except LookupError:
            raise PipelineError(f"--encoding {name} is not known. Try utf-8 or cp1252.") from None
        notes.append(f"Encoding: {name}.")
        return text
    raise PipelineError(
        f"It is not text in {' or '.join(candidates)}. Name its encoding with --encoding, "
        "or save it as CSV, TSV, xlsx or Parquet."
    )


def _delimited(text: str, notes: list[str]) -> list[Row]:
    def split(delimiter: str, limit: int | None) -> list[Row]:
        lines = io.StringIO(text, newline=None)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            return _rows((reader.line_num, cells) for cells in itertools.islice(reader, limit))
        except csv.Error as error:
            raise PipelineError(
                f"Line {reader.line_num} is not CSV ({error}). Look for an unclosed quote."
            ) from None

    def dated_rows(delimiter: str) -> int:
        rows = split(delimiter, 300)
        return sum(len(row.cells) > 1 and any(map(is_date, row.cells)) for row in rows)

    delimiter = max(_DELIMITERS, key=dated_rows)
    notes.append(f"Delimiter: {delimiter!r}.")
    return split(delimiter, None)


def _workbook(content: bytes, sheet: str | None, notes: list[str]) -> list[Row]:
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).filelist) > (
            10 * MAX_BYTES
        ):
            raise _too_large(f"{10 * MAX_BYTES // 10**6} MB unpacked")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {}
            for page in book.worksheets:
                page.reset_dimensions()  # some programs record a wrong size
                texts = (map(_shown, cells) for cells in page.iter_rows())
                sheets[page.title] = _rows(enumerate(texts, 1))
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError, ValueError) as error:
        raise PipelineError(f"It is not a readable xlsx file ({error}). Save it again.") from None
    if sheet:
        names = [name for name in sheets if name.casefold() == sheet.casefold()]
    else:
        names = [name for name, rows in sheets.items() if _has_dates(rows)] or list(sheets)[:1]
    if len(names) != 1:
        raise PipelineError(f"Choose a sheet with --sheet: {some(names or sheets)}.")
    notes.append(f"Sheet: {names[0]!r}.")
    return sheets[names[0]]


def _has_dates(rows: list[Row]) -> bool:
    return sum(any(map(is_date, row.cells)) for row in rows[:300]) > 2


def _shown(cell: Any) -> str:
    if isinstance(cell.value, int | float) and "%" in (cell.number_format or ""):
        return f"{cell.value * 100:.12g}%"
    return "" if cell.value is None else str(cell.value)


def _parquet(file: Path) -> list[Row]:
    import duckdb

    try:
        with duckdb.connect() as connection:
            # DuckDB reads a path as a pattern.
            path = "".join(f"[{c}]" if c in "*?[" else c for c in str(file))
            # Zoned timestamps are stored in UTC, and pandas notes their zone beside them.
            noted = connection.execute(
                "SELECT decode(value) FROM parquet_kv_metadata(?) WHERE key = 'pandas'", [path]
            )
            zone = re.search(r'"timezone": ?"(\w+/[\w/+-]+)"', str(noted.fetchall()))
            connection.execute(f"SET TimeZone = '{zone[1] if zone else 'UTC'}'")
            table = connection.read_parquet(path)
            if table.shape[0] * table.shape[1] > MAX_CELLS:
                raise _too_large(f"{MAX_CELLS:,} cells")
            records = table.select("coalesce(CAST(COLUMNS(*) AS VARCHAR), '')").fetchall()
            return _rows(enumerate([table.columns, *records]))
    except duckdb.Error as error:
        raise PipelineError(
            f"It is not a readable Parquet file ({error}). Save it again."
        ) from None
