"""Simulates inflows by a regression of log inflow on the season, last month and the last year."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from betaarma_core.forecasters.season import harmonic_terms, seasonal_spread
from betaarma_core.foundation.arrays import Floats
from betaarma_core.projection import regression
from betaarma_core.projection.regression import MOST_PERSISTENT, PATHS, YEAR

# Published inflows can be zero or negative, so the log is taken of the inflow above a floor. The
# floor is this share of the mean size below zero, or below the lowest inflow if that is lower.
_FLOOR = 0.05
# A simulated log inflow may pass the highest on record by this much, a factor of about 1.6.
_BEYOND_RECORD = 0.5
# A month's weight in the fit halves in this time, because catchments and climate change.
_HALF_LIFE_MONTHS = 120


class InflowModel(NamedTuple):
    """The fitted regression and its random draws. Rows are months, and columns are paths."""

    floor: float
    ceiling: float
    #: The log inflows of the last twelve months.
    last_year: Floats
    #: The coefficients on last month and on the last year's mean.
    lag_weights: Floats
    #: The season's term plus the random shock.
    forcing: Floats

    def simulated(self) -> Floats:
        logs = regression.continued(self.last_year, self.lag_weights, self.forcing, self.ceiling)
        return np.exp(logs) + self.floor

    def continued(self, given: Floats) -> Floats:
        """Fill the months in which `given` is NaN, each from the months before it on its path."""
        past = np.where(np.isnan(self.last_year), np.nanmean(self.last_year), self.last_year)
        logs = np.vstack([np.broadcast_to(past, (YEAR, PATHS)), np.empty_like(given)])
        lowest = np.exp(past.min() - _BEYOND_RECORD)
        # Negative weights are set to zero, so that a drier trace is never followed by more rain.
        weights = np.maximum(self.lag_weights, 0)
        # The forcing makes up for the weight that was removed, so the mean level stays the same.
        forcing = self.forcing + (self.lag_weights - weights).sum(axis=0) * past.mean()
        filled = given.copy()
        for t, known in enumerate(given):
            last_month, last_year = logs[YEAR + t - 1], logs[t : YEAR + t].mean(axis=0)
            expected = weights[0] * last_month + weights[1] * last_year
            simulated = np.exp(np.minimum(expected + forcing[t], self.ceiling)) + self.floor
            filled[t] = np.where(np.isnan(known), simulated, known)
            logs[YEAR + t] = np.log(np.maximum(filled[t] - self.floor, lowest))
        return filled


def fit_inflow(inflow: pd.Series, horizon: int, rng: np.random.Generator) -> InflowModel:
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
    forcing, ceiling = season[len(logs) :] @ draws[2:] + shocks, np.nanmax(logs) + _BEYOND_RECORD
    return InflowModel(floor, ceiling, logs[-YEAR:, None], draws[:2], forcing)
