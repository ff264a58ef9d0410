"""The conditional log-likelihood, with its exact gradient and Hessian."""

import math

from betaarma_core.foundation.arrays import Floats
from betaarma_core.kernels.algebra import add_scaled, copy, dot, fill
from betaarma_core.kernels.compile import part, summing_part
from betaarma_core.kernels.layout import Series, Shape, Workspace
from betaarma_core.kernels.links import inverse, inverse_all
from betaarma_core.kernels.special import stirling_remainders

# Sums over t of ℓ, dℓ/dlnφ and the expectation of −d²ℓ/dlnφ²
Totals = tuple[float, float, float]


@part
def predictor(shape: Shape, series: Series, params: Floats, work: Workspace) -> None:
    """Fill in η_t, μ_t and the MA errors."""
    p, q, first = len(shape.ar_lags), len(shape.ma_lags), shape.first
    eta, error = work.eta, work.error
    fill(eta, params[0])
    copy(work.centred, series.linked)
    for c in range(len(series.exog)):
        add_scaled(work.centred, -params[1 + p + q + c], series.exog[c])
        add_scaled(eta, params[1 + p + q + c], series.exog[c][first:])
    for i in range(p):
        add_scaled(eta, params[1 + i], work.centred[first - shape.ar_lags[i] :])
    linked = series.linked[first:]
    for t in range(len(eta) if q else 0):
        total = eta[t]
        for j in range(q):
            if t >= shape.ma_lags[j]:
                total += params[1 + p + j] * error[t - shape.ma_lags[j]]
        eta[t] = total
        if shape.error_scale:
            mean = inverse(shape.link, total)
            error[t] = shape.error_scale * (inverse(shape.link, linked[t])[0] - mean[0])
            work.error_slope[t] = shape.error_scale * mean[4]
        else:
            error[t] = linked[t] - total
    inverse_all(shape.link, eta, work.mean)


@summing_part
def density(series: Series, log_phi: float, observed: float, work: Workspace) -> Totals:
    """Score the values at the means in `work`, and fill in the derivatives by η.

    Second derivatives are the observed ones if `observed` is 1, their expectations if it is 0.
    """
    n = len(work.eta)
    phi = math.exp(log_phi)
    log_y, log_rest = series.log_y[-n:], series.log_rest[-n:]
    mu, rest, log_mu, log_nu = work.mean[0], work.mean[1], work.mean[2], work.mean[3]
    slope, bend = work.mean[4], work.mean[5]
    a, b = work.shapes[:n], work.shapes[n:]
    for t in range(n):
        a[t], b[t] = mu[t] * phi, rest[t] * phi
    b[n] = phi
    gamma, digamma, trigamma = work.remainders[0], work.remainders[1], work.remainders[2]
    stirling_remainders(work.shapes, gamma, digamma, trigamma)
    gamma_b, digamma_b, trigamma_b = gamma[n:], digamma[n:], trigamma[n:]
    score, weight, cross = work.by_eta[0], work.by_eta[1], work.by_eta[2]

    loglik = n * (0.5 * (log_phi - math.log(2.0 * math.pi)) + gamma_b[n])
    phi_score = n * phi * digamma_b[n]
    phi_weight = -n * phi * phi * trigamma_b[n]
    for t in range(n):
        gap_a, gap_b = log_y[t] - log_mu[t], log_rest[t] - log_nu[t]
        loglik += (a[t] - 1.0) * gap_a + (b[t] - 1.0) * gap_b
        loglik -= 0.5 * (log_mu[t] + log_nu[t]) + gamma[t] + gamma_b[t]
        u, v = gap_a - digamma[t], gap_b - digamma_b[t]
        phi_score += a[t] * u + b[t] * v
        phi_weight += a[t] * a[t] * trigamma[t] + b[t] * b[t] * trigamma_b[t]
        pull = phi * slope[t]
        own = pull * (u - v)
        score[t] = own
        variance = trigamma[t] + trigamma_b[t] + phi / (a[t] * b[t])
        weight[t] = pull * pull * variance - observed * own * bend[t]
        cross[t] = pull * (a[t] * trigamma[t] - b[t] * trigamma_b[t]) - observed * own
    return loglik, phi_score, phi_weight


@part
def tangents(shape: Shape, series: Series, params: Floats, work: Workspace) -> None:
    """Fill in dη_t/dγ for every coefficient γ, after `predictor`."""
    p, q, first = len(shape.ar_lags), len(shape.ma_lags), shape.first
    rows = work.tangents
    fill(rows[0], 1.0)
    for i in range(p):
        copy(rows[1 + i], work.centred[first - shape.ar_lags[i] :])
    for j in range(q):
        fill(rows[1 + p + j][: shape.ma_lags[j]], 0.0)
        copy(rows[1 + p + j][shape.ma_lags[j] :], work.error)
    for c in range(len(series.exog)):
        row, covariate = rows[1 + p + q + c], series.exog[c]
        copy(row, covariate[first:])
        for i in range(p):
            add_scaled(row, -params[1 + i], covariate[first - shape.ar_lags[i] :])
    for t in range(len(work.eta) if q else 0):
        for j in range(q):
            past = t - shape.ma_lags[j]
            if past >= 0:
                feedback = params[1 + p + j] * work.error_slope[past]
                for k in range(len(rows)):
                    rows[k, t] -= feedback * rows[k, past]


@part
def _adjoint(shape: Shape, params: Floats, work: Workspace) -> None:
    """Run dℓ/dη backwards through the MA filter, in place.

    Its product with what drives d²η gives Σ dℓ/dη · d²η, with no recursion per pair of parameters.
    """
    p, n = len(shape.ar_lags), len(work.eta)
    score, weight, bend = work.by_eta[0], work.by_eta[1], work.mean[5]
    for t in range(n - 1, -1, -1):
        later = 0.0
        for j in range(len(shape.ma_lags)):
            if t + shape.ma_lags[j] < n:
                later += params[1 + p + j] * score[t + shape.ma_lags[j]]
        later *= work.error_slope[t]
        score[t] -= later
        if shape.error_scale:
            weight[t] += later * bend[t]


@part
def derivatives(
    shape: Shape,
    series: Series,
    params: Floats,
    totals: Totals,
    observed: float,
    work: Workspace,
    gradient: Floats,
    curvature: Floats,
) -> None:
    """The gradient, and minus the Hessian or Fisher's information, after `density`."""
    p, q, last = len(shape.ar_lags), len(shape.ma_lags), len(params) - 1
    score, weight, cross = work.by_eta[0], work.by_eta[1], work.by_eta[2]
    rows, spare = work.tangents, work.spare
    tangents(shape, series, params, work)
    for i in range(last):
        gradient[i] = dot(rows[i], score)
        curvature[i, last] = curvature[last, i] = dot(rows[i], cross)
    gradient[last] = totals[1]
    curvature[last, last] = totals[2] - observed * totals[1]
    if observed and q:
        _adjoint(shape, params, work)
    for i in range(last):
        row = rows[i]
        for t in range(len(spare)):
            spare[t] = row[t] * weight[t]
        for j in range(i + 1):
            curvature[i, j] = curvature[j, i] = dot(spare, rows[j])
    if not observed:
        return
    for j in range(q):
        later = score[shape.ma_lags[j] :]
        for t in range(len(later)):
            spare[t] = later[t] * work.error_slope[t]
        for i in range(last):
            term = dot(spare[: len(later)], rows[i])
            curvature[i, 1 + p + j] += term
            curvature[1 + p + j, i] += term
    for c in range(len(series.exog)):
        for i in range(p):
            term = dot(score, series.exog[c][shape.first - shape.ar_lags[i] :])
            curvature[1 + i, 1 + p + q + c] += term
            curvature[1 + p + q + c, 1 + i] += term
