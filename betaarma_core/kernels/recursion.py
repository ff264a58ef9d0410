"""Running the model forwards: point forecasts, simulated series and future paths."""

import math

import numpy as np

from betaarma_core.foundation.arrays import EDGE, Floats
from betaarma_core.kernels.compile import kernel
from betaarma_core.kernels.layout import Shape
from betaarma_core.kernels.links import forward, inverse


@kernel
def extend_all(
    shape: Shape,
    params: Floats,
    exog: Floats,
    known: int,
    rng: np.random.Generator,
    draw: bool,
    floor: float,
    ceiling: float,
    centred: Floats,
    error: Floats,
    linked: Floats,
) -> None:
    """Continue each row of `linked`, which is g(y) up to `known`, with its row of `params`.

    If `draw`, new values are beta draws. Otherwise they are η plus the shock that `linked`
    already holds there, times g′(μ)√(μ(1 − μ)), and kept from `floor` to `ceiling`.
    """
    p, q = len(shape.ar_lags), len(shape.ma_lags)
    for row in range(len(params)):
        own, values = params[row], linked[row]
        phi = math.exp(own[-1])
        for t in range(len(values)):
            regression = 0.0
            for c in range(len(exog)):
                regression += own[1 + p + q + c] * exog[c, t]
            error[t] = 0.0
            if t >= shape.first:
                eta = own[0] + regression
                for i in range(p):
                    eta += own[1 + i] * centred[t - shape.ar_lags[i]]
                for j in range(q):
                    eta += own[1 + p + j] * error[t - shape.ma_lags[j]]
                if t >= known and draw:
                    mean = inverse(shape.link, eta)
                    y = rng.beta(max(mean[0], EDGE) * phi, max(mean[1], EDGE) * phi)
                    values[t] = forward(shape.link, min(max(y, EDGE), 1.0 - EDGE))
                elif t >= known:
                    shock = values[t]
                    if shock:
                        mean = inverse(shape.link, min(max(eta, floor), ceiling))
                        shock *= math.sqrt(mean[0] * mean[1]) / mean[4]
                    values[t] = min(max(eta + shock, floor), ceiling)
                if shape.error_scale:
                    gap = inverse(shape.link, values[t])[0] - inverse(shape.link, eta)[0]
                    error[t] = shape.error_scale * gap
                else:
                    error[t] = values[t] - eta
            centred[t] = values[t] - regression
