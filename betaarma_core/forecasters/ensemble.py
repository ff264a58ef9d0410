"""`auto`: the average of the forecasts of four different seasonal βAR models, its members."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from betaarma_core.forecasters import adjustments, shocks
from betaarma_core.forecasters.members import choose, recipes
from betaarma_core.forecasters.paths import Paths
from betaarma_core.forecasters.pooled import whole_records
from betaarma_core.forecasters.simulation import PATHS, member_paths
from betaarma_core.foundation.arrays import Floats, Values, inside, stable_order
from betaarma_core.foundation.bounds import exact_shares, from_fractions, to_fractions
from betaarma_core.foundation.errors import DataError, EstimationError
from betaarma_core.foundation.missing import count_seen, warn_of_gaps
from betaarma_core.foundation.streams import Seed, Stream
from betaarma_core.foundation.validation import (
    check_bounds,
    check_horizon,
    check_period,
    check_series,
    check_varies,
    check_within,
)
from betaarma_core.pooling.features import YEAR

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

    @cached_property
    def _sorted(self) -> Floats:
        """Sort one member's paths, since every member's hold the same values at each step."""
        count = len(self.members)
        return np.sort(self.paths[: len(self.paths) // count].T).repeat(count, axis=1).T


def auto(
    y: Values,
    horizon: int = 12,
    seed: Seed = None,
    *,
    period: int | None = None,
    bounds: tuple[float, float] | None = None,
    dates: bool = False,
    reservoir: bool = False,
) -> AutoForecast:
    """Forecast a bounded series with nothing to choose, by an average of four seasonal models.

    Parameters
    ----------
    y : array_like or Series
        At least two seasons of values. Strictly between 0 and 1, unless `bounds` is given. NaN, a
        masked value or an absent date is a gap.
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
    reservoir : bool
        Whether the series is a reservoir's storage, from empty to full. If so, and if its season is
        12, the forecast is averaged with `pooled`, which has learnt from other reservoirs.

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
    if count_seen(values) < (needed := max(2 * period, _FEWEST_VALUES)):
        steps = "months" if period == 12 else "values"
        raise DataError(
            f"auto needs {needed} {steps} to learn a season of {period}; got {count_seen(values)}. "
            "Add history, or pass period=1 for no season."
        )
    check_varies(past)
    warn_of_gaps(past)
    low, high = bounds or (0.0, 1.0)
    shares, members = auto_paths(
        values,
        exact_shares(past, (low, high)),
        horizon,
        period,
        stream,
        adjustments.POOLED_WEIGHT if reservoir else 0.0,
    )
    return AutoForecast(
        from_fractions(shares, bounds, past) if bounds else shares,
        members,
        bounds=(low, high),
        history=past,
        timeline=timeline,
        dates=dates,
    )


def auto_paths(
    fractions: Floats,
    shares: Floats,
    horizon: int,
    period: int,
    stream: Stream,
    pooled_weight: float,
) -> tuple[Floats, pd.DataFrame]:
    """Return the averaged futures, inside (0, 1), and a table of the members.

    `fractions` and `shares` are the same series scaled to (0, 1). A value on a bound is moved just
    inside in `fractions`, and is exactly 0 or 1 in `shares`.

    Each quantile is the mean of the members' quantiles. A path keeps its rank within its member at
    every step, and therefore its shape over time.
    """
    fractions = shocks.without_old_spikes(fractions, period)
    records = whole_records(shocks.without_old_spikes(shares, period), period, stream.child("gaps"))
    completed = np.where(np.isnan(fractions), records[0], fractions)
    members = [member for each in recipes(period) if (member := choose(each, fractions, completed))]
    if not members:
        raise EstimationError(
            "None of auto's models converged. Check that the series is measured data, "
            "not a constant or an exact formula."
        )
    orders, ratios, total = [], [], np.zeros((horizon, PATHS))
    for member in members:
        futures, ratio = member_paths(member, horizon, stream.child(member.recipe.name))
        order = stable_order(paths := futures.T)
        order += np.arange(0, paths.size, PATHS)[:, None]
        total += paths.take(order)
        orders.append(order)
        ratios.append(ratio)

    after_shock = shocks.stretch_after(sum(ratios) / len(ratios))
    ordered = adjustments.widened(total / len(members), count_seen(shares), after_shock)
    ordered = adjustments.with_mass_on_bounds(ordered, shares, records.mean(axis=0), period)
    if pooled_weight and period == YEAR:
        ordered = adjustments.blended(ordered, records, pooled_weight)

    ordered, averaged = inside(ordered), np.empty(total.size)
    futures = np.empty((horizon, len(members), PATHS))
    for number, order in enumerate(orders):
        averaged[order] = ordered
        futures[:, number] = averaged.reshape(total.shape)
    return futures.reshape(horizon, -1).T, pd.DataFrame([member.describe() for member in members])
