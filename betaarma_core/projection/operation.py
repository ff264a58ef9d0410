"""`Operation` holds how a reservoir has been operated. The outflow rules are fitted to it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from betaarma_core.forecasters.season import harmonic_terms, seasonal_spread
from betaarma_core.foundation.arrays import Floats, Integers
from betaarma_core.projection import regression
from betaarma_core.projection.record import Record
from betaarma_core.projection.regression import MOST_PERSISTENT, YEAR

# A month's weight in the fit halves in this time, because operating rules change.
HALF_LIFE_MONTHS = 48
# A rule's errors on the months that it was fitted to understate those to come.
_WIDENING = 1.1


@dataclass(frozen=True)
class Operation:
    """The past volumes and flows. Flows are volumes by month, from the record's second month on."""

    volume: Floats
    empty: float
    inflow: Floats
    outflow: Floats
    weights: Floats
    #: The calendar month and the seasonal regressors also cover the months ahead.
    calendar: Integers
    season: Floats

    @classmethod
    def of(cls, record: Record, outflow: pd.Series, horizon: int) -> "Operation":
        """Take the past from a record. `outflow` is the record's outflow, or a part of it."""
        months, n = outflow.index, len(outflow)
        size = record.to_volume(months)
        calendar = (months[0].month - 1 + np.arange(n + horizon)) % YEAR
        return cls(
            record.volume.to_numpy(),
            record.bounds[0],
            record.inflow.to_numpy()[-n:] * size,
            outflow.to_numpy() * size,
            0.5 ** (np.arange(n)[::-1] / HALF_LIFE_MONTHS) * np.isfinite(outflow.to_numpy()),
            calendar,
            np.column_stack([np.ones(n + horizon), harmonic_terms(calendar, 2)]),
        )

    def departures(
        self, past: Floats, parameters: int, paths: int, rng: np.random.Generator
    ) -> tuple[Floats, float]:
        """Simulate future departures from a rule, and return them and their shocks' variance.

        A departure is the outflow less what the rule gives. Departures persist, so they are
        regressed on last month's and on the last year's mean. `past` has a row of past departures
        for the estimated rule, followed by a row for each draw around it.
        """
        estimated, n = past[0], len(self.outflow)
        memory = regression.memory(estimated)
        known = np.isfinite(memory).all(axis=1) & np.isfinite(estimated[YEAR:])
        memory, target = memory[known], estimated[YEAR:][known]
        recent = self.weights[YEAR:][known]
        errors = target - memory @ regression.least_squares(memory, target, recent)
        errors -= np.average(errors, weights=recent)
        lag_weights = regression.coefficient_draws(memory, target, recent, rng)
        lag_weights /= np.maximum(
            np.abs(lag_weights.sum(axis=1, keepdims=True)) / MOST_PERSISTENT, 1
        )

        seen, ahead = self.calendar[YEAR:n][known], self.calendar[n:]
        spread = np.maximum(seasonal_spread(errors, seen, weights=recent), 1e-300)
        effective = self.weights.sum() ** 2 / (self.weights**2).sum()
        pool = (
            errors
            / spread[seen]
            * np.sqrt(effective / max(effective - parameters - 2, 1))
            * _WIDENING
        )
        shocks = (
            rng.choice(pool, (len(ahead), paths), p=recent / recent.sum()) * spread[ahead, None]
        )
        last_year, lag_weights = (
            regression.for_each_path(draws, paths) for draws in (past[1:, -YEAR:], lag_weights)
        )
        variance = float(np.average(errors**2, weights=recent))
        return regression.continued(last_year, lag_weights, shocks), variance
