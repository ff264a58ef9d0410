"""`auto`: the average of four unlike seasonal βAR forecasts of a monthly series."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from betaarma_core.forecasters.members import RECIPES, choose
from betaarma_core.forecasters.simulation import member_paths
from betaarma_core.foundation.arrays import Floats, inside
from betaarma_core.foundation.errors import DataError, EstimationError
from betaarma_core.foundation.streams import Seed, Stream
from betaarma_core.foundation.tables import (
    by_horizon,
    limits_table,
    sample_quantiles,
    tail_probabilities,
)
from betaarma_core.foundation.validation import check_horizon, check_series

MIN_LENGTH = 24


@dataclass(frozen=True)
class AutoForecast:
    #: Simulated futures, one per row. Every limit and probability is read from them.
    paths: Floats
    #: What each member chose, one per row.
    members: pd.DataFrame

    @property
    def point(self) -> pd.Series:
        """The median."""
        return self._by_horizon(np.median(self.paths, axis=0), "point")

    def interval(self, level: float = 0.9) -> pd.DataFrame:
        """`point`, `lower` and `upper` by horizon."""
        return self.intervals([level]).set_index("horizon")[["point", "lower", "upper"]]

    def intervals(self, levels: Iterable[float] = (0.9,)) -> pd.DataFrame:
        levels = list(levels)
        quantiles = sample_quantiles(self.paths, tail_probabilities(levels))
        return limits_table("auto", levels, self.point.to_numpy(), quantiles)

    def probability_below(self, threshold: float) -> pd.Series:
        """The chance of being below `threshold` at each horizon."""
        return self._by_horizon((self.paths < threshold).mean(axis=0), "probability_below")

    def probability_ever_below(self, threshold: float) -> pd.Series:
        """The chance of being below `threshold` at some horizon from 1 to each."""
        ever = np.minimum.accumulate(self.paths, axis=1) < threshold
        return self._by_horizon(ever.mean(axis=0), "probability_ever_below")

    def _by_horizon(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, index=by_horizon(len(values)), name=name)


def auto(y: Any, horizon: int = 12, seed: Seed = None) -> AutoForecast:
    """Forecast a monthly series in (0, 1), with nothing to choose."""
    values, horizon, stream = check_series(y), check_horizon(horizon), Stream.of(seed)
    if len(values) < MIN_LENGTH:
        raise DataError(f"auto needs {MIN_LENGTH} months to learn a season; got {len(values)}.")
    members = [member for recipe in RECIPES if (member := choose(recipe, values))]
    if not members:
        raise EstimationError(
            "None of auto's models converged. Check that the series is measured data, "
            "not a constant or an exact formula."
        )
    paths = [member_paths(member, horizon, stream.child(member.recipe.name)) for member in members]
    return AutoForecast(
        inside(average_quantiles(np.array(paths))),
        pd.DataFrame([member.describe() for member in members]),
    )


def average_quantiles(paths: Floats) -> Floats:
    """Pool (member, path, horizon) so that each quantile is the mean of the members' own.

    A path keeps its rank within its member at every horizon, and so its shape over time.
    """
    order = np.argsort(paths, axis=1, kind="stable")
    mean = np.take_along_axis(paths, order, axis=1).mean(axis=0)
    pooled = np.empty_like(paths)
    np.put_along_axis(pooled, order, mean[None], axis=1)
    return pooled.reshape(-1, paths.shape[2])
