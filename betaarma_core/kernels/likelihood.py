"""The conditional log-likelihood, with its exact gradient and Hessian."""

import math

from betaarma_core.foundation.arrays import Floats
from betaarma_core.kernels.algebra import add_scaled, copy, dot, fill, multiplied, total
from betaarma_core.kernels.compile import part
from betaarma_core.kernels.families import density
from betaarma_core.kernels.lags import bend, multiply
from betaarma_core.kernels.layout import Model, Series, Workspace
from betaarma_core.kernels.links import inverse, inverse_all
from betaarma_core.kernels.special import exp


@part
def predictor(model: Model, series: Series, params: Floats, work: Workspace) -> None:
    """Fill in η_t, μ_t and the MA errors."""
    multiply(model, params, work.lags)
    p, q, first = len(model.ar_lags), len(model.ma_lags), model.first
    eta, error, coefficients = work.eta, work.error, work.lags.coefficients
    fill(eta, params[0])
    copy(work.centred, series.linked)
    for c in range(model.precision - model.covariates):
        add_scaled(work.centred, -params[model.covariates + c], series.exog[c])
        add_scaled(eta, params[model.covariates + c], series.exog[c][first:])
    for i in range(p):
        add_scaled(eta, coefficients[i], work.centred[first - model.ar_lags[i] :])
    linked = series.linked[first:]
    for t in range(len(eta) if q else 0):
        predicted = eta[t]
        for j in range(q):
            if t < model.ma_lags[j]:
                break
            predicted += coefficients[p + j] * error[t - model.ma_lags[j]]
        eta[t] = predicted
        if model.error_scale:
            mean = inverse(model.link, predicted)
            error[t] = model.error_scale * (inverse(model.link, linked[t])[0] - mean[0])
            work.error_slope[t] = model.error_scale * mean[4]
        else:
            error[t] = linked[t] - predicted
    inverse_all(model.link, eta, work.mean)


@part
def loglik_at(
    model: Model, series: Series, params: Floats, observed: float, work: Workspace
) -> float:
    """Return the log-likelihood, and leave in `work` what `derivatives` needs."""
    predictor(model, series, params, work)
    phi, log_phi, last = work.precision[0], work.precision[1], len(params) - 1
    fill(log_phi, params[last])
    for i in range(model.precision, last):
        add_scaled(log_phi, params[i], series.exog[i - model.covariates][model.first :])
    if model.precision < last:
        for t in range(len(phi)):
            phi[t] = exp(log_phi[t])
    else:
        fill(phi, math.exp(params[last]))
    log_y, log_rest = series.log_y[model.first :], series.log_rest[model.first :]
    return density(model.family, log_y, log_rest, model.precision < last, observed, work)


@part
def tangents(model: Model, series: Series, work: Workspace) -> None:
    """Fill in dη_t/dγ for every parameter γ of the mean. `predictor` must have run."""
    p, q, first = len(model.ar_lags), len(model.ma_lags), model.first
    rows, coefficients, jacobian = work.tangents, work.lags.coefficients, work.lags.jacobian
    fill(rows[0], 1.0)
    for i in range(1, model.covariates):
        if model.is_linear and i <= p:
            copy(rows[i], work.centred[first - model.ar_lags[i - 1] :])
            continue
        fill(rows[i], 0.0)
        for at in range(p + q):
            if jacobian[i, at] and at < p:
                add_scaled(rows[i], jacobian[i, at], work.centred[first - model.ar_lags[at] :])
            elif jacobian[i, at]:
                add_scaled(rows[i][model.ma_lags[at - p] :], jacobian[i, at], work.error)
    for c in range(model.precision - model.covariates):
        row, covariate = rows[model.covariates + c], series.exog[c]
        copy(row, covariate[first:])
        for i in range(p):
            add_scaled(row, -coefficients[i], covariate[first - model.ar_lags[i] :])
    for t in range(len(work.eta) if q else 0):
        for j in range(q):
            past = t - model.ma_lags[j]
            if past < 0:
                break
            feedback = coefficients[p + j] * work.error_slope[past]
            for k in range(len(rows)):
                rows[k, t] -= feedback * rows[k, past]


@part
def _adjoint(model: Model, work: Workspace) -> None:
    """Run dℓ/dη backwards through the MA filter, in place.

    The Hessian needs Σ dℓ/dη · d²η for every pair of parameters. With this filtered score, each
    such sum is one dot product, and needs no recursion of its own.
    """
    n, theta = len(work.eta), work.lags.coefficients[len(model.ar_lags) :]
    score, weight, link_bend = work.scores[0], work.scores[1], work.mean[5]
    for t in range(n - 1, -1, -1):
        later = 0.0
        for j in range(len(theta)):
            if t + model.ma_lags[j] >= n:
                break
            later += theta[j] * score[t + model.ma_lags[j]]
        later *= work.error_slope[t]
        score[t] -= later
        if model.error_scale:
            weight[t] += later * link_bend[t]


@part
def _by_precision(
    model: Model, series: Series, work: Workspace, gradient: Floats, curvature: Floats
) -> None:
    """Fill in the gradient and the curvature for ln φ and for the precision's covariates."""
    cross, score, weight = work.scores[2], work.scores[3], work.scores[4]
    rows, spare, last = work.tangents, work.spare, len(gradient) - 1
    gradient[last], curvature[last, last] = total(score), total(weight)
    for i in range(len(rows)):
        curvature[i, last] = curvature[last, i] = dot(rows[i], cross)
    for c in range(model.precision, last):
        covariate = series.exog[c - model.covariates][model.first :]
        gradient[c] = dot(covariate, score)
        multiplied(spare, covariate, cross)
        for i in range(len(rows)):
            curvature[i, c] = curvature[c, i] = dot(spare, rows[i])
        multiplied(spare, covariate, weight)
        curvature[c, last] = curvature[last, c] = total(spare)
        for i in range(model.precision, c + 1):
            other = series.exog[i - model.covariates][model.first :]
            curvature[i, c] = curvature[c, i] = dot(spare, other)


@part
def _second_order(
    model: Model, series: Series, params: Floats, work: Workspace, curvature: Floats
) -> None:
    """Subtract Σ dℓ/dη · d²η from `curvature`. `_adjoint` must have run."""
    p, q, first = len(model.ar_lags), len(model.ma_lags), model.first
    score, rows, spare, jacobian = work.scores[0], work.tangents, work.spare, work.lags.jacobian
    for j in range(model.ma, model.covariates):
        fill(spare, 0.0)
        for at in range(q):
            if jacobian[j, p + at]:
                later = score[model.ma_lags[at] :]
                add_scaled(spare[: len(later)], jacobian[j, p + at], later)
        if model.error_scale:
            multiplied(spare, spare, work.error_slope)
        for i in range(len(rows)):
            term = dot(spare, rows[i])
            curvature[i, j] += term
            curvature[j, i] += term
    for c in range(model.covariates, model.precision):
        for at in range(p):
            term = dot(score, series.exog[c - model.covariates][first - model.ar_lags[at] :])
            for i in range(1, model.ma):
                curvature[i, c] += jacobian[i, at] * term
                curvature[c, i] += jacobian[i, at] * term
    if not model.is_linear:
        by_lag = jacobian[0]
        for at in range(p):
            by_lag[at] = dot(score, work.centred[first - model.ar_lags[at] :])
        for at in range(q):
            by_lag[p + at] = dot(score[model.ma_lags[at] :], work.error)
        bend(model, params, work.lags.fractional, by_lag, curvature)


@part
def derivatives(
    model: Model,
    series: Series,
    params: Floats,
    observed: float,
    work: Workspace,
    gradient: Floats,
    curvature: Floats,
) -> None:
    """Fill in the gradient and the curvature. `loglik_at` must have run.

    The curvature is minus the Hessian if `observed` is 1, and Fisher's information if it is 0.
    """
    rows, spare = work.tangents, work.spare
    tangents(model, series, work)
    for i in range(len(rows)):
        gradient[i] = dot(rows[i], work.scores[0])
    _by_precision(model, series, work, gradient, curvature)
    if observed and len(model.ma_lags):
        _adjoint(model, work)
    for i in range(len(rows)):
        multiplied(spare, rows[i], work.scores[1])
        for j in range(i + 1):
            curvature[i, j] = curvature[j, i] = dot(spare, rows[j])
    if observed:
        _second_order(model, series, params, work, curvature)
