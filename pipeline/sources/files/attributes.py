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

    def joined(self, table: Table, keys: list[str | None]) -> Table:
        """By the column that tells its series apart. Without one, it is returned as it is."""
        for column in (table.find(key)[0] for key in keys if key and table.find(key)):
            names = set(map(folded, set(table.cells(column))))
            if (key := self._key(names)) is not None:
                rows = {text: self._row(key, text) for text in set(table.cells(column))}
                return table.beside(self._others(key), map(rows.get, table.cells(column)))
        return table

    def joined_by_name(self, table: Table, names: list[str]) -> Table:
        """For a file of one series, or of a column for each."""
        for name in names:
            if (key := self._key({folded(name)})) is not None:
                return table.beside(self._others(key), [self._row(key, name)] * len(table.rows))
        raise PipelineError(
            f"{self.name} has no row for {names[0]!r}. Its first column holds "
            f"{some(self.table.cells(0))}: add the series, or choose its --name."
        )

    @cached_property
    def _folded(self) -> list[list[str]]:
        return [[*map(folded, self.table.cells(c))] for c in range(len(self.table.headings))]

    def _key(self, names: set[str]) -> int | None:
        found = [len(names.intersection(cells)) for cells in self._folded]
        return found.index(max(found)) if max(found) else None

    def _others(self, key: int) -> Table:
        return Table([parts for c, parts in enumerate(self.table.headings) if c != key], [])

    def _row(self, key: int, name: str) -> Row | None:
        wanted = folded(name)
        rows = [
            row
            for row, own in zip(self.table.rows, self._folded[key], strict=True)
            if own == wanted
        ]
        if any(row.cells != rows[0].cells for row in rows):
            raise PipelineError(f"{self.name} has several rows for {name!r}. Keep one.")
        others = (c for c in range(len(self.table.headings)) if c != key)
        return Row(rows[0].line, list(map(rows[0].cell, others))) if rows else None
