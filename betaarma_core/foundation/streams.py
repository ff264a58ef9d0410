"""Random streams, and replicates spread over threads without changing the result."""

import hashlib
import os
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
    """A node in a tree of independent random streams, addressed by labels."""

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
    """The cores that this process may use, unless NUMBA_NUM_THREADS says fewer."""
    return numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]


def replicate(
    batch: Callable[[int, np.random.Generator], Floats], count: int, stream: Stream
) -> Floats:
    """Stack `batch(size, rng)` until `count` replicates have been tried, on all cores."""

    def run(start: int) -> Floats:
        return batch(min(_BATCH, count - start), stream.child(start).generator())

    starts, threads = range(0, count, _BATCH), thread_count()
    spread = map if threads == 1 else _pool(threads, os.getpid()).map
    return np.concatenate(list(spread(run, starts)))


@cache
def _pool(threads: int, _process: int) -> ThreadPoolExecutor:
    """One for each process, since a fork leaves the threads behind."""
    return ThreadPoolExecutor(threads)
