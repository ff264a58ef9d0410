"""Runs units of work here or on a Dask cluster. A unit takes and returns plain data, no files."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from pipeline.workers.cluster import on_cluster
from pipeline.workers.local import on_this_machine

Task = TypeVar("Task")
Result = TypeVar("Result")


def run_all(
    unit: Callable[[Task], Result], tasks: Sequence[Task], scheduler: str | None
) -> Iterator[Result]:
    """The result of each task, in any order."""
    if scheduler and tasks:
        return on_cluster(unit, tasks, scheduler)
    return on_this_machine(unit, tasks)
