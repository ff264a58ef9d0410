"""Runs tasks on a Dask cluster. Results come back over the network, so no disk is shared."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, TypeVar

from pipeline.errors import PipelineError
from pipeline.version import build

Task = TypeVar("Task")
Result = TypeVar("Result")

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60
# Tasks are submitted this many at a time.
_BATCH = 500
# A task uses every core, and captures warnings through global state. So each process runs one at a
# time.
_ONE_AT_A_TIME = threading.Lock()


def _run_alone(task: Task, unit: Callable[[Task], Result], wanted: str) -> Result:
    # This worker may have joined after the others' versions were checked.
    if build() != wanted:
        raise _other_build("A Dask worker", build(), wanted)
    with _ONE_AT_A_TIME:
        return unit(task)


class Cluster:
    def __init__(self, address: str) -> None:
        self.address = address
        self._client: Any = None

    def map(self, unit: Callable[[Any], Any], tasks: Iterable[Any], count: int) -> Iterator[Any]:
        if not count:
            return
        client, tasks = self._connected(), iter(tasks)
        from distributed import as_completed

        _await_worker(client, self.address)
        _refuse_other_builds(client)
        finished = as_completed([], loop=client.loop, with_results=False)
        while True:
            if finished.count() < _BATCH and (more := list(islice(tasks, _BATCH))):
                finished.update(client.map(_run_alone, more, unit=unit, wanted=build(), pure=False))
            if finished.is_empty():
                return
            if not finished.has_ready():
                _await_worker(client, self.address)
                time.sleep(0.05)
                continue
            for future in finished.next_batch(block=False):
                try:
                    result = future.result(timeout=_WORKER_SECONDS)
                # Its worker died while holding the result, and Dask computes it again.
                except TimeoutError:
                    finished.add(future)
                    continue
                yield result

    def close(self) -> None:
        if self._client:
            self._client.close()

    def _connected(self) -> Any:
        try:
            import distributed
        except ImportError:
            raise PipelineError(
                "A scheduler needs Dask. In the project's folder, run: pip install '.[dask]'"
            ) from None
        try:
            self._client = self._client or distributed.Client(
                self.address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise PipelineError(
                f"No Dask scheduler answers at {self.address} ({error}). Start one, or leave the "
                "option out."
            ) from None
        return self._client


def _await_worker(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except (TimeoutError, OSError):
        raise PipelineError(
            f"The Dask scheduler at {address} has no workers, or has gone. Finished work is kept: "
            f"start `dask worker {address}` and run again."
        ) from None


def _refuse_other_builds(client: Any) -> None:
    # This function is nested so that Dask sends its code, which a worker's version may lack.
    def their_build() -> str:
        try:
            from pipeline.version import build
        except ImportError:
            return "an older one, or none"
        return build()

    for address, found in client.run(their_build, on_error="ignore").items():
        if found != build():
            raise _other_build(f"The Dask worker {address}", found, build())


def _other_build(worker: str, found: str, wanted: str) -> PipelineError:
    return PipelineError(
        f"{worker} has another version of betaarma ({found}) than this run ({wanted}), so its "
        "results could differ. Install the same version there, and restart it."
    )
