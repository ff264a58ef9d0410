"""Computes the coefficients of the multiplied lag polynomials, and their derivatives."""

from betaarma_core.foundation.arrays import Floats
from betaarma_core.kernels.compile import kernel, part
from betaarma_core.kernels.layout import Lags, Model


@part
def multiply(model: Model, params: Floats, lags: Lags) -> None:
    """Fill in the coefficients and their Jacobian."""
    pi, terms, jacobian = lags.fractional, model.terms, lags.jacobian
    for k in range(1, pi.shape[1]):
        ratio = (k - 1 + params[model.d]) / k
        pi[0, k] = pi[0, k - 1] * ratio
        pi[1, k] = pi[1, k - 1] * ratio + pi[0, k - 1] / k
        pi[2, k] = pi[2, k - 1] * ratio + 2.0 * pi[1, k - 1] / k
    if model.is_linear:
        for at in range(len(terms)):
            lags.coefficients[at], jacobian[1 + at, at] = params[1 + at], 1.0
        return
    for at in range(len(lags.coefficients)):
        lags.coefficients[at] = 0.0
        for i in range(len(jacobian)):
            jacobian[i, at] = 0.0
    for term in range(len(terms)):
        at, i, j, k = terms[term, 0], terms[term, 1], terms[term, 2], terms[term, 3]
        a, b, weight = params[i] if i else 1.0, params[j] if j else 1.0, model.weights[term]
        lags.coefficients[at] += weight * a * b * pi[0, k]
        # An index of 0 stands for no parameter, so row 0 collects terms that are never read.
        jacobian[i, at] += weight * b * pi[0, k]
        jacobian[j, at] += weight * a * pi[0, k]
        jacobian[model.d, at] += weight * a * b * pi[1, k]


@part
def bend(model: Model, params: Floats, pi: Floats, by_lag: Floats, curvature: Floats) -> None:
    """Subtract the terms of the coefficients' second derivatives from `curvature`.

    `by_lag` is the derivative of the log-likelihood by each coefficient.
    """
    terms, d = model.terms, model.d
    for term in range(len(terms)):
        at, i, j, k = terms[term, 0], terms[term, 1], terms[term, 2], terms[term, 3]
        a, b = params[i] if i else 1.0, params[j] if j else 1.0
        pull = model.weights[term] * by_lag[at]
        for row, column, second in (
            (i, j, pi[0, k]),
            (i, d, b * pi[1, k]),
            (j, d, a * pi[1, k]),
            (d, d, 0.5 * a * b * pi[2, k]),
        ):
            if row and column:
                curvature[row, column] -= pull * second
                curvature[column, row] -= pull * second


@kernel
def psi_all(model: Model, params: Floats, lags: Lags, psi: Floats) -> None:
    """Fill in ψ_j = Σ φ_i ψ_{j−i} + θ_j for each row of `params`. `psi` must start as zeros."""
    p, horizon = len(model.ar_lags), psi.shape[1]
    for row in range(len(params)):
        multiply(model, params[row], lags)
        psi[row, 0] = 1.0
        for j in range(len(model.ma_lags)):
            if model.ma_lags[j] < horizon:
                psi[row, model.ma_lags[j]] = lags.coefficients[p + j]
        for j in range(1, horizon):
            for i in range(p):
                if model.ar_lags[i] <= j:
                    psi[row, j] += lags.coefficients[i] * psi[row, j - model.ar_lags[i]]
