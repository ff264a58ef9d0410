"""Lag polynomials 1 + Σ c_j B^lag_j, through their reflection coefficients κ.

All roots lie outside the unit circle exactly when every |κ| < 1.
"""

from betaarma_core.foundation.arrays import Flags, Floats, Integers
from betaarma_core.kernels.algebra import copy, fill
from betaarma_core.kernels.compile import kernel, part


@part
def expand(values: Floats) -> None:
    """Turn reflection coefficients into the polynomial's coefficients, in place."""
    for order in range(1, len(values)):
        for i in range((order + 1) // 2):
            low, high = values[i], values[order - 1 - i]
            values[i] = low + values[order] * high
            values[order - 1 - i] = high + values[order] * low


@part
def is_stable(lags: Integers, coefficients: Floats, scratch: Floats) -> bool:
    """Whether all roots lie outside the unit circle. `scratch` is as long as the degree."""
    fill(scratch, 0.0)
    for j in range(len(lags)):
        scratch[lags[j] - 1] = coefficients[j]
    for order in range(len(scratch) - 1, -1, -1):
        kappa = scratch[order]
        if not abs(kappa) < 1.0:
            return False
        for i in range((order + 1) // 2):
            low, high = scratch[i], scratch[order - 1 - i]
            scratch[i] = (low - kappa * high) / (1.0 - kappa * kappa)
            scratch[order - 1 - i] = (high - kappa * low) / (1.0 - kappa * kappa)
    return True


@kernel
def are_stable(lags: Integers, coefficients: Floats, scratch: Floats, out: Flags) -> None:
    for row in range(len(out)):
        out[row] = is_stable(lags, coefficients[row], scratch)


@part
def derivative(kappa: Floats, i: int, j: int, scratch: Floats, out: Floats) -> None:
    """Write d²c/dκ_i dκ_j to `out`, or dc/dκ_i if i = j.

    The coefficients c are linear in each κ, so finite differences are exact.
    """
    fill(out, 0.0)
    for corner in range(2 if i == j else 4):
        copy(scratch, kappa)
        scratch[j] = 1 - corner // 2
        scratch[i] = 1 - corner % 2
        expand(scratch)
        for k in range(len(out)):
            out[k] += -scratch[k] if corner == 1 or corner == 2 else scratch[k]
