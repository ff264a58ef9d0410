"""How a table or view is declared."""

from typing import NamedTuple


class Column(NamedTuple):
    name: str
    type: str
    comment: str


class Relation(NamedTuple):
    comment: str
    columns: tuple[Column, ...]
    query: str | None = None  # set for a view
    since: int = 1  # the storage format that brought it

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]


def columns(type: str, **comments: str) -> tuple[Column, ...]:
    return tuple(Column(name, type, comment) for name, comment in comments.items())


def text(**comments: str) -> tuple[Column, ...]:
    return columns("VARCHAR", **comments)


def real(**comments: str) -> tuple[Column, ...]:
    return columns("DOUBLE", **comments)


def whole(**comments: str) -> tuple[Column, ...]:
    return columns("INTEGER", **comments)


def flag(**comments: str) -> tuple[Column, ...]:
    return columns("BOOLEAN", **comments)


def month(**comments: str) -> tuple[Column, ...]:
    return columns("DATE", **comments)
