"""Provides random streams, and runs bootstrap replicates on several threads.

The results are the same for any number of threads.
"""

import hashlib
import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from numbers import Integral

import numba
import numpy as np

from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.errors import SpecificationError

# Each batch of replicates has its own stream, so it does not matter which thread runs it.
_BATCH = 125


@dataclass(frozen=True)
class Stream:
    """A source of random numbers. `child` derives an independent stream from it and some labels."""

    key: int

    @classmethod
    def of(cls, seed: "Seed") -> "Stream":
        if isinstance(seed, Stream):
            return seed
        if seed is None or isinstance(seed, np.random.Generator):
            return cls(int(np.random.default_rng(seed).integers(2**63)))
        if not isinstance(seed, Integral) or seed < 0:
            raise SpecificationError(
                f"seed must be a whole number from 0 up, a NumPy Generator or None, not {seed!r}."
            )
        return cls(int(seed))

    def child(self, *labels: str | int) -> "Stream":
        address = "\0".join(str(part) for part in (self.key, *labels))
        return Stream(int.from_bytes(hashlib.sha256(address.encode()).digest()[:16]))

    def generator(self) -> np.random.Generator:
        return np.random.default_rng(self.key)


Seed = int | np.random.Generator | Stream | None


def thread_count() -> int:
    """Return how many cores this process may use. NUMBA_NUM_THREADS can lower that."""
    return numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]


def replicate(
    batch: Callable[[int, np.random.Generator], Floats], count: int, stream: Stream
) -> Floats:
    """Call `batch(size, rng)` on all cores until `count` replicates were tried, and stack them."""

    starts, helpers = range(0, count, _BATCH), thread_count() - 1
    waiting, done = iter(starts), {}

    def work() -> None:
        for start in waiting:
            done[start] = batch(min(_BATCH, count - start), stream.child(start).generator())

    # The calling thread works too, because a sleeping one may take a while to start.
    helping = [_pool(helpers, os.getpid()).submit(work) for _ in range(helpers)]
    try:
        work()
    finally:
        # This empties the queue, so that after an error the other threads start no new batch.
        deque(waiting, 0)
    for helper in helping:
        if not helper.cancel():
            helper.result()
    return np.concatenate([done[start] for start in starts])


@cache
def _pool(threads: int, _process: int) -> ThreadPoolExecutor:
    """Return this process's pool. A forked process needs its own, as threads are not inherited."""
    return ThreadPoolExecutor(threads)
