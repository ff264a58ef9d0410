"""Predicts each value of a series with gaps from the values seen before it, by a Kalman filter.

The *state* is the lagged values of g(y) − x′β and the lagged MA errors. They are known exactly
until a value is missing. The filter then carries their means and covariance. Each of the two kinds
is kept in a ring, in which time t has the place t modulo the ring's length.

Only a series with gaps compiles this file.
"""

import math

from betaarma_core.foundation.arrays import Flags, Floats
from betaarma_core.kernels import families
from betaarma_core.kernels.algebra import add_scaled, copy, fill
from betaarma_core.kernels.compile import kernel, part
from betaarma_core.kernels.lags import multiply
from betaarma_core.kernels.layout import Lags, Model, Workspace
from betaarma_core.kernels.links import inverse, inverse_all

# The lags count as known once they add less than this share to the variance of a prediction.
_NEGLIGIBLE = 1e-12


@part
def _replace(covariance: Floats, place: int, with_others: Floats) -> None:
    for other in range(len(with_others)):
        covariance[place, other] = covariance[other, place] = with_others[other]


@kernel
def predict_all(
    model: Model,
    params: Floats,
    linked: Floats,
    missing: Flags,
    exog: Floats,
    head_variance: float,
    lags: Lags,
    ar_ring: int,
    state: Floats,
    covariance: Floats,
    with_eta: Floats,
    out: Floats,
) -> None:
    """Fill in `out[:, row]`, the fields of `gaps.Predictions`, for each row of `params`.

    Where one of the first values is missing, `linked` holds a guess with `head_variance`.
    """
    p, q, last = len(model.ar_lags), len(model.ma_lags), params.shape[1] - 1
    ma_ring, coefficients = len(state) - ar_ring, lags.coefficients
    for row in range(len(params)):
        row_params = params[row]
        multiply(model, row_params, lags)
        fill(state, 0.0)
        fill(covariance.reshape(-1), 0.0)
        # This counts the steps until the state is known again.
        uncertain_for = 0
        for t in range(len(linked)):
            value_place, error_place = t % ar_ring, ar_ring + t % ma_ring
            regression, log_phi = 0.0, row_params[last]
            for c in range(model.covariates, model.precision):
                regression += row_params[c] * exog[c - model.covariates, t]
            for c in range(model.precision, last):
                log_phi += row_params[c] * exog[c - model.covariates, t]
            uncertain_for = len(state) if missing[t] else max(uncertain_for - 1, 0)
            if t < model.first:
                state[value_place] = linked[t] - regression
                covariance[value_place, value_place] = head_variance if missing[t] else 0.0
                continue

            eta, lag_variance = row_params[0] + regression, 0.0
            fill(with_eta, 0.0)
            for k in range(p + q):
                lag = model.ar_lags[k] if k < p else model.ma_lags[k - p]
                place = (t - lag) % ar_ring if k < p else ar_ring + (t - lag) % ma_ring
                if lag <= t:
                    eta += coefficients[k] * state[place]
                    if uncertain_for:
                        # This is the variance of a sum, with one more term in it.
                        own = coefficients[k] * covariance[place, place]
                        lag_variance += coefficients[k] * (2.0 * with_eta[place] + own)
                        add_scaled(with_eta, coefficients[k], covariance[place])
            mean, phi = inverse(model.link, eta), math.exp(log_phi)
            offset, variance = families.error_moments(model.family, model.link, eta, mean, phi)
            growth = 1.0 + max(lag_variance, 0.0) / variance

            # The value is predicted by the distribution whose g(y) has that mean and variance.
            location = eta
            if growth > 1.0 + _NEGLIGIBLE:
                log_phi -= math.log(growth) / model.family.variance_power
                wider = families.error_moments(
                    model.family, model.link, eta, mean, math.exp(log_phi)
                )
                location += offset - wider[0]
                uncertain_for = len(state)
            at = t - model.first
            out[0, row, at], out[1, row, at], out[2, row, at] = location, log_phi, growth
            out[3, row, at], out[4, row, at], out[5, row, at] = eta, offset, variance

            # An MA error of y − μ is taken to be linear in g(y) − η.
            slope = model.error_scale * mean[4] if model.error_scale else 1.0
            surprise = 0.0 if missing[t] else linked[t] - eta - offset
            total = growth * variance
            if uncertain_for:
                # The new value and error take the places of the oldest ones.
                fill(covariance[error_place], 0.0)
                _replace(covariance, error_place, covariance[error_place])
                covariance[error_place, error_place] = slope * slope * variance
                with_eta[value_place], with_eta[error_place] = total, slope * variance
                _replace(covariance, value_place, with_eta)
                if not missing[t]:
                    add_scaled(state, surprise / total, with_eta)
                    for place in range(len(state)):
                        if with_eta[place]:
                            add_scaled(covariance[place], -with_eta[place] / total, with_eta)
            value, error = eta + offset + surprise, offset + surprise / growth
            if model.error_scale:
                gap = inverse(model.link, value)[0] - inverse(model.link, value - error)[0]
                error = 0.0 if missing[t] else model.error_scale * gap
            state[value_place], state[error_place] = value - regression, error


@kernel
def score(
    model: Model, log_y: Floats, log_rest: Floats, eta: Floats, log_phi: Floats, work: Workspace
) -> float:
    """Return the log-likelihood of values under their predictions, and fill in `work.scores`."""
    inverse_all(model.link, eta, work.mean)
    copy(work.precision[1], log_phi)
    for t in range(len(log_phi)):
        work.precision[0, t] = math.exp(log_phi[t])
    return families.density(model.family, log_y, log_rest, True, 0.0, work)
