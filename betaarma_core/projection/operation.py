"""How a reservoir has been operated: what an outflow rule is fitted to."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from betaarma_core.forecasters.season import harmonic_terms, seasonal_spread
from betaarma_core.foundation.arrays import Floats, Integers
from betaarma_core.projection import regression
from betaarma_core.projection.record import Record
from betaarma_core.projection.regression import MOST_PERSISTENT, YEAR

HALF_LIFE_MONTHS = 48  # operating rules change
# A rule's errors on the months that it was fitted to understate those to come.
_WIDENING = 1.1


@dataclass(frozen=True)
class Operation:
    """Flows are volumes by month, from the record's second month on."""

    volume: Floats
    empty: float
    inflow: Floats
    outflow: Floats
    weights: Floats
    #: These two run on through the months ahead.
    calendar: Integers
    season: Floats

    @classmethod
    def of(cls, record: Record, outflow: pd.Series, horizon: int) -> "Operation":
        """`outflow` is the record's, or a part of it."""
        months, n = outflow.index, len(outflow)
        size, calendar = (
            record.to_volume(months),
            (months[0].month - 1 + np.arange(n + horizon)) % YEAR,
        )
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
        """Future departures from a rule, which persist, and the variance of a month's news.

        `past` has a row of departures for the estimate, then one for each draw around it.
        """
        last_departure, n = past[0], len(self.outflow)
        memory = regression.memory(last_departure)
        known = np.isfinite(memory).all(axis=1) & np.isfinite(last_departure[YEAR:])
        memory, target, recent = (
            memory[known],
            last_departure[YEAR:][known],
            self.weights[YEAR:][known],
        )
        errors = target - memory @ regression.least_squares(memory, target, recent)
        errors -= np.average(errors, weights=recent)
        pull = regression.coefficient_draws(memory, target, recent, rng)
        pull /= np.maximum(np.abs(pull.sum(axis=1, keepdims=True)) / MOST_PERSISTENT, 1)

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
        last_year, pull = (regression.for_each_path(one, paths) for one in (past[1:, -YEAR:], pull))
        variance = float(np.average(errors**2, weights=recent))
        return regression.continued(last_year, pull, shocks), variance
