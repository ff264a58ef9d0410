"""Describes the season: by harmonic regressors, and by the size of the errors in each month."""

import numpy as np

from betaarma_core.foundation.arrays import Floats, Integers

# Each month's spread is shrunk towards the whole year's, which counts as this many residuals.
_SPREAD_PRIOR = 4


def harmonic_terms(steps: Integers, count: int, period: int = 12) -> Floats:
    """Return the sines and cosines of the first `count` harmonics, with a row for each step."""
    angles = np.outer(steps, np.arange(1, count + 1)) * (2 * np.pi / period)
    # At half the period, the sine is zero at every step.
    return np.hstack([np.sin(angles[:, : (period - 1) // 2]), np.cos(angles)])


def seasonal_spread(
    residuals: Floats, steps: Integers, period: int = 12, weights: Floats | None = None
) -> Floats:
    """Return the mean absolute residual at each step of the season.

    Neighbouring steps are smoothed together by a Gaussian kernel a twelfth of the season wide.
    """
    distance = (np.arange(period)[:, None] - steps + period // 2) % period - period // 2
    near, sizes = np.exp(-0.5 * (distance * (12 / period)) ** 2), np.abs(residuals)
    if weights is not None:
        near *= weights / weights.mean()
    total = (near * sizes).sum(axis=1) + _SPREAD_PRIOR * np.average(sizes, weights=weights)
    return total / (near.sum(axis=1) + _SPREAD_PRIOR)
