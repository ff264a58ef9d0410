"""Missing values, which are NaN: the warning that counts them, and the line across a gap."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.errors import GapWarning


def count_seen(values: Floats) -> int:
    return int(np.count_nonzero(~np.isnan(values)))


def warn_of_gaps(values: Floats, name: str = "values") -> None:
    """Count the missing values in a warning to the caller of the function that calls this one."""
    if missing := len(values) - count_seen(values):
        warnings.warn(
            f"{missing} of {len(values)} {name} {'is' if missing == 1 else 'are'} missing. Only "
            "the others count as observations.",
            GapWarning,
            stacklevel=3,
        )


@contextmanager
def gaps_already_counted() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GapWarning)
        yield


def interpolated(values: Floats) -> Floats:
    """Draw a straight line across each gap, and a level one before the first and after the last."""
    steps, seen = np.arange(len(values)), ~np.isnan(values)
    return values if seen.all() else np.interp(steps, steps[seen], values[seen])
