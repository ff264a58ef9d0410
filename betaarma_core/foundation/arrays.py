"""Array types, and the margin that keeps computed values off the bounds."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

# Doubles round draws and quantiles to exactly 0 or 1, where every link is infinite.
EDGE = 1e-12


def inside(values: Floats) -> Floats:
    """Computed values, held `EDGE` away from 0 and 1. Never applied to data."""
    return np.clip(values, EDGE, 1 - EDGE)


def stable_order(rows: Floats) -> Integers:
    """`argsort` along the rows, with ties left in order. Only rows with ties pay for that."""
    order = np.argsort(rows)
    tied = (np.diff(np.take_along_axis(rows, order, axis=-1)) == 0).any(axis=-1)
    order[tied] = np.argsort(rows[tied], kind="stable")
    return order
