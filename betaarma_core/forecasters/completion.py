"""Draws a series' missing values, for the steps of a forecaster that need a whole record."""

import numpy as np

from betaarma_core.foundation.arrays import Floats
from betaarma_core.model.arma import BetaARMA

# Both bounds are moved outwards by this much, so that a value on a bound has a logit.
_PADDING = 0.02


def completions(shares: Floats, count: int, period: int, rng: np.random.Generator) -> Floats:
    """Return `count` rows of `shares`, each with other draws from a seasonal βAR(2) for its gaps.

    A straight line across a gap would be calmer than real values are.
    """
    model = BetaARMA(2, period=period, harmonics=min(2, period // 2))
    fit = model.fit((shares + _PADDING) / (1 + 2 * _PADDING), warn=False)
    drawn = fit.sample_context().pasts(count, rng) * (1 + 2 * _PADDING) - _PADDING
    return np.where(np.isnan(shares), drawn.clip(0, 1), shares)
