"""Runs tasks on this machine. A long job gets a process for each core.

The refits use threads anyway, but only processes also run the Python between them in parallel.
"""

import gc
import logging
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from itertools import islice
from typing import Any

import betaarma_core
from pipeline.errors import PipelineError
from pipeline.methods.apart import close_helper
from pipeline.system import wait_for_the_end_of

_WORTH_A_POOL_SECONDS = 5
# Each process holds its own copy of the libraries, so memory limits their number.
_MOST_PROCESSES = 8
# This many tasks are queued, so that workers keep busy while results are being stored.
_AHEAD = 64
_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    # Without these, glibc returns each large array's memory to the system, and must then ask for it
    # again.
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**26),
}


class ThisMachine:
    def __init__(self) -> None:
        self._pool: Any = None

    def map(self, unit: Callable[[Any], Any], tasks: Iterable[Any], count: int) -> Iterator[Any]:
        tasks = iter(tasks)
        if self._pool is None:
            # The first task runs here, so that the kernels are compiled once and not in every
            # worker.
            yield from map(unit, islice(tasks, 1))
            # The second task is timed, to tell whether starting a pool is worth its cost.
            started = time.perf_counter()
            second = list(map(unit, islice(tasks, 1)))
            cost = time.perf_counter() - started
            yield from second
            if count > 2 and cost * (count - 2) >= _WORTH_A_POOL_SECONDS:
                self._start()
        yield from self._pooled(unit, tasks) if self._pool and count > 2 else map(unit, tasks)

    def close(self) -> None:
        close_helper()
        if self._pool:
            self._pool.shutdown(kill_workers=True)
            self._pool = None

    def _start(self) -> None:
        import loky

        from betaarma_core.foundation.streams import thread_count

        cores = min(loky.cpu_count(), thread_count())
        if cores > 1:
            processes = min(cores, _MOST_PROCESSES)
            self._pool = loky.ProcessPoolExecutor(
                processes,
                initializer=_get_ready,
                initargs=(os.getpid(),),
                env={"NUMBA_NUM_THREADS": str(cores // processes), **_ENVIRONMENT},
            )

    def _pooled(self, unit: Callable[[Any], Any], tasks: Iterator[Any]) -> Iterator[Any]:
        try:
            pending = deque(self._pool.submit(unit, task) for task in islice(tasks, _AHEAD))
            while pending:
                result = pending.popleft().result()
                pending.extend(self._pool.submit(unit, task) for task in islice(tasks, 1))
                yield result
        except BaseException as error:
            self.close()
            if isinstance(error, BrokenExecutor):
                raise PipelineError(
                    "A worker process died, perhaps for lack of memory. Finished work is kept: run "
                    "again, with NUMBA_NUM_THREADS=1 to use a single process."
                ) from None
            raise


def _get_ready(parent: int) -> None:
    """Set up a worker. It leaves Ctrl+C to its parent, and ends if the parent is killed."""

    def watch() -> None:
        wait_for_the_end_of(parent)
        os._exit(1)

    # At the default threshold, rescanning the libraries' objects would take a tenth of the time.
    gc.set_threshold(100_000)
    # Only the parent tells the user that code is being compiled.
    logging.getLogger("betaarma_core").setLevel(logging.ERROR)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
    # Importing `auto` takes a second, which is best spent before the first task arrives.
    betaarma_core.auto  # noqa: B018
