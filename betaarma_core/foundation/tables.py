"""The long table that every forecaster returns."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.errors import SpecificationError
from betaarma_core.foundation.validation import check_level


def by_horizon(horizon: int) -> pd.RangeIndex:
    return pd.RangeIndex(1, horizon + 1, name="horizon")


def tail_probabilities(levels: Iterable[float]) -> Floats:
    """α/2 for each level, then 1 − α/2 for each."""
    checked = np.array([check_level(level) for level in levels])
    if not len(checked):
        raise SpecificationError("No level was given. Pass at least one, such as 0.9.")
    return np.concatenate([(1 - checked) / 2, (1 + checked) / 2])


def sample_quantiles(draws: Floats, probabilities: Floats) -> Floats:
    """Quantiles down the rows, at rank (B + 1)p: a new draw falls below it with chance p.

    This is NumPy's "weibull" rule, but each column of `draws` may have its own probabilities.
    """
    ordered, last = np.sort(draws, axis=0), len(draws) - 1
    rank = np.clip(probabilities.reshape(len(probabilities), -1) * (last + 2) - 1, 0, last)
    below, above = (
        np.take_along_axis(ordered, side(rank).astype(int), axis=0) for side in (np.floor, np.ceil)
    )
    return below + (rank % 1) * (above - below)


def limits_table(
    method: str, levels: list[float], point: Floats, quantiles: Floats, lost: int = 0
) -> pd.DataFrame:
    """`quantiles` has a row for each of `tail_probabilities(levels)` and a column per horizon."""
    lower, upper = quantiles.reshape(2, -1)
    return pd.DataFrame(
        {
            "method": method,
            "level": np.repeat(levels, len(point)),
            "horizon": np.tile(by_horizon(len(point)), len(levels)),
            "point": np.tile(point, len(levels)),
            "lower": lower,
            "upper": upper,
            "lost": lost,
        }
    )
