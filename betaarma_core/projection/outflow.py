"""Future outflows, as the operator's habit plus a lasting departure from it.

The habit is linear in storage, inflow, water above the usual ceiling, and the season. It lets go
between none and all of any extra water, so less inflow can never leave more in store.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from betaarma_core.forecasters.season import harmonic_terms, seasonal_spread
from betaarma_core.foundation.arrays import Floats
from betaarma_core.projection import regression
from betaarma_core.projection.record import Record
from betaarma_core.projection.regression import MOST_PERSISTENT, PATHS, YEAR

_HALF_LIFE_MONTHS = 48  # operating rules change
_CEILING_QUANTILE = 0.97
_SHARES = 3  # storage, inflow and water above the ceiling


@dataclass(frozen=True)
class Outflow:
    """Simulated operators, a column each. Volumes are in the series' unit, by month."""

    start: float
    bounds: tuple[float, float]
    ceiling: float
    shares: Floats  # a row for each of _SHARES
    rest: Floats  # what does not depend on the water: a row per month ahead
    #: The share of a month's surprise in storage that knowing its inflow removes.
    explained: float

    def volumes(self, inflow: Floats) -> Floats:
        """Month ends, a row per path, for inflow with a row per month."""
        volume, ends = np.full(PATHS, self.start), []
        for arrived, rest in zip(inflow, self.rest, strict=False):
            at_hand = volume + arrived
            above = np.maximum(at_hand - self.ceiling, 0)
            out = self.shares[0] * volume + self.shares[1] * arrived + self.shares[2] * above + rest
            ends.append(volume := np.clip(at_hand - out, *self.bounds))
        return np.column_stack(ends)


def simulate_outflow(record: Record, horizon: int, rng: np.random.Generator) -> Outflow:
    volume, index = record.volume.to_numpy(), record.volume.index[1:]
    inflow = record.inflow[index[0] :].to_numpy() * record.to_volume(index)
    before, n = volume[:-1], len(index)
    outflow, ceiling = before + inflow - volume[1:], float(np.quantile(volume, _CEILING_QUANTILE))
    months = (index[0].month - 1 + np.arange(n + horizon)) % YEAR
    season = np.column_stack([np.ones(n + horizon), harmonic_terms(months, 2)])
    design = np.column_stack([before, inflow, np.maximum(before + inflow - ceiling, 0), season[:n]])
    weights = 0.5 ** (np.arange(n)[::-1] / _HALF_LIFE_MONTHS) * np.isfinite(outflow)

    estimate, habits = _habits(design, outflow, weights, rng)
    departures = outflow - np.vstack([estimate, habits]) @ design.T
    offsets = np.nan_to_num(departures) @ weights / weights.sum()
    habits[:, _SHARES] += offsets[1:]
    own, *others = departures - offsets[:, None]

    past = regression.memory(own)
    known = np.isfinite(past).all(axis=1) & np.isfinite(own[YEAR:])
    past, target, recent = past[known], own[YEAR:][known], weights[YEAR:][known]
    errors = target - past @ regression.least_squares(past, target, recent)
    errors -= np.average(errors, weights=recent)
    pull = regression.coefficient_draws(past, target, recent, rng)
    pull /= np.maximum(np.abs(pull.sum(axis=1, keepdims=True)) / MOST_PERSISTENT, 1)

    seen = months[YEAR:n][known]
    spread = np.maximum(seasonal_spread(errors, seen, weights=recent), 1e-300)
    effective = weights.sum() ** 2 / (weights**2).sum()
    pool = errors / spread[seen] * np.sqrt(effective / max(effective - len(estimate) - 2, 1))
    shocks = rng.choice(pool, (horizon, PATHS), p=recent / recent.sum()) * spread[months[n:], None]
    last_year = regression.for_each_path(np.array(others)[:, -YEAR:])
    habits = regression.for_each_path(habits)
    rest = regression.continued(last_year, regression.for_each_path(pull), shocks)
    rest += season[n:] @ habits[_SHARES:]
    explained = 1 - np.average(errors**2, weights=recent) / _surprise(volume, season[1:n])
    return Outflow(volume[-1], record.bounds, ceiling, habits[:_SHARES], rest, float(explained))


def _habits(
    design: Floats, outflow: Floats, weights: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The estimate and draws around it, by Cochrane and Orcutt's method for lasting errors."""
    known = (weights[1:] > 0) & (weights[:-1] > 0)
    recent, size = weights[1:][known], design.shape[1]
    is_share = np.arange(size) < _SHARES
    limits = np.where(is_share, 0, -np.inf), np.where(is_share, 1, np.inf)
    lasting, root = 0.0, np.sqrt(recent)
    for _ in range(3):
        news = (design[1:] - lasting * design[:-1])[known]
        target = (outflow[1:] - lasting * outflow[:-1])[known]
        estimate = optimize.lsq_linear(news * root[:, None], target * root, limits, "bvls").x
        errors = outflow - design @ estimate
        now, then = errors[1:][known], errors[:-1][known]
        lasting = np.clip(recent @ (now * then) / max(recent @ then**2, 1e-300), 0, 0.95)
    free = ~is_share | (estimate > 1e-9)
    draws = np.tile(estimate, (regression.DRAWS, 1))
    draws[:, free] = regression.coefficient_draws(news[:, free], target, recent, rng)
    draws[:, :_SHARES] = np.clip(draws[:, :_SHARES], 0, 1)
    draws[:, 2] = np.minimum(draws[:, 2], 1 - draws[:, :2].max(axis=1))
    return estimate, draws


def _surprise(volume: Floats, season: Floats) -> float:
    """The error variance of a month's change in storage, told from storage and the season."""
    change = np.diff(volume)
    design = np.column_stack([volume[1:-1], change[:-1], season])
    weights = 0.5 ** (np.arange(len(design))[::-1] / _HALF_LIFE_MONTHS)
    errors = change[1:] - design @ regression.least_squares(design, change[1:], weights)
    return max(float(np.average(errors**2, weights=weights)), 1e-300)
