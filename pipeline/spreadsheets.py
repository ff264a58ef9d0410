"""Tables for spreadsheets, in which users' text stays text."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

from pipeline.errors import PipelineError

# These are Excel's limits.
_MOST_ROWS = 1_048_575
_LONGEST_TEXT = 32_767
_EXACT_INTEGERS = 10**15


def as_text(cell: str) -> str:
    """Quote a CSV cell that begins like a formula, which a spreadsheet would otherwise run."""
    is_formula = cell.startswith(("\t", "\r")) or cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell


def csv_file(rows: Iterable[Sequence[object]], delimiter: str = ",") -> bytes:
    """The file begins with a byte order mark, without which Excel misreads accents."""
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue().encode("utf-8-sig")


def write_workbook(file: Path, names: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter
    from openpyxl.utils.exceptions import IllegalCharacterError

    if len(rows) > _MOST_ROWS:
        raise PipelineError(f"{len(rows):,} rows are too many for Excel. Write .parquet or .csv.")
    book = openpyxl.Workbook()
    sheet = book.worksheets[0]
    sheet.title, sheet.freeze_panes = "Results", "A2"
    for row in (names, *rows):
        cells = []
        for value in map(_for_excel, row):
            try:
                cell = WriteOnlyCell(sheet, value)
            except IllegalCharacterError:
                raise PipelineError(
                    f"Excel cannot hold {value!r:.60}. Write .parquet or .csv."
                ) from None
            if isinstance(value, str):
                cell.data_type = "s"  # Otherwise a text that begins with = would be a formula.
            cells.append(cell)
        sheet.append(cells)
    for number, column in enumerate(sheet.iter_cols(max_row=50), 1):
        width = max(len(str(cell.value or "")) for cell in column)
        sheet.column_dimensions[get_column_letter(number)].width = min(max(width + 2, 11), 50)
    book.save(file)


def _for_excel(value: object) -> Any:
    """Turn a value into text if Excel cannot hold it exactly."""
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if isinstance(value, int) and abs(value) >= _EXACT_INTEGERS:
        return str(value)
    if isinstance(value, date):
        has_time_zone = isinstance(value, datetime) and value.tzinfo is not None
        if value.year < 1900 or has_time_zone:
            return value.isoformat()
    if value is None or isinstance(value, int | float | Decimal | date):
        return value
    if len(text := str(value)) > _LONGEST_TEXT:
        raise PipelineError("A text is too long for a cell in Excel. Write .parquet or .csv.")
    return text
