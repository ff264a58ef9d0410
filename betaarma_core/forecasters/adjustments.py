"""The adjustments that `auto` makes to the average of its members.

Each function takes and returns `ordered`, an array with a row for each step ahead. A row holds
equally likely values in rising order. All values are shares: 0 is the lower bound, and 1 the upper.
"""

import numpy as np
from scipy import special

from betaarma_core.forecasters.pooled import pooled_quantiles
from betaarma_core.forecasters.season import harmonic_terms
from betaarma_core.foundation.arrays import Flags, Floats
from betaarma_core.pooling.features import YEAR

#: A record with fewer values than this is short, and its intervals are widened.
LONG_RECORD = 84
#: A bound that was touched fewer times than this has no chance estimated for it.
FEWEST_TOUCHES = 3
POOLED_WEIGHT = 0.7
_WIDENING = 0.35
_PADDING = 0.1


def widened(ordered: Floats, count: int, after_shock: float) -> Floats:
    """Widen the forecast by the factor `after_shock`, and further if the record is short.

    A few years understate how much years differ. Values are stretched away from the median, on a
    logit scale that reaches a little past the bounds. `count` is the record's length.
    """
    stretch = after_shock * (1 + _WIDENING * max(np.log(LONG_RECORD / count), 0))
    if stretch == 1:
        return ordered
    linked = special.logit((ordered + _PADDING) / (1 + 2 * _PADDING))
    median = linked[:, [linked.shape[1] // 2]]
    wider = special.expit(median + stretch * (linked - median))
    return (wider * (1 + 2 * _PADDING) - _PADDING).clip(0, 1)


def blended(ordered: Floats, records: Floats, weight: float = POOLED_WEIGHT) -> Floats:
    """Move each quantile towards that of `pooled`, and fade month 12's move over a year."""
    shared = min(len(ordered), YEAR)
    moves = weight * (pooled_quantiles(records, ordered.shape[1])[:shared] - ordered[:shared])
    if len(ordered) <= YEAR:
        return ordered + moves
    fading = np.maximum(1 - np.arange(1, len(ordered) - YEAR + 1) / YEAR, 0)
    moves = np.vstack([moves, fading[:, None] * moves[-1]])
    return np.sort((ordered + moves).clip(0, 1))


def with_mass_on_bounds(ordered: Floats, shares: Floats, completed: Floats, period: int) -> Floats:
    """Put the extreme values on a bound, as often as the record suggests that it is reached.

    An average of quantiles is on a bound only where every member's is, which is far too seldom.
    `completed` is `shares` with an estimate for each missing value.
    """
    rank = (np.arange(ordered.shape[1]) + 0.5) / ordered.shape[1]
    for bound, distance in ((0.0, rank), (1.0, 1 - rank)):
        if (touches := shares == bound).sum() >= FEWEST_TOUCHES:
            chances = _chances_of_touching(
                touches, ~np.isnan(shares), completed, len(ordered), period
            )
            ordered = np.where(distance < chances[:, None], bound, ordered)
    return ordered


def _chances_of_touching(
    touches: Flags, seen: Flags, shares: Floats, horizon: int, period: int
) -> Floats:
    """Estimate the chance of being on the bound at each step ahead, by logistic regression.

    The regressors are today's value and, if that lowers the BIC, the season. A lag of more than
    half the record leaves too few pairs to fit, so later steps reuse that lag.
    """
    count = len(shares)
    lags = np.minimum(np.arange(1, horizon + 1), count // 2)
    # The last row of each regression is the month to forecast. Like rows that reach back before
    # the record, and rows of missing months, it has no weight.
    targets = np.column_stack([np.tile(np.arange(count), (horizon, 1)), count + np.arange(horizon)])
    starts = targets - lags[:, None]
    starts[:, -1] = count - 1
    weights = ((starts >= 0) & np.append(seen, False)).astype(float)
    level = ((shares - shares.mean()) / shares.std())[starts.clip(0)]
    season = harmonic_terms(np.arange(count + horizon), min(1, period // 2), period)[targets]
    design = np.dstack([np.ones_like(level), level, season])
    outcomes = np.append(touches, False).astype(float)

    plain, plain_bic = _logistic(design[..., :2], outcomes, weights)
    seasonal, seasonal_bic = _logistic(design, outcomes, weights)
    return np.where(seasonal_bic < plain_bic, seasonal, plain)


def _logistic(design: Floats, outcomes: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Fit a stack of logistic regressions. Return the chance in each one's last row, and its BIC.

    A weak ridge penalty keeps the slopes finite when the outcomes can be separated perfectly.
    """
    size, across = design.shape[-1], design.transpose(0, 2, 1)
    ridge = np.array([0.01, *[0.5] * (size - 1)])
    slopes = np.zeros((len(design), size, 1))
    for _ in range(25):
        chance = special.expit((design @ slopes)[..., 0])
        gradient = across @ (weights * (outcomes - chance))[..., None] - ridge[:, None] * slopes
        information = (across * (weights * chance * (1 - chance))[:, None]) @ design
        slopes += (step := np.linalg.solve(information + np.diag(ridge), gradient))
        if np.abs(step).max() < 1e-2:
            break
    linear = (design @ slopes)[..., 0]
    loglik = (weights * (outcomes * linear - np.logaddexp(0, linear))).sum(axis=1)
    return special.expit(linear[:, -1]), size * np.log(weights.sum(axis=1)) - 2 * loglik
