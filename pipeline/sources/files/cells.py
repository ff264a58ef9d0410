"""Any supported file as numbered rows of text."""

import codecs
import csv
import io
import itertools
import re
from pathlib import Path

from pipeline.errors import PipelineError
from pipeline.sources.files.rows import MAX_BYTES, MAX_CELLS, Row, to_rows, too_large
from pipeline.sources.files.table import is_dated
from pipeline.sources.files.workbooks import read_workbook

_DELIMITERS = ";\t|,"
_DELIMITED = re.compile(r"\d[;\t|]|[;\t|]-?\d")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_rows(file: Path, encoding: str | None, sheet: str | None, notes: list[str]) -> list[Row]:
    """The rows that are not empty. The format is told from the content, not the name."""
    if not file.is_file():
        raise PipelineError("There is no such file. Check the path.")
    if file.stat().st_size > MAX_BYTES:
        raise too_large(f"{MAX_BYTES // 10**6} MB")
    content = file.read_bytes()
    if content.startswith(b"PAR1"):
        return _parquet(file)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_workbook(content, sheet, notes)
    return _delimited(_decode(content, encoding, notes), notes)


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
        "or save it as CSV, a workbook or Parquet."
    )


def _delimited(text: str, notes: list[str]) -> list[Row]:
    if text.lstrip()[:1] in ("<", "{"):
        raise PipelineError("It is a web page, XML or JSON, not a table. Save it as CSV or xlsx.")

    def split(delimiter: str, limit: int | None) -> list[Row]:
        # A stray quote in a comment must not swallow the lines after it.
        lines = (
            line.replace('"', "") if line.startswith("#") and line.count('"') % 2 else line
            for line in io.StringIO(text, newline=None)
        )
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            return to_rows((reader.line_num, cells) for cells in itertools.islice(reader, limit))
        except csv.Error as error:
            raise PipelineError(
                f"Line {reader.line_num} is not CSV ({error}). Look for an unclosed quote."
            ) from None

    def dated_rows(delimiter: str) -> tuple[int, int]:
        rows = [row for row in split(delimiter, 300) if len(row.cells) > 1]
        # Cut at its decimal commas, a row keeps the true delimiter inside a cell.
        whole = [row for row in rows if not any(map(_DELIMITED.search, row.cells[:3]))]
        return sum(map(is_dated, whole)), sum(map(is_dated, rows)) or len(whole)

    delimiter = max(_DELIMITERS, key=dated_rows)
    if not dated_rows(delimiter)[0] and dated_rows(" ")[0]:
        delimiter, text = " ", re.sub(r"(?m)^ +", "", text)
    notes.append(f"Delimiter: {delimiter!r}.")
    return split(delimiter, None)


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
                raise too_large(f"{MAX_CELLS:,} cells")
            records = table.select("coalesce(CAST(COLUMNS(*) AS VARCHAR), '')").fetchall()
            return to_rows(enumerate([table.columns, *records]))
    except duckdb.Error as error:
        raise PipelineError(
            f"It is not a readable Parquet file ({error}). Save it again."
        ) from None
