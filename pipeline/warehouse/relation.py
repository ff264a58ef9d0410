"""How a table or view is declared."""

from functools import partial
from typing import NamedTuple


class Column(NamedTuple):
    name: str
    type: str
    comment: str
    #: The storage format in which it was added, if that is later than its table's.
    since: int = 1


class Relation(NamedTuple):
    comment: str
    columns: tuple[Column, ...]
    #: A view has a query, and a table has none.
    query: str | None = None
    #: The storage format in which it first appeared.
    since: int = 1

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]


since_format_2 = partial(Relation, since=2)
since_format_3 = partial(Relation, since=3)
since_format_4 = partial(Relation, since=4)
since_format_5 = partial(Relation, since=5)


def columns(type: str, **comments: str) -> tuple[Column, ...]:
    return tuple(Column(name, type, comment) for name, comment in comments.items())


def added_in_format(version: int, added: tuple[Column, ...]) -> tuple[Column, ...]:
    return tuple(column._replace(since=version) for column in added)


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
