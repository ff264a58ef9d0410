"""Reports the progress of a step, and of the whole job, to a progress bar if there is one."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

WHOLE_JOB = "whole job"
#: Called with what is being done, how many units are done, and how many there are.
watcher: ContextVar[Callable[[str, int, int], None] | None] = ContextVar("watcher", default=None)
_shares: ContextVar[tuple[float, float] | None] = ContextVar("shares", default=None)


@contextmanager
def whole_job(before: float, after: float) -> Iterator[None]:
    """Count the work in this block as taking the whole job from the share `before` to `after`."""
    token = _shares.set((before, after))
    try:
        yield
        _tell_whole(1)
    finally:
        _shares.reset(token)


def counted(items: Iterable[Item], task: str, total: int, done: int = 0) -> Iterator[Item]:
    watch = watcher.get() or (lambda *_: None)
    if total:
        watch(task, done, total)
    for count, item in enumerate(items, done + 1):
        yield item
        watch(task, count, total)
        _tell_whole(count / total)


def _tell_whole(part: float) -> None:
    if (watch := watcher.get()) and (shares := _shares.get()):
        watch(WHOLE_JOB, round(100 * (shares[0] + part * (shares[1] - shares[0]))), 100)
