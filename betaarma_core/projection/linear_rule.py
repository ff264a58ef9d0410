"""An operating rule that is linear in storage, inflow, water above a ceiling, and the season."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from betaarma_core.foundation.arrays import Floats
from betaarma_core.projection import regression
from betaarma_core.projection.operation import HALF_LIFE_MONTHS, Operation

_CEILING_QUANTILE = 0.97
# The first three coefficients are shares: of the storage, of the inflow, and of the water above the
# ceiling.
_SHARES = 3


@dataclass(frozen=True)
class LinearRule:
    """Simulated operators, with a column for each. Volumes are in the series' unit, by month."""

    ceiling: float
    # There is a row for each of the three shares.
    shares: Floats
    # The part of the release that does not depend on the water, with a row for each month ahead.
    rest: Floats
    #: The share of the error variance of a month's change in storage that knowing its inflow
    #: removes.
    explained: float

    def release(self, month: int, storage: Floats, inflow: Floats) -> Floats:
        above = np.maximum(storage + inflow - self.ceiling, 0)
        by_rule = self.shares[0] * storage + self.shares[1] * inflow + self.shares[2] * above
        return by_rule + self.rest[month]


def fit_linear_rule(past: Operation, paths: int, rng: np.random.Generator) -> LinearRule:
    n, weights = len(past.outflow), past.weights
    ceiling = float(np.nanquantile(past.volume, _CEILING_QUANTILE))
    before, season = past.volume[:-1], past.season
    above = np.maximum(before + past.inflow - ceiling, 0)
    design = np.column_stack([before, past.inflow, above, season[:n]])

    estimate, draws = _rule_coefficients(design, past.outflow, weights, rng)
    departures = past.outflow - np.vstack([estimate, draws]) @ design.T
    offsets = np.nan_to_num(departures) @ weights / weights.sum()
    draws[:, _SHARES] += offsets[1:]
    rest, variance = past.departures(departures - offsets[:, None], len(estimate), paths, rng)
    draws = regression.for_each_path(draws, paths)
    explained = 1 - variance / _variance_without_inflow(past.volume, season[1:n])
    return LinearRule(ceiling, draws[:_SHARES], rest + season[n:] @ draws[_SHARES:], explained)


def _rule_coefficients(
    design: Floats, outflow: Floats, weights: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return the estimate and draws around it.

    The errors are autocorrelated, so the fit is by Cochrane and Orcutt's method.
    """
    known = (weights[1:] > 0) & (weights[:-1] > 0)
    recent, size = weights[1:][known], design.shape[1]
    is_share = np.arange(size) < _SHARES
    limits = np.where(is_share, 0, -np.inf), np.where(is_share, 1, np.inf)
    autocorrelation, root = 0.0, np.sqrt(recent)
    for _ in range(3):
        differenced = (design[1:] - autocorrelation * design[:-1])[known]
        target = (outflow[1:] - autocorrelation * outflow[:-1])[known]
        estimate = optimize.lsq_linear(differenced * root[:, None], target * root, limits, "bvls").x
        errors = outflow - design @ estimate
        autocorrelation = regression.persistence(errors[1:][known], errors[:-1][known], recent)
    free = ~is_share | (estimate > 1e-9)
    draws = np.tile(estimate, (regression.DRAWS, 1))
    draws[:, free] = regression.coefficient_draws(differenced[:, free], target, recent, rng)
    draws[:, :_SHARES] = np.clip(draws[:, :_SHARES], 0, 1)
    draws[:, 2] = np.minimum(draws[:, 2], 1 - draws[:, :2].max(axis=1))
    return estimate, draws


def _variance_without_inflow(volume: Floats, season: Floats) -> float:
    """Return the error variance of a month's change in storage, predicted without the inflow."""
    change = np.diff(volume)
    design = np.column_stack([volume[1:-1], change[:-1], season])
    weights = 0.5 ** (np.arange(len(design))[::-1] / HALF_LIFE_MONTHS)
    known = np.isfinite(change[1:] + change[:-1])
    design, target, weights = design[known], change[1:][known], weights[known]
    errors = target - design @ regression.least_squares(design, target, weights)
    return max(float(np.average(errors**2, weights=weights)), 1e-300)
