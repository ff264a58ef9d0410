"""Units of work on a Dask cluster. Results come back over the network, so no disk is shared."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from pipeline.errors import PipelineError

Task = TypeVar("Task")
Result = TypeVar("Result")

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60
# A unit uses every core and captures warnings, which are global, so a process runs one at a time.
_ONE_AT_A_TIME = threading.Lock()


def _alone(task: Task, unit: Callable[[Task], Result]) -> Result:
    with _ONE_AT_A_TIME:
        return unit(task)


def on_cluster(
    unit: Callable[[Task], Result], tasks: Sequence[Task], address: str
) -> Iterator[Result]:
    try:
        import distributed
    except ImportError:
        raise PipelineError(
            "A scheduler needs Dask. In the project's folder, run: pip install '.[dask]'"
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise PipelineError(
            f"No Dask scheduler answers at {address} ({error}). Start one, or leave the option out."
        ) from None
    with client:
        _await_worker(client, address)
        pending = client.map(_alone, list(tasks), unit=unit, pure=False)
        finished = distributed.as_completed(pending, loop=client.loop, with_results=False)
        while not finished.is_empty():
            if not finished.has_ready():
                _await_worker(client, address)
                time.sleep(0.05)
                continue
            for future in finished.next_batch(block=False):
                try:
                    result = future.result(timeout=_WORKER_SECONDS)
                except TimeoutError:  # its worker died with the result; Dask computes it again
                    finished.add(future)
                    continue
                yield result


def _await_worker(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except (TimeoutError, OSError):
        raise PipelineError(
            f"The Dask scheduler at {address} has no workers, or has gone. Finished work is kept: "
            f"start `dask worker {address}` and run again."
        ) from None
