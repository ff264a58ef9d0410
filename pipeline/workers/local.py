"""Long jobs go to a process per core, where the Python between the refits runs in parallel too."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import loky

from betaarma_core.foundation.streams import thread_count
from pipeline.errors import PipelineError

_WORTH_A_POOL_SECONDS = 10
_MOST_PROCESSES = 8  # each holds its own copy of the libraries


def on_this_machine(unit: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterator[Any]:
    # The first task compiles the kernels for everyone, and the second shows what one costs.
    yield from map(unit, tasks[:1])
    started = time.perf_counter()
    second = list(map(unit, tasks[1:2]))
    rest, cost = tasks[2:], time.perf_counter() - started
    yield from second
    cores = min(loky.cpu_count(), thread_count())
    if cores == 1 or cost * len(rest) < _WORTH_A_POOL_SECONDS:
        yield from map(unit, rest)
        return
    processes = min(cores, _MOST_PROCESSES)
    pool = loky.get_reusable_executor(
        processes,
        timeout=30,
        initializer=_follow_parent,
        initargs=(os.getpid(),),
        env={"NUMBA_NUM_THREADS": str(cores // processes), "OPENBLAS_NUM_THREADS": "1"},
    )
    try:
        # Not `map`: on an error it cancels what is left, which the pool then trips over.
        pending = deque(pool.submit(unit, task) for task in rest)
        while pending:
            yield pending.popleft().result()
    except BaseException as error:
        pool.shutdown(kill_workers=True)
        if isinstance(error, loky.BrokenProcessPool):
            raise PipelineError(
                "A worker process died, perhaps for lack of memory. Finished work is kept: run "
                "again, with NUMBA_NUM_THREADS=1 to use a single process."
            ) from None
        raise


def _follow_parent(parent: int) -> None:
    """A worker leaves Ctrl+C to its parent, and must not outlive one that was killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
