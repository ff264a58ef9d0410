"""Loops over vectors, and a solver for small symmetric systems.

At these sizes, a call to BLAS would cost more than the arithmetic. Each loop runs over the length
of its first argument, so the other arguments may be longer.
"""

from betaarma_core.foundation.arrays import Floats
from betaarma_core.kernels.compile import part, summing_part


@summing_part
def dot(left: Floats, right: Floats) -> float:
    result = 0.0
    for t in range(len(left)):
        result += left[t] * right[t]
    return result


@summing_part
def total(values: Floats) -> float:
    result = 0.0
    for t in range(len(values)):
        result += values[t]
    return result


@part
def multiplied(target: Floats, left: Floats, right: Floats) -> None:
    for t in range(len(target)):
        target[t] = left[t] * right[t]


@part
def fill(target: Floats, value: float) -> None:
    for t in range(len(target)):
        target[t] = value


@part
def copy(target: Floats, source: Floats) -> None:
    for t in range(len(target)):
        target[t] = source[t]


@part
def add_scaled(target: Floats, scale: float, source: Floats) -> None:
    for t in range(len(target)):
        target[t] += scale * source[t]


@part
def solve(
    matrix: Floats, vector: Floats, free: Floats, damping: float, factor: Floats, out: Floats
) -> bool:
    """Solve (matrix + damping·|diagonal|) out = vector in the free coordinates, by LDL′.

    The other coordinates of `out` are set to 0. Return False if that matrix is not positive
    definite.
    """
    size = len(vector)
    for i in range(size):
        for j in range(i + 1):
            total = matrix[i, j] if free[i] and free[j] else (1.0 if i == j else 0.0)
            if i == j:
                total += damping * abs(total)
            for k in range(j):
                total -= factor[i, k] * factor[k, j]
            # `factor` holds L below its diagonal, and DL′ on and above it.
            factor[j, i] = total
            if j < i:
                factor[i, j] = total / factor[j, j]
            elif free[i] and not total > 1e-13 * abs(matrix[i, i]):
                return False
    for i in range(size):
        out[i] = vector[i] if free[i] else 0.0
        for k in range(i):
            out[i] -= factor[i, k] * out[k]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            out[i] -= factor[i, k] * out[k]
        out[i] /= factor[i, i]
    return True
