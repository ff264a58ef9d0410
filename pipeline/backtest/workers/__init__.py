"""Runs the work of each origin on this machine or on a Dask cluster.

A task takes and returns plain data, and opens no file, so it runs the same anywhere. Start at
`local.py`.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, closing
from typing import Any, Protocol

from pipeline.backtest.workers.cluster import Cluster
from pipeline.backtest.workers.local import ThisMachine


class Workers(Protocol):
    """A pool that runs tasks. A command opens one, and uses it for all its work."""

    def map(self, unit: Callable[[Any], Any], tasks: Iterable[Any], count: int) -> Iterator[Any]:
        """Yield `unit(task)` for each of `count` tasks, in any order. Tasks are read lazily."""

    def close(self) -> None: ...


def open_workers(scheduler: str | None) -> AbstractContextManager[Workers]:
    return closing(Cluster(scheduler) if scheduler else ThisMachine())
