"""Reads quantiles from draws, and builds the table of limits that every forecaster returns."""

import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd

from betaarma_core.foundation.arrays import Floats, Integers
from betaarma_core.foundation.errors import BootstrapWarning, SpecificationError
from betaarma_core.foundation.timeline import Timeline, future_dates
from betaarma_core.foundation.validation import check_level


def steps_ahead(horizon: int, timeline: Timeline | None = None, dates: bool = False) -> pd.Index:
    """Return the index of a forecast: the horizons from 1, or their dates."""
    if dates:
        return future_dates(timeline, horizon)
    return pd.RangeIndex(1, horizon + 1, name="horizon")


def by_date(table: pd.DataFrame, timeline: Timeline | None, dates: bool) -> pd.DataFrame:
    """If `dates` is true, index a table of limits by the date of each row's horizon."""
    if not dates:
        return table
    return table.set_axis(future_dates(timeline, table["horizon"].max())[table["horizon"] - 1])


def tail_probabilities(levels: Iterable[float]) -> Floats:
    """Return α/2 for each level, followed by 1 − α/2 for each level, where α = 1 − level."""
    checked = np.array([check_level(level) for level in levels])
    if not len(checked):
        raise SpecificationError("No level was given. Pass at least one, such as 0.9.")
    return np.concatenate([(1 - checked) / 2, (1 + checked) / 2])


def warn_if_too_few(draws: int, probabilities: Floats) -> None:
    """Warn if a tail probability is under 1/(B + 1), the least that B draws can estimate."""
    tail = probabilities.min()
    if (draws + 1) * tail < 1 - 1e-9:
        warnings.warn(
            f"{draws} replicates cannot give a level of {1 - 2 * tail:g}: the limits are their "
            f"extremes, which cover {(draws - 1) / (draws + 1):.3g}. That level needs "
            f"{np.ceil(1 / tail - 1 - 1e-9):,.0f} at least, and is steady with ten times as many.",
            BootstrapWarning,
            stacklevel=3,
        )


def sample_quantiles(draws: Floats, probabilities: Floats) -> Floats:
    """Return each column's quantiles. The p quantile of B draws is at rank (B + 1)p.

    A new draw then falls below it with a chance of exactly p. This is NumPy's "weibull" rule,
    except that each column of `draws` may have its own probabilities.
    """
    return sorted_quantiles(np.sort(draws, axis=0), probabilities)


def sorted_quantiles(ordered: Floats, probabilities: Floats) -> Floats:
    """Do as `sample_quantiles` does, for columns that are already sorted."""
    last = len(ordered) - 1
    rank = np.clip(probabilities.reshape(len(probabilities), -1) * (last + 2) - 1, 0, last)
    below, above = (
        np.take_along_axis(ordered, side(rank).astype(int), axis=0) for side in (np.floor, np.ceil)
    )
    return below + (rank % 1) * (above - below)


def limits_table(
    method: str, levels: list[float], point: Floats, quantiles: Floats | Integers, lost: int = 0
) -> pd.DataFrame:
    """Build the table of limits, with a row for each level and horizon.

    `quantiles` has a row for each of `tail_probabilities(levels)`, and a column for each horizon.
    """
    lower, upper = quantiles.reshape(2, -1)
    return pd.DataFrame(
        {
            "method": method,
            "level": np.repeat(levels, len(point)),
            "horizon": np.tile(np.arange(1, len(point) + 1), len(levels)),
            "point": np.tile(point, len(levels)),
            "lower": lower,
            "upper": upper,
            "lost": lost,
        }
    )
