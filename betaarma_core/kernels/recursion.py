"""Runs the model forwards, for point forecasts, simulated series and future paths."""

import math

import numpy as np

from betaarma_core.foundation.arrays import EDGE, Floats, Integers
from betaarma_core.kernels import families
from betaarma_core.kernels.algebra import fill
from betaarma_core.kernels.compile import kernel
from betaarma_core.kernels.lags import multiply
from betaarma_core.kernels.layout import Lags, Model
from betaarma_core.kernels.links import forward, inverse
from betaarma_core.kernels.special import exp


@kernel
def extend_all(
    model: Model,
    params: Floats,
    exog: Floats,
    known: int,
    rng: np.random.Generator | None,
    lags: Lags,
    centred: Floats,
    error: Floats,
    linked: Floats,
) -> None:
    """Continue each row of `linked`, which is g(y) up to `known`, with its row of `params`.

    New values are drawn with `rng`. Without one they are η, and numba compiles no draws.
    """
    p, coefficients, last = len(model.ar_lags), lags.coefficients, params.shape[1] - 1
    for row in range(len(params)):
        row_params, values = params[row], linked[row]
        multiply(model, row_params, lags)
        constant_phi = math.exp(row_params[last])
        for t in range(len(values)):
            regression = 0.0
            for c in range(model.covariates, model.precision):
                regression += row_params[c] * exog[c - model.covariates, t]
            error[t] = 0.0
            if t >= model.first:
                eta = row_params[0] + regression
                for i in range(p):
                    eta += coefficients[i] * centred[t - model.ar_lags[i]]
                for j in range(len(model.ma_lags)):
                    if t < model.ma_lags[j]:
                        break
                    eta += coefficients[p + j] * error[t - model.ma_lags[j]]
                if t >= known:
                    values[t] = eta
                    if rng is not None:
                        phi = constant_phi
                        for c in range(model.precision, last):
                            phi *= math.exp(row_params[c] * exog[c - model.covariates, t])
                        y = families.draw(model.family, inverse(model.link, eta), phi, rng)
                        values[t] = forward(model.link, min(max(y, EDGE), 1.0 - EDGE))
                if model.error_scale:
                    gap = inverse(model.link, values[t])[0] - inverse(model.link, eta)[0]
                    error[t] = model.error_scale * gap
                else:
                    error[t] = values[t] - eta
            centred[t] = values[t] - regression


@kernel
def drive_logit_ar(
    lags: Integers,
    params: Floats,
    exog: Floats,
    known: int,
    floor: float,
    ceiling: float,
    scratch: Floats,
    centred: Floats,
    linked: Floats,
) -> None:
    """Continue logit AR paths by given shocks. Each path is a column, so the loops vectorise.

    On entry, the rows of `linked` from `known` on hold shocks in units of 1/√(μ(1 − μ)) = 2
    cosh(η/2). On return they hold η plus the shock, kept between `floor` and `ceiling`.
    """
    p, regression, eta = len(lags), scratch[0], scratch[1]
    for t in range(len(linked)):
        values, centred_now = linked[t], centred[t]
        fill(regression, 0.0)
        for c in range(len(exog)):
            slope, x = params[1 + p + c], exog[c, t]
            for path in range(len(values)):
                regression[path] += slope[path] * x
        if t >= known:
            alpha = params[0]
            for path in range(len(values)):
                eta[path] = alpha[path] + regression[path]
            for i in range(p):
                coefficient, past = params[1 + i], centred[t - lags[i]]
                for path in range(len(values)):
                    eta[path] += coefficient[path] * past[path]
            for path in range(len(values)):
                half = exp(0.5 * min(max(eta[path], floor), ceiling))
                shocked = eta[path] + values[path] * (half + 1.0 / half)
                values[path] = min(max(shocked, floor), ceiling)
        for path in range(len(values)):
            centred_now[path] = values[path] - regression[path]
