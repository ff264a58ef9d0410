"""`auto`: the average of four unlike seasonal βAR forecasts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from betaarma_core.forecasters.members import choose, recipes
from betaarma_core.forecasters.paths import Paths
from betaarma_core.forecasters.simulation import member_paths
from betaarma_core.foundation.arrays import Floats, Values, inside, stable_order
from betaarma_core.foundation.bounds import from_fractions, to_fractions
from betaarma_core.foundation.errors import DataError, EstimationError
from betaarma_core.foundation.streams import Seed, Stream
from betaarma_core.foundation.validation import (
    check_bounds,
    check_horizon,
    check_period,
    check_series,
    check_varies,
    check_within,
)

_FEWEST_VALUES = 12


@dataclass(frozen=True)
class AutoForecast(Paths):
    """The simulated futures that `auto` returns. Limits and chances are read from them.

    Attributes
    ----------
    paths : ndarray
        A row for each future, and a column for each step ahead.
    members : DataFrame
        The model that each member of the average chose.

    Examples
    --------
    >>> from betaarma_core import auto, datasets
    >>> forecast = auto(datasets.proportions(), horizon=3, seed=1)
    >>> forecast.paths.shape
    (8000, 3)
    """

    method = "auto"
    members: pd.DataFrame


def auto(
    y: Values,
    horizon: int = 12,
    seed: Seed = None,
    *,
    period: int | None = None,
    bounds: tuple[float, float] | None = None,
    dates: bool = False,
) -> AutoForecast:
    """Forecast a bounded series with nothing to choose, by an average of four seasonal models.

    Parameters
    ----------
    y : array_like or Series
        At least two seasons. Strictly between 0 and 1, unless `bounds` is given.
    horizon : int
        How many steps ahead.
    seed : int or Generator, optional
        Makes the result repeatable.
    period : int, optional
        Steps in a season. By default that of the index, or else 12.
    bounds : (float, float), optional
        The limits of the series, which it may touch. Results are then in its own unit.
    dates : bool
        Label results by date instead of by horizon. It needs a dated series.

    Returns
    -------
    AutoForecast

    Examples
    --------
    >>> from betaarma_core import auto, datasets
    >>> forecast = auto(datasets.reservoir().volume, horizon=3, seed=1, bounds=(0, 500))
    >>> forecast.interval(0.9).columns.tolist()
    ['point', 'lower', 'upper']
    """
    if bounds is None:
        past, _, timeline = check_series(y)
        values = past
    else:
        bounds = check_bounds(bounds)
        past, _, timeline = check_within(y, bounds)
        values = to_fractions(past, bounds)
    horizon = check_horizon(horizon)
    period, stream = check_period(period, timeline), Stream.of(seed)
    if len(values) < (needed := max(2 * period, _FEWEST_VALUES)):
        steps = "months" if period == 12 else "values"
        raise DataError(
            f"auto needs {needed} {steps} to learn a season of {period}; got {len(values)}. "
            "Add history, or pass period=1 for no season."
        )
    check_varies(past)
    members = [member for recipe in recipes(period) if (member := choose(recipe, values))]
    if not members:
        raise EstimationError(
            "None of auto's models converged. Check that the series is measured data, "
            "not a constant or an exact formula."
        )
    paths = [member_paths(member, horizon, stream.child(member.recipe.name)) for member in members]
    pooled = inside(average_quantiles(np.array(paths)))
    return AutoForecast(
        from_fractions(pooled, bounds, past) if bounds else pooled,
        pd.DataFrame([member.describe() for member in members]),
        bounds=bounds or (0.0, 1.0),
        history=past,
        timeline=timeline,
        dates=dates,
    )


def average_quantiles(paths: Floats) -> Floats:
    """Pool (member, path, horizon) so that each quantile is the mean of the members' own.

    A path keeps its rank within its member at every horizon, and so its shape over time.
    """
    rows = paths.transpose(0, 2, 1).copy()
    order = stable_order(rows)
    order += np.arange(0, rows.size, rows.shape[2]).reshape(*rows.shape[:2], 1)
    flat = rows.ravel()
    flat[order] = flat[order].mean(axis=0)
    return rows.transpose(0, 2, 1).reshape(-1, paths.shape[2])
