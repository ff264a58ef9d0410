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

_MOST_ROWS, _LONGEST_TEXT, _EXACT_INTEGERS = 1_048_575, 32_767, 10**15


def as_text(cell: str) -> str:
    """For CSV: a spreadsheet would run a text that begins like a formula."""
    is_formula = cell.startswith(("\t", "\r")) or cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell


def csv_file(rows: Iterable[Sequence[object]], delimiter: str = ",") -> bytes:
    """With a byte order mark, without which Excel misreads accents."""
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows(rows)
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
                cells.append(cell := WriteOnlyCell(sheet, value))
            except IllegalCharacterError:
                raise PipelineError(
                    f"Excel cannot hold {value!r:.60}. Write .parquet or .csv."
                ) from None
            if isinstance(value, str):
                cell.data_type = "s"  # or one that begins with = would be a formula
        sheet.append(cells)
    for number, column in enumerate(sheet.iter_cols(max_row=50), 1):
        width = max(len(str(cell.value or "")) for cell in column)
        sheet.column_dimensions[get_column_letter(number)].width = min(max(width + 2, 11), 50)
    book.save(file)


def _for_excel(value: object) -> Any:
    """What Excel has no exact form for becomes text."""
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if isinstance(value, int) and abs(value) >= _EXACT_INTEGERS:
        return str(value)
    if isinstance(value, date) and (
        value.year < 1900 or (isinstance(value, datetime) and value.tzinfo)
    ):
        return value.isoformat()
    if value is None or isinstance(value, int | float | Decimal | date):
        return value
    if len(text := str(value)) > _LONGEST_TEXT:
        raise PipelineError("A text is too long for a cell in Excel. Write .parquet or .csv.")
    return text
