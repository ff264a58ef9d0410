"""How a stage tells whoever is watching how far it has come."""

from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

#: Called with what is being done, how many units are done, and how many there are.
watcher: ContextVar[Callable[[str, int, int], None] | None] = ContextVar("watcher", default=None)


def counted(items: Iterable[Item], task: str, total: int, done: int = 0) -> Iterator[Item]:
    watch = watcher.get() or (lambda *_: None)
    if total:
        watch(task, done, total)
    for count, item in enumerate(items, done + 1):
        yield item
        watch(task, count, total)
