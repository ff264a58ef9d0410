"""Future inflows: the log of inflow, on the season, last month and the last year."""

import numpy as np
import pandas as pd

from betaarma_core.forecasters.season import harmonic_terms, seasonal_spread
from betaarma_core.foundation.arrays import Floats
from betaarma_core.projection import regression
from betaarma_core.projection.regression import MOST_PERSISTENT, PATHS, YEAR

# Published inflows can be zero or negative, so the log is taken above a floor: this share of
# their mean size, below the lowest or zero.
_FLOOR = 0.05
# No month's log inflow passes the record by more than this: about 1.6 times.
_BEYOND_RECORD = 0.5
_HALF_LIFE_MONTHS = 120  # catchments and climate change


def simulate_inflow(inflow: pd.Series, horizon: int, rng: np.random.Generator) -> Floats:
    """A row per month ahead, a column per path."""
    floor = min(0.0, inflow.min()) - _FLOOR * inflow.abs().mean()
    logs = np.log(inflow.to_numpy() - floor)
    months = (inflow.index[0].month - 1 + np.arange(len(logs) + horizon)) % YEAR
    season = np.column_stack([np.ones(len(months)), harmonic_terms(months, 2)])
    design = np.hstack([regression.memory(logs), season[YEAR : len(logs)]])
    known = np.isfinite(design).all(axis=1) & np.isfinite(logs[YEAR:])
    design, target = design[known], logs[YEAR:][known]
    weights = 0.5 ** (np.arange(len(target))[::-1] / _HALF_LIFE_MONTHS)
    seen, ahead = months[YEAR : len(logs)][known], months[len(logs) :]

    estimate = regression.least_squares(design, target, weights)
    residuals = target - design @ estimate
    spread = np.maximum(seasonal_spread(residuals, seen), 1e-12)
    pool = residuals / spread[seen] * np.sqrt(len(target) / max(len(target) - len(estimate), 1))
    draws = regression.coefficient_draws(design, target, weights, rng)
    draws[draws[:, :2].sum(axis=1) > MOST_PERSISTENT] = estimate
    draws = regression.for_each_path(draws)

    shocks = rng.choice(pool, (horizon, PATHS)) * spread[ahead, None]
    drive, ceiling = season[len(logs) :] @ draws[2:] + shocks, np.nanmax(logs) + _BEYOND_RECORD
    return np.exp(regression.continued(logs[-YEAR:, None], draws[:2], drive, ceiling)) + floor
