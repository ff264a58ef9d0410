"""Facts about each series, such as its capacity and title, from a table of their own."""

from dataclasses import dataclass
from functools import cached_property

from pipeline.errors import PipelineError, some
from pipeline.sources.files.rows import Row
from pipeline.sources.files.table import Table, folded


@dataclass(frozen=True)
class Attributes:
    """A table with a row for each series, whose columns are added to those of the input."""

    name: str
    table: Table
    #: The column that names the series, if the user has said which.
    key: str | None = None

    def joined(self, table: Table, keys: list[str | None]) -> Table:
        """Join by the first of `keys` whose names this table knows. With none, change nothing."""
        for column in (table.find(key)[0] for key in keys if key and table.find(key)):
            names = set(map(folded, set(table.cells(column))))
            if (key := self._key(names, table.names[column])) is not None:
                rows = {text: self._row(key, text) for text in set(table.cells(column))}
                return table.beside(self._others(key), map(rows.get, table.cells(column)))
        return table

    def joined_by_name(self, table: Table, names: list[str]) -> Table:
        """Join the row of the first of `names` that is known, to a table of a single series."""
        for name in names:
            if (key := self._key({folded(name)}, "")) is not None:
                return table.beside(self._others(key), [self._row(key, name)] * len(table.rows))
        raise PipelineError(
            f"{self.name} has no row for {names[0]!r}. Its first column holds "
            f"{some(self.table.cells(0))}: add the series, or choose its --name."
        )

    @cached_property
    def _folded(self) -> list[list[str]]:
        return [
            [*map(folded, self.table.cells(number))] for number in range(len(self.table.headings))
        ]

    def _key(self, names: set[str], heading: str) -> int | None:
        """Return the column that holds the most of these names. The input calls it `heading`."""
        if self.key:
            column = self.table.column(self.key, "--attributes-key")
            return column if names.intersection(self._folded[column]) else None
        found = {
            number: len(names.intersection(cells))
            for number, cells in enumerate(self._folded)
            if not self._numbers_rows(number)
        }
        best = [column for column, count in found.items() if count == max(found.values()) > 0]
        same_name = [
            number
            for number in found
            if found[number] and folded(self.table.names[number]) == folded(heading)
        ]
        # Columns that put every name on the same row are as good as each other.
        rows = {
            tuple(cell if cell in names else "" for cell in self._folded[number]) for number in best
        }
        if not same_name and len(rows) > 1:
            listed = some(repr(self.table.names[column]) for column in best)
            raise PipelineError(
                f"In {self.name}, each of {listed} could name the series. Choose one with "
                "--attributes-key."
            )
        return next(iter(same_name or best), None)

    def _numbers_rows(self, column: int) -> bool:
        """Say whether a column holds row numbers, which R and pandas write first, with no name."""
        heading = " ".join(self.table.headings[column]).lower()
        is_unnamed = heading in ("", "x", "x1", "...1", "unnamed: 0")
        return column == 0 and is_unnamed and all(map(str.isdigit, self._folded[0]))

    def _others(self, key: int) -> Table:
        return Table(
            [parts for number, parts in enumerate(self.table.headings) if number != key], []
        )

    def _row(self, key: int, name: str) -> Row | None:
        wanted = folded(name)
        rows = [
            row
            for row, folded_key in zip(self.table.rows, self._folded[key], strict=True)
            if folded_key == wanted
        ]
        if any(row.cells != rows[0].cells for row in rows):
            raise PipelineError(f"{self.name} has several rows for {name!r}. Keep one.")
        others = (number for number in range(len(self.table.headings)) if number != key)
        return Row(rows[0].line, list(map(rows[0].cell, others))) if rows else None
