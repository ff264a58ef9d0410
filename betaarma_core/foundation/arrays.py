"""Array types, and the margin that keeps computed values off the bounds."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
#: What callers may pass as one series, and as a table with a column for each covariate.
Values: TypeAlias = pd.Series | pd.DataFrame | NDArray[np.number] | Sequence[float]
Covariates: TypeAlias = Values | Sequence[Sequence[float]] | None

# Floating point can round a draw or a quantile to exactly 0 or 1, where every link is infinite.
EDGE = 1e-12


def inside(values: Floats) -> Floats:
    """Keep computed values at least `EDGE` away from 0 and 1. Observed data is never clipped."""
    return np.clip(values, EDGE, 1 - EDGE)


def stable_order(rows: Floats) -> Integers:
    """Return a stable `argsort` of each row. Values within 1e-12 of each other count as equal.

    The tolerance is relative to the largest value. Each value becomes an integer with its position
    in the low bits, and sorting those is several times faster than `argsort`.
    """
    bits, size = rows.shape[-1].bit_length(), np.frexp(max(rows.max(), -rows.min()))[1]
    keys = np.empty(rows.shape, dtype=np.int64)
    # These work in place, since new arrays of this size cost more than the arithmetic.
    np.multiply(rows, 2.0 ** (40 - int(size)), out=keys, casting="unsafe")
    keys <<= bits
    keys |= np.arange(rows.shape[-1])
    keys.sort()
    keys &= 2**bits - 1
    return keys
