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
    """One pool for all that a command does."""

    def expect(self, origins: int) -> None:
        """A hint of the work to come, so that workers can start while the data is checked."""

    def map(self, unit: Callable[[Any], Any], tasks: Iterable[Any], count: int) -> Iterator[Any]:
        """The result of each of `count` tasks, in any order. Tasks are drawn as there is room."""

    def close(self) -> None: ...


def open_workers(scheduler: str | None) -> AbstractContextManager[Workers]:
    return closing(Cluster(scheduler) if scheduler else ThisMachine())
