"""An operating rule for flood control: a demand, and a release above a seasonal ceiling.

A share of the inflow passes through. The demand is a power of the water that is left, and never
more than that. Then a share of whatever is above the calendar month's ceiling is let go.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from betaarma_core.foundation.arrays import Floats
from betaarma_core.projection import regression
from betaarma_core.projection.operation import Operation
from betaarma_core.projection.regression import YEAR

# A month's ceiling is this quantile of that calendar month's past storage. Each simulated operator
# draws its own quantile from the range.
_CEILING_QUANTILE, _CEILING_RANGE = 0.75, (0.5, 1.0)
# The first three parameters lie between 0 and 1: the share of inflow passed on, the demand's
# elasticity, and the share released of the water above the ceiling.
_SHARES = 3
#: Errors count by their ratio to the outflow plus this share of the mean outflow.
_SOFTENING = 1.0


@dataclass(frozen=True)
class RuleCurve:
    """Simulated operators. Arrays have a column per path, and some a row per month ahead."""

    empty: float
    # The amount of water at which the demand equals `demand`.
    usual: float
    passing: Floats
    elasticity: Floats
    spilling: Floats
    demand: Floats
    ceiling: Floats
    rest: Floats

    def release(self, month: int, storage: Floats, inflow: Floats) -> Floats:
        shares = self.passing[month], self.elasticity, self.spilling[month]
        by_rule = _release(
            storage - self.empty,
            inflow,
            shares,
            self.demand[month],
            self.usual,
            self.ceiling[month],
        )
        return by_rule + self.rest[month]


def _release(
    storage: Floats, inflow: Floats, shares: Any, demand: Floats, usual: float, ceiling: Floats
) -> Floats:
    """Apply the rule. Each of its stages releases between none and all of any extra water."""
    passed = shares[0] * inflow
    left = np.maximum(storage + inflow - passed, 0)
    drawn = np.minimum(demand * (left / usual) ** shares[1], left)
    return passed + drawn + shares[2] * np.maximum(left - drawn - ceiling, 0)


def fit_rule_curve(past: Operation, paths: int, rng: np.random.Generator) -> RuleCurve:
    n = len(past.outflow)
    before, ends = past.volume[:-1] - past.empty, past.volume[1:] - past.empty
    # A calendar month whose end was never seen takes its ceiling from all the others.
    seen = ~np.isnan(ends)
    own = (seen & (past.calendar[:n] == month) for month in range(YEAR))
    by_month = [np.sort(ends[months if months.any() else seen]) for months in own]

    def ceilings(quantile: Any) -> Floats:
        found = [
            np.interp(quantile * (len(values) - 1), np.arange(len(values)), values)
            for values in by_month
        ]
        return np.array(found)

    size = max(float(np.nanmean(np.abs(past.outflow))), 1e-300)
    offset = _SOFTENING * size - min(np.nanmin(past.outflow), 0)
    usual, target = max(float(np.nanmean(before)), size), np.log(past.outflow + offset)
    ceiling = ceilings(_CEILING_QUANTILE)[past.calendar[:n]]

    def departures(rules: Floats) -> Floats:
        demand = size * np.exp(rules[:, _SHARES:] @ past.season[:n].T)
        values = _release(before, past.inflow, rules.T[:_SHARES, :, None], demand, usual, ceiling)
        return target - np.log(np.maximum(values + offset, 1e-3 * size))

    estimate, rules = _estimate(departures, _SHARES + past.season.shape[1], past.weights, rng)
    # The ceilings are drawn first, so that a longer horizon begins with the same operators.
    drawn_ceilings = ceilings(rng.uniform(*_CEILING_RANGE, paths))
    found = departures(np.vstack([estimate, rules]))
    level = (np.nan_to_num(found) @ past.weights / past.weights.sum())[:, None]
    future, _ = past.departures(found - level, len(estimate), paths, rng)
    factor = np.exp(np.clip(future + regression.for_each_path(level[1:], paths), -5, 5))
    rules = regression.for_each_path(rules, paths)
    return RuleCurve(
        past.empty,
        usual,
        passing=np.minimum(rules[0] * factor, 1),
        elasticity=rules[1],
        spilling=np.minimum(rules[2] * factor, 1),
        demand=size * np.exp(past.season[n:] @ rules[_SHARES:]) * factor,
        ceiling=drawn_ceilings[past.calendar[n:]],
        rest=offset * (factor - 1),
    )


def _estimate(
    departures: Callable[[Floats], Floats], count: int, weights: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return the least-squares rule, and draws around it that allow for autocorrelated errors."""
    known, is_share = weights > 0, np.arange(count) < _SHARES
    root = np.sqrt(weights[known])

    def weighted(rule: Floats) -> Floats:
        return departures(rule[None])[0, known] * root

    def weighted_slopes(rule: Floats) -> Floats:
        return slopes(rule)[known] * root[:, None]

    def slopes(rule: Floats) -> Floats:
        found = departures(np.vstack([rule, rule + 1e-6 * np.eye(count)]))
        return (found[1:] - found[0]).T / 1e-6

    estimate = optimize.least_squares(
        weighted,
        np.pad([0.1, 0.3, 0.5, -0.3], (0, count - 4)),
        weighted_slopes,
        bounds=(np.where(is_share, 0, -8), np.where(is_share, 1, 8)),
        ftol=1e-3,
        max_nfev=30,
    ).x
    errors, design = departures(estimate[None])[0], -slopes(estimate)
    pairs = known[1:] & known[:-1]
    recent, now, then = weights[1:][pairs], errors[1:][pairs], errors[:-1][pairs]
    autocorrelation = regression.persistence(now, then, recent)
    differenced = (design[1:] - autocorrelation * design[:-1])[pairs]
    steps = regression.coefficient_draws(differenced, now - autocorrelation * then, recent, rng)
    rules = estimate + np.clip(steps - steps.mean(axis=0), -1, 1)
    rules[:, :_SHARES] = np.clip(rules[:, :_SHARES], 0, 1)
    return estimate, rules
