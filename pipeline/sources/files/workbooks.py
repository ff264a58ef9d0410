"""A sheet of an xlsx, xls or ods workbook as rows of text."""

import io
import re
import warnings
import zipfile
from typing import Any

from pipeline.errors import PipelineError, some
from pipeline.notes import Note
from pipeline.sources.files.rows import MAX_BYTES, MAX_CELLS, Row, to_rows, too_large
from pipeline.sources.files.table import is_dated

#: Stands in a cell whose formula has no stored value.
UNCALCULATED = "=uncalculated"
_LITERAL = re.compile(r'"[^"]*"|\\.|_.|\[[^\]]*\]')


def read_workbook(content: bytes, sheet: str | None, notes: list[Note]) -> list[Row]:
    is_zip = content.startswith(b"PK")
    try:
        parts = zipfile.ZipFile(io.BytesIO(content)).filelist if is_zip else []
        if sum(part.file_size for part in parts) > 10 * MAX_BYTES:
            raise too_large(f"{10 * MAX_BYTES // 10**6} MB unpacked")
        _refuse_many_cells(content, parts)
        is_xlsx = any(part.filename == "xl/workbook.xml" for part in parts)
        sheets = _xlsx(content) if is_xlsx else _by_calamine(content)
    except PipelineError:
        raise
    # A damaged file can make its reader raise any kind of error.
    except Exception as error:
        raise PipelineError(
            f"It is not a readable xlsx, xls or ods file ({str(error)[:100]}). "
            "Save it again, without a password."
        ) from None
    if sheet:
        names = [name for name in sheets if name.casefold() == sheet.casefold()]
    else:
        dated = [name for name, rows in sheets.items() if sum(map(is_dated, rows[:300])) > 2]
        names = dated or list(sheets)[:1]
    if len(names) != 1:
        raise PipelineError(f"Choose a sheet with --sheet: {some(names or sheets)}.")
    notes.append(Note(f"Sheet: {names[0]!r}."))
    return sheets[names[0]]


def day_zero_of(content: bytes) -> int | None:
    """Return 1900 or 1904 for an xlsx workbook that has been read, and None for any other file."""
    if not content.startswith(b"PK"):
        return None
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return None
        return 1904 if re.search(rb'date1904="(1|true)"', archive.read("xl/workbook.xml")) else 1900


def _refuse_many_cells(content: bytes, parts: list[zipfile.ZipInfo]) -> None:
    """Refuse a workbook of too many cells, which would take minutes to parse."""
    large = [part for part in parts if part.file_size > MAX_CELLS]
    cells = 0
    for part in large:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, archive.open(part) as xml:
            tag = b"<table:table-cell" if part.filename == "content.xml" else b"</c>"
            while block := xml.read(1 << 22):
                if (cells := cells + block.count(tag)) > MAX_CELLS:
                    raise too_large(f"{MAX_CELLS:,} cells")


def _xlsx(content: bytes) -> dict[str, list[Row]]:
    """Read xlsx with openpyxl, which knows a cell's format and whether it holds a formula."""
    import openpyxl

    with warnings.catch_warnings():
        # openpyxl warns about styles and extensions, which hold no values.
        warnings.simplefilter("ignore")
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=stored)
            for stored in (True, False)
        )
        sheets = {}
        for page, twin in zip(values.worksheets, formulas.worksheets, strict=True):
            # Some programs record a wrong size for a sheet.
            page.reset_dimensions()
            twin.reset_dimensions()
            pairs = zip(page.iter_rows(), twin.iter_rows(), strict=True)
            sheets[page.title] = to_rows(enumerate((map(_shown, *pair) for pair in pairs), 1))
    return sheets


def _shown(cell: Any, as_typed: Any) -> str:
    if cell.value is None:
        # A formula whose result is an empty text has been calculated.
        return UNCALCULATED if as_typed.data_type == "f" and cell.data_type == "n" else ""
    form = cell.number_format or ""
    if isinstance(cell.value, int | float) and "%" in form:
        multiplies = "%" in _LITERAL.sub("", form)
        return f"{cell.value * (100 if multiplies else 1):.12g}%"
    return str(cell.value)


def _by_calamine(content: bytes) -> dict[str, list[Row]]:
    from pipeline.sources.files.calamine_process import sheets_of

    return {name: to_rows(enumerate(rows, 1)) for name, rows in sheets_of(content).items()}
