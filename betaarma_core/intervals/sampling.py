"""Beta draws by mean and precision."""

import numpy as np

from betaarma_core.foundation.arrays import Floats, inside

_LARGEST_PRECISION = 1e8  # past this, rounding would blur the acceptance test


def draw_beta(mean: Floats, precision: Floats | float, rng: np.random.Generator) -> Floats:
    return inside(rng.beta(mean * precision, (1 - mean) * precision))


def draw_beta_rows(mean: Floats, precision: float, rows: int, rng: np.random.Generator) -> Floats:
    """Many rows of `draw_beta`, in about half its time.

    Each value gets one try of Cheng's log-logistic rejection method, which runs in vector lanes
    and accepts about nine in ten. NumPy draws the rest, so the distribution is exact.
    """
    a, b = mean * precision, (1 - mean) * precision
    suited = (a > 1) & (b > 1) & (precision < _LARGEST_PRECISION)
    u, height = rng.random((2, rows, len(mean)))
    with np.errstate(all="ignore"):  # what does not compute is not accepted
        shift = np.sqrt((precision - 2) / (2 * a * b - precision)) * np.log(u / (1 - u))
        weight = a * np.exp(shift)
        total = weight + b
        log_density = precision * np.log(precision / total) + a * shift
        accepted = suited & (log_density > np.log(4 * u * (1 - u) * height))
        draws = weight / total
    again = np.flatnonzero(~accepted)
    draws.flat[again] = draw_beta(mean[again % len(mean)], precision, rng)
    return inside(draws)
