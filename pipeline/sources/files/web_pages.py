"""The table in a web page as rows of text. Many agencies also save such a page as .xls."""

import re
from dataclasses import dataclass, field
from html.parser import HTMLParser

from pipeline.errors import PipelineError, some
from pipeline.notes import Note
from pipeline.sources.files.rows import MAX_CELLS, Row, to_rows, too_large
from pipeline.sources.files.table import is_dated

# Browsers allow no wider span.
_WIDEST_SPAN = 1000
_HIDDEN = re.compile(r"display\s*:\s*none", re.IGNORECASE)
_BREAKS = ("br", "p", "div", "li")
_TITLES = ("h1", "h2", "h3", "h4", "p", "caption")


@dataclass
class _Cell:
    columns: int
    rows: int
    is_heading: bool
    parts: list[str] = field(default_factory=list)


@dataclass
class _Table:
    titles: list[str]
    rows: list[list[_Cell]] = field(default_factory=list)
    open_cell: _Cell | None = None


class _Tables(HTMLParser):
    """Collects each table's cells. A page may leave its cells and rows unclosed."""

    def __init__(self) -> None:
        super().__init__()
        self.closed, self.open = list[_Table](), list[_Table]()
        self._titles = [""]
        self._is_in_title, self._cells = False, 0
        #: The tags of the unseen element that we are in, and of those like it inside it.
        self._unseen: list[str] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        given = dict(attrs)
        is_hidden = tag == "span" and (
            "hidden" in given or _HIDDEN.search(given.get("style") or "")
        )
        if self._unseen:
            self._unseen += [tag] if tag == self._unseen[0] else []
        elif tag in ("script", "style", "del", "s") or is_hidden:
            self._unseen = [tag]
        elif tag == "table":
            self.open.append(_Table(self._titles[-3:]))
            self._titles, self._is_in_title = [""], False
        elif self.open and tag in ("tr", "td", "th"):
            self._begin(tag, given)
        elif tag in _TITLES and not (self.open and self.open[-1].open_cell):
            (self.open[-1].titles if self.open else self._titles).append("")
            self._is_in_title = True
        elif tag in (*_BREAKS, "sup"):
            # A footnote's number must not join the number before it.
            self.handle_data("^" if tag == "sup" else " ")

    def handle_endtag(self, tag: str) -> None:
        if self._unseen:
            self._unseen = self._unseen[tag == self._unseen[0] :]
        elif self.open and tag == "table":
            self.closed.append(self.open.pop())
        elif self.open and tag in ("tr", "td", "th"):
            self.open[-1].open_cell = None
        elif tag in _TITLES:
            self._is_in_title = False

    def handle_data(self, data: str) -> None:
        if self._unseen:
            return
        if self.open and (cell := self.open[-1].open_cell):
            cell.parts.append(data)
        elif self._is_in_title:
            titles = self.open[-1].titles if self.open else self._titles
            titles[-1] = (titles[-1] + data)[:500]

    def _begin(self, tag: str, given: dict[str, str | None]) -> None:
        table, self._is_in_title = self.open[-1], False
        table.open_cell = None
        if tag == "tr" or not table.rows:
            table.rows.append([])
        if tag != "tr":
            cell = _Cell(_span(given.get("colspan")), _span(given.get("rowspan")), tag == "th")
            table.rows[-1].append(cell)
            table.open_cell = cell
            self._cells += cell.columns * cell.rows
            if self._cells > MAX_CELLS:
                raise too_large(f"{MAX_CELLS:,} cells")


def _span(given: str | None) -> int:
    digits = re.match(r"\s*(\d{1,9})", given or "", re.ASCII)
    return min(max(int(digits[1]), 1), _WIDEST_SPAN) if digits else 1


def read_page(text: str, sheet: str | None, notes: list[Note]) -> list[Row]:
    """Read the page's table of dates. If it has several, `sheet` gives the number of one."""
    if len(re.findall("(?i)<t[dhr]", text)) > MAX_CELLS:
        raise too_large(f"{MAX_CELLS:,} cells")
    parser = _Tables()
    try:
        parser.feed(text)
    # The parser asserts that a declaration is well formed.
    except AssertionError:
        parser.closed = []
    if any(_has_dates(_rows(table)) for table in parser.open):
        raise PipelineError("Its table has no end, as if the page was cut off. Fetch it again.")
    tables = {
        str(number): (table, rows)
        for number, table in enumerate(parser.closed, 1)
        if _has_dates(rows := _rows(table))
    }
    if not tables:
        raise PipelineError(
            "It is a web page or XML with no table of dates. It may be an error page."
        )
    chosen = [sheet] if sheet in tables else list(tables)
    headers = {tuple(tables[number][1][0].cells) for number in chosen}
    # Tables with one header are parts of one record, such as its years.
    if len(headers) > 1 or (sheet and sheet not in tables):
        listed = some(
            f"{number} ({some(rows[0].cells, 3)})" for number, (_, rows) in tables.items()
        )
        raise PipelineError(
            f"Choose one of the page's tables by its number, with --sheet: {listed}."
        )
    notes.append(Note(f"Read table {some(chosen)} of the web page."))
    lines = [[" ".join(title.split())] for title in tables[chosen[0]][0].titles if title.strip()]
    lines += [row.cells for number in chosen for row in tables[number][1]]
    return to_rows(enumerate(lines, 1))


def _has_dates(rows: list[Row]) -> bool:
    wide = [row for row in rows[:300] if len(row.cells) > 1]
    # The dates may run across the columns.
    is_across = any(
        all(is_dated(Row(0, [text])) for text in row.cells[-4:])
        for row in wide[:3]
        if len(row.cells) > 4
    )
    return sum(map(is_dated, wide)) > 2 or is_across


def _rows(table: _Table) -> list[Row]:
    """Lay the cells out. One that spans rows is repeated in them, unless it is in the header."""
    grid: list[dict[int, str]] = [{} for _ in table.rows]
    for line, cells in enumerate(table.rows):
        column, is_header = 0, line == 0 or all(cell.is_heading for cell in cells)
        for cell in cells:
            while column in grid[line]:
                column += 1
            text = " ".join("".join(cell.parts).split())
            for below, row in enumerate(grid[line : line + cell.rows]):
                row |= dict.fromkeys(range(column, column + cell.columns), "")
                row[column] = "" if below and is_header else text
    rows = ([row.get(column, "") for column in range(max(row, default=-1) + 1)] for row in grid)
    return to_rows(enumerate(rows, 1))
