"""The season as regressors, and as a pattern in the size of errors."""

import numpy as np

from betaarma_core.foundation.arrays import Floats, Integers

# A month's spread leans towards the whole year's as if by this many extra residuals.
_SPREAD_PRIOR = 4


def harmonic_terms(steps: Integers, count: int, period: int = 12) -> Floats:
    """Sines and cosines of the first `count` harmonics, a row per step."""
    angles = np.outer(steps, np.arange(1, count + 1)) * (2 * np.pi / period)
    # At half the period, the sine is zero at every step.
    return np.hstack([np.sin(angles[:, : (period - 1) // 2]), np.cos(angles)])


def seasonal_spread(
    residuals: Floats, steps: Integers, period: int = 12, weights: Floats | None = None
) -> Floats:
    """The mean absolute residual at each step of the season, smoothed over a twelfth of it."""
    distance = (np.arange(period)[:, None] - steps + period // 2) % period - period // 2
    near, sizes = np.exp(-0.5 * (distance * (12 / period)) ** 2), np.abs(residuals)
    if weights is not None:
        near *= weights / weights.mean()
    total = (near * sizes).sum(axis=1) + _SPREAD_PRIOR * np.average(sizes, weights=weights)
    return total / (near.sum(axis=1) + _SPREAD_PRIOR)
