"""Reads a file of any supported format as numbered rows of text."""

import codecs
import csv
import io
import itertools
import re
import tempfile
from pathlib import Path

from pipeline.errors import PipelineError
from pipeline.notes import Note, assumption, warning
from pipeline.sources.files.records import is_json, read_records
from pipeline.sources.files.rows import MAX_CELLS, Row, to_rows, too_large
from pipeline.sources.files.table import is_dated
from pipeline.sources.files.web_pages import read_page
from pipeline.sources.files.workbooks import read_workbook

_DELIMITERS = ";\t|,"
# The delimiter is detected from this many first characters.
_SNIFFED = 1_000_000
_DELIMITED = re.compile(r"\d[;\t|]|[;\t|]-?\d")
# This matches what western European names do not have: rare letters, or an accented letter in the
# wrong case. The encoding with the fewest matches is the likeliest.
_ODD = re.compile(
    r"[^\0-\x7fáàâãäçéèêíóôõöúüñßÁÀÂÃÄÇÉÈÊÍÓÔÕÖÚÜÑ°º²³ª–—‘’“”\xa0]|[a-z][À-Ü]|[A-Z][à-ü][A-Z]"
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_rows(
    content: bytes, encoding: str | None, sheet: str | None, notes: list[Note]
) -> list[Row]:
    """Return the rows that are not empty. The content decides the format, not the file's name."""
    is_workbook = content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
    text = "" if is_workbook or content.startswith(b"PAR1") else _decode(content, encoding, notes)
    if text.lstrip().startswith("<"):
        return read_page(text, sheet, notes)
    if sheet and not is_workbook:
        notes.append(warning("--sheet has no effect, since this is no workbook."))
    if is_workbook or content.startswith(b"PAR1"):
        if encoding:
            notes.append(warning("--encoding has no effect, since this is no text file."))
        return read_workbook(content, sheet, notes) if is_workbook else _parquet(content)
    if is_json(text):
        return read_records(text, notes)
    rows = _delimited(text, notes)
    _refuse_cut_number(text, rows)
    return rows


def _decode(content: bytes, encoding: str | None, notes: list[Note]) -> str:
    marked = [name for mark, name in _MARKS if content.startswith(mark)]
    if encoding or marked:
        candidates = [encoding] if encoding else marked[:1]
    elif content[:200].count(0) > len(content[:200]) / 4:
        candidates = ["utf-16-be" if content[0] == 0 else "utf-16-le"]
    else:
        candidates = ["utf-8", "windows-1252", "mac_roman"]
    texts = {}
    for name in candidates:
        try:
            texts[name] = content.decode(name)
        except UnicodeError:
            continue
        except LookupError:
            raise PipelineError(f"--encoding {name} is not known. Try utf-8 or cp1252.") from None
        if name == candidates[0]:
            notes.append(Note(f"Encoding: {name}."))
            return texts[name]
    if not texts or b"\0" in content:
        raise PipelineError(
            f"It is not text in {' or '.join(candidates[:2])}. Name its encoding with --encoding, "
            "or save it as CSV, a workbook or Parquet."
        )
    name = min(texts, key=lambda name: len(_ODD.findall(texts[name][:200_000])))
    if name == "mac_roman" or _ODD.search(texts[name]):
        text = f"The encoding is taken as {name}. If names look garbled, pass --encoding."
        notes.append(assumption("encoding", text))
    else:
        notes.append(Note(f"Encoding: {name}."))
    return texts[name]


def _refuse_cut_number(text: str, rows: list[Row]) -> None:
    """Refuse a file that seems cut off: it has no final line end, and its last number is short."""
    if len(rows) < 12 or text.endswith(("\n", "\r")) or len(rows[-1].cells) != len(rows[-2].cells):
        return
    *above, last = (row.cells[-1] for row in rows[-11:])
    wholes = [found[1] for found in map(re.compile(r"(\d+)[.,]\d+").fullmatch, above) if found]
    is_short = last.isdigit() and len(wholes) >= 8 and len(last) < min(map(len, wholes[-3:]))
    ends_in_its_mark = re.fullmatch(r"-?\d+[.,]", last) and not any(
        re.fullmatch(r"-?\d+[.,]", text) for text in above
    )
    if is_dated(rows[-1]) and (is_short or ends_in_its_mark):
        raise PipelineError(
            f"It ends in the middle of a number, {last!r} on line {rows[-1].line}, as if it was "
            "cut off. Fetch it again. If that number is whole, end the line."
        )


def _delimited(text: str, notes: list[Note]) -> list[Row]:
    def split(delimiter: str, limit: int | None) -> list[Row]:
        # A stray quote in a comment must not swallow the lines after it.
        lines = (
            line.replace('"', "") if line.startswith("#") and line.count('"') % 2 else line
            for line in io.StringIO(text[:_SNIFFED] if limit else text, newline=None)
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
        # If a row is wrongly split at its decimal commas, the true delimiter is left inside a cell.
        whole = [row for row in rows if not any(map(_DELIMITED.search, row.cells[:3]))]
        return sum(map(is_dated, whole)), sum(map(is_dated, rows)) or len(whole)

    delimiter = max(_DELIMITERS, key=dated_rows)
    if not dated_rows(delimiter)[0] and dated_rows(" ")[0] and not _is_even(split(delimiter, 300)):
        delimiter, text = " ", re.sub(r"(?m)^ +", "", text)
    # The size is checked by counting, since splitting that many cells would take half a minute.
    delimiters = text.count(delimiter) if delimiter != " " else 0
    if delimiters + max(text.count("\n"), text.count("\r")) > MAX_CELLS:
        raise too_large(f"{MAX_CELLS:,} cells")
    notes.append(Note(f"Delimiter: {delimiter!r}."))
    return split(delimiter, None)


def _is_even(rows: list[Row]) -> bool:
    """Say whether a header of words has as many cells as each row, which proves the delimiter."""
    widths = {len(row.cells) for row in rows}
    return len(widths) == 1 and widths != {1} and not re.search(r"\d", rows[0].cells[0])


def _parquet(content: bytes) -> list[Row]:
    import duckdb

    try:
        with tempfile.TemporaryDirectory() as folder, duckdb.connect() as connection:
            Path(path := f"{folder}/table.parquet").write_bytes(content)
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
