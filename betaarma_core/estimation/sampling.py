"""Draws from beta distributions that are given by their mean and precision."""

import numpy as np

from betaarma_core.foundation.arrays import Floats, inside
from betaarma_core.kernels.rejection import try_beta

# Above this precision, rounding errors would distort the rejection method's acceptance test.
_LARGEST_PRECISION = 1e8


def draw_beta(mean: Floats, precision: Floats | float, rng: np.random.Generator) -> Floats:
    return inside(rng.beta(mean * precision, (1 - mean) * precision))


def draw_beta_rows(
    mean: Floats, precision: Floats | float, rows: int, rng: np.random.Generator
) -> Floats:
    """Draw `rows` rows of `draw_beta`, in about a third of its time.

    Each value gets one try of Cheng's log-logistic rejection method, which compiles to vector
    instructions and accepts about nine in ten. NumPy draws the rejected ones, so the distribution
    is exact.
    """
    precision = np.full(len(mean), precision)
    a, b = mean * precision, (1 - mean) * precision
    suited = (a > 1) & (b > 1) & (precision < _LARGEST_PRECISION)
    spread, draws = np.zeros(len(mean)), np.empty((rows, len(mean)))
    spread[suited] = np.sqrt((precision - 2)[suited] / (2 * a * b - precision)[suited])
    try_beta(a, precision, spread, rng.random((2, rows, len(mean))), draws)
    again = np.flatnonzero(draws == 0)
    columns = again % len(mean)
    draws.ravel()[again] = draw_beta(mean[columns], precision[columns], rng)
    return draws
