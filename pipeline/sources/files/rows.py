"""Numbered rows of text, which every format is turned into."""

from collections.abc import Iterable
from typing import NamedTuple

from pipeline.errors import PipelineError

MAX_BYTES = 50_000_000
MAX_CELLS = 10_000_000


class NoRowsError(PipelineError):
    """A file has no row for the series. That is fine if another file has some."""


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def too_large(limit: str) -> PipelineError:
    return PipelineError(f"It is over the limit of {limit}. Keep only the dates and the series.")


def to_rows(numbered: Iterable[tuple[int, Iterable[str]]]) -> list[Row]:
    rows, total = [], 0
    for line, texts in numbered:
        cells = [text.strip().strip("\ufeff\u200b\x1a") for text in texts]
        total += len(cells)
        if total > MAX_CELLS:
            raise too_large(f"{MAX_CELLS:,} cells")
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(line, cells))
    return rows
