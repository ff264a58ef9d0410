"""Long jobs go to a process per core, where the Python between the refits runs in parallel too."""

import gc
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
from pipeline.system import wait_for_the_end_of

_WORTH_A_POOL_SECONDS, _WORTH_A_POOL_ORIGINS = 5, 50
_MOST_PROCESSES = 8  # each holds its own copy of the libraries
_AHEAD = 64  # tasks in hand, so that workers go on while results are stored
_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    # Or glibc returns each large array's memory to the system, and pays to get it back.
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**26),
}


class ThisMachine:
    def __init__(self) -> None:
        self._pool: Any = None
        self._is_compiled = False

    def expect(self, origins: int) -> None:
        if origins >= _WORTH_A_POOL_ORIGINS and not self._pool and self._start():
            self._pool.submit(int)  # the first task starts every process

    def map(self, unit: Callable[[Any], Any], tasks: Iterable[Any], count: int) -> Iterator[Any]:
        tasks = iter(tasks)
        if count and not (self._pool and self._is_compiled):
            yield from map(unit, islice(tasks, 1))  # this compiles the kernels for everyone
            self._is_compiled = True
        if self._pool is None:
            started = time.perf_counter()
            second = list(map(unit, islice(tasks, 1)))
            cost = time.perf_counter() - started
            yield from second
            if count > 2 and cost * (count - 2) >= _WORTH_A_POOL_SECONDS:
                self._start()
        yield from self._pooled(unit, tasks) if self._pool and count > 2 else map(unit, tasks)

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=True)
            self._pool = None

    def _start(self) -> bool:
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
        return cores > 1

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
    """A worker leaves Ctrl+C to its parent, and must not outlive one that was killed."""

    def watch() -> None:
        wait_for_the_end_of(parent)
        os._exit(1)

    gc.set_threshold(100_000)  # rescanning the libraries' objects takes a tenth of the time
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
    betaarma_core.auto  # noqa: B018  # importing it takes a second, best spent before any task
