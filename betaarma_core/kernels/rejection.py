"""Makes one try of Cheng's log-logistic rejection method for each of many beta draws."""

from betaarma_core.foundation.arrays import EDGE, Floats
from betaarma_core.kernels.compile import kernel
from betaarma_core.kernels.special import exp, log


@kernel
def try_beta(a: Floats, precision: Floats, spread: Floats, uniforms: Floats, draws: Floats) -> None:
    """Fill each column of `draws` from Beta(a, precision − a), with 0 where the try is rejected.

    `uniforms` holds two numbers for each draw. A `spread` of 0 marks a column that the method does
    not suit, and all its tries are rejected.
    """
    for row in range(len(draws)):
        first, second, out = uniforms[0, row], uniforms[1, row], draws[row]
        for t in range(len(a)):
            u = max(first[t], 1e-100)
            shift = spread[t] * log(u / (1.0 - u))
            weight = a[t] * exp(shift)
            share = 1.0 / (weight + (precision[t] - a[t]))
            log_density = precision[t] * log(precision[t] * share) + a[t] * shift
            height = log(4.0 * u * (1.0 - u) * max(second[t], 1e-100))
            accepted = (spread[t] > 0) & (log_density > height)
            out[t] = min(max(weight * share, EDGE), 1.0 - EDGE) if accepted else 0.0
