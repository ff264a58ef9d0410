"""Facts about each series, such as its capacity and title, from a table of their own."""

from dataclasses import dataclass
from functools import cached_property

from pipeline.errors import PipelineError, some
from pipeline.sources.files.rows import Row
from pipeline.sources.files.table import Table, folded


@dataclass(frozen=True)
class Attributes:
    """A table with a row a series, whose columns join those of the input."""

    name: str
    table: Table
    #: The column that names the series, if the user has said which.
    key: str | None = None

    def joined(self, table: Table, keys: list[str | None]) -> Table:
        """By the column that tells its series apart. Without one, it is returned as it is."""
        for column in (table.find(key)[0] for key in keys if key and table.find(key)):
            names = set(map(folded, set(table.cells(column))))
            if (key := self._key(names, table.names[column])) is not None:
                rows = {text: self._row(key, text) for text in set(table.cells(column))}
                return table.beside(self._others(key), map(rows.get, table.cells(column)))
        return table

    def joined_by_name(self, table: Table, names: list[str]) -> Table:
        """For a file of one series, or of a column for each."""
        for name in names:
            if (key := self._key({folded(name)}, "")) is not None:
                return table.beside(self._others(key), [self._row(key, name)] * len(table.rows))
        raise PipelineError(
            f"{self.name} has no row for {names[0]!r}. Its first column holds "
            f"{some(self.table.cells(0))}: add the series, or choose its --name."
        )

    @cached_property
    def _folded(self) -> list[list[str]]:
        return [[*map(folded, self.table.cells(c))] for c in range(len(self.table.headings))]

    def _key(self, names: set[str], heading: str) -> int | None:
        """The column that holds the most of these names, which the input calls `heading`."""
        if self.key:
            column = self.table.column(self.key, "--attributes-key")
            return column if names.intersection(self._folded[column]) else None
        found = {
            c: len(names.intersection(cells))
            for c, cells in enumerate(self._folded)
            if not self._numbers_rows(c)
        }
        best = [column for column, count in found.items() if count == max(found.values()) > 0]
        same_name = [
            c for c in found if found[c] and folded(self.table.names[c]) == folded(heading)
        ]
        # Columns that put every name on the same row are as good as each other.
        rows = {tuple(cell if cell in names else "" for cell in self._folded[c]) for c in best}
        if not same_name and len(rows) > 1:
            listed = some(repr(self.table.names[column]) for column in best)
            raise PipelineError(
                f"In {self.name}, each of {listed} could name the series. Choose one with "
                "--attributes-key."
            )
        return next(iter(same_name or best), None)

    def _numbers_rows(self, column: int) -> bool:
        """R and pandas write their row numbers in a first column with no name."""
        heading = " ".join(self.table.headings[column]).lower()
        is_unnamed = heading in ("", "x", "x1", "...1", "unnamed: 0")
        return column == 0 and is_unnamed and all(map(str.isdigit, self._folded[0]))

    def _others(self, key: int) -> Table:
        return Table([parts for c, parts in enumerate(self.table.headings) if c != key], [])

    def _row(self, key: int, name: str) -> Row | None:
        wanted = folded(name)
        rows = [
            row
            for row, folded_key in zip(self.table.rows, self._folded[key], strict=True)
            if folded_key == wanted
        ]
        if any(row.cells != rows[0].cells for row in rows):
            raise PipelineError(f"{self.name} has several rows for {name!r}. Keep one.")
        others = (c for c in range(len(self.table.headings)) if c != key)
        return Row(rows[0].line, list(map(rows[0].cell, others))) if rows else None
