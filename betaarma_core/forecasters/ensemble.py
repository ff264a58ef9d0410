"""`auto`: the average of four unlike seasonal βAR forecasts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from betaarma_core.forecasters.members import choose, recipes
from betaarma_core.forecasters.paths import Paths
from betaarma_core.forecasters.simulation import member_paths
from betaarma_core.foundation.arrays import Floats, inside, stable_order
from betaarma_core.foundation.errors import DataError, EstimationError
from betaarma_core.foundation.streams import Seed, Stream
from betaarma_core.foundation.validation import (
    check_horizon,
    check_period,
    check_series,
    check_varies,
)

_FEWEST_VALUES = 12


@dataclass(frozen=True)
class AutoForecast(Paths):
    method = "auto"
    #: What each member chose, one per row.
    members: pd.DataFrame


def auto(
    y: Any, horizon: int = 12, seed: Seed = None, *, period: int | None = None, dates: bool = False
) -> AutoForecast:
    """Forecast a series in (0, 1), with nothing to choose.

    `period` is the number of steps in a season: by default that of the index, or else 12.
    """
    (values, _, timeline), horizon = check_series(y), check_horizon(horizon)
    period, stream = check_period(period, timeline), Stream.of(seed)
    if len(values) < (needed := max(2 * period, _FEWEST_VALUES)):
        steps = "months" if period == 12 else "values"
        raise DataError(
            f"auto needs {needed} {steps} to learn a season of {period}; got {len(values)}. "
            "Add history, or pass period=1 for no season."
        )
    check_varies(values)
    members = [member for recipe in recipes(period) if (member := choose(recipe, values))]
    if not members:
        raise EstimationError(
            "None of auto's models converged. Check that the series is measured data, "
            "not a constant or an exact formula."
        )
    paths = [member_paths(member, horizon, stream.child(member.recipe.name)) for member in members]
    return AutoForecast(
        inside(average_quantiles(np.array(paths))),
        pd.DataFrame([member.describe() for member in members]),
        timeline=timeline,
        dates=dates,
    )


def average_quantiles(paths: Floats) -> Floats:
    """Pool (member, path, horizon) so that each quantile is the mean of the members' own.

    A path keeps its rank within its member at every horizon, and so its shape over time.
    """
    rows = paths.transpose(0, 2, 1).copy()
    order = stable_order(rows)
    mean = np.take_along_axis(rows, order, axis=2).mean(axis=0)
    np.put_along_axis(rows, order, mean[None], axis=2)
    return rows.transpose(0, 2, 1).reshape(-1, paths.shape[2])
