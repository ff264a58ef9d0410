"""The Kumaraswamy distribution, by its median μ and shape φ.

With L(x) = −ln(1 − e^−x), u = −φ ln μ and v = −φ ln y, the hazard E = ln 2 · L(v)/L(u) is a
standard exponential. L is its own inverse. Working with ln L keeps μ^φ from underflowing.
"""

import math

import numpy as np

from betaarma_core.foundation.arrays import EDGE, Floats
from betaarma_core.kernels.compile import part
from betaarma_core.kernels.layout import Workspace
from betaarma_core.kernels.links import Inverse, forward

_LN2 = math.log(2)
# Above this, L(x) equals e^−x in double precision.
_LARGE = 36.0
# Expectations are trapezoid sums over ln E, which converge geometrically.
_LOWEST, _STEP, _NODES = -24.0, 0.4, 70
# These are the hazards at the normal scores ±√3.
_OUTER_HAZARDS = tuple(-math.log(0.5 * math.erfc(side * math.sqrt(1.5))) for side in (-1, 1))


@part
def _tail(x: float) -> tuple[float, float, float, float]:
    """Return L(x) and ln L(x), followed by minus the derivative of each by ln x."""
    small = math.exp(-x)
    if x > _LARGE:
        return small, -x, x * small, x
    rest = -math.expm1(-x)
    tail = -math.log(rest) if x < _LN2 else -math.log1p(-small)
    return tail, math.log(tail), x * small / rest, x * small / (rest * tail)


@part
def _at_hazard(u: float, hazard: float) -> float:
    """Return the v = −φ ln y at which the hazard has the given value."""
    log_tail = _tail(u)[1] + math.log(hazard / _LN2)
    return -log_tail if log_tail < -_LARGE else max(_tail(math.exp(log_tail))[0], 1e-300)


@part
def _terms(u: float, v: float) -> tuple[float, float, float, float, float, float]:
    """Return ℓ − ln φ + ln y, where ℓ is the log density, followed by its derivatives.

    With U = ln u and V = ln v, the derivatives are by U, V, UU, UV and VV.
    """
    _, log_u, w_u, a_u = _tail(u)
    tail_v, log_v, w_v, a_v = _tail(v)
    hazard = _LN2 * math.exp(log_v - log_u)
    return (
        math.log(_LN2) - log_u - v - hazard + tail_v,
        a_u * (1.0 - hazard),
        hazard * a_v - v - w_v,
        a_u * ((1.0 - w_u + (a_u - u)) * (1.0 - hazard) - a_u * hazard),
        a_u * a_v * hazard,
        (hazard * a_v - w_v) * (1.0 - v - w_v) - v,
    )


@part
def density(
    log_y: Floats, _log_rest: Floats, _varies: bool, observed: float, work: Workspace
) -> float:
    mean, precision, scores = work.mean, work.precision, work.scores
    loglik, phi_score, phi_weight = 0.0, scores[3], scores[4]
    for t in range(len(log_y)):
        phi, log_mu, growth = precision[0, t], mean[2, t], mean[4, t] / mean[0, t]
        u = -phi * log_mu
        term, by_u, by_v, uu, uv, vv = _terms(u, -phi * log_y[t])
        loglik += term + precision[1, t] - log_y[t]
        if not observed:
            uu = uv = vv = 0.0
            for node in range(_NODES):
                hazard = math.exp(_LOWEST + _STEP * node)
                share, at = _STEP * hazard * math.exp(-hazard), _terms(u, _at_hazard(u, hazard))
                uu, uv, vv = uu + share * at[3], uv + share * at[4], vv + share * at[5]
        # This is dU/dη.
        slope = growth / log_mu
        scores[0, t] = slope * by_u
        scores[1, t] = -slope * (slope * uu + observed * by_u * (mean[5, t] - growth - slope))
        scores[2, t] = -slope * (uu + uv)
        phi_score[t], phi_weight[t] = 1.0 + by_u + by_v, -(uu + 2.0 * uv + vv)
    return loglik


@part
def start(log_y: Floats, _log_rest: Floats, mean: Floats) -> float:
    """Return a starting value for ln φ. At a high φ, ln y − ln μ has a deviation of about 1/φ."""
    squares = 1e-30
    for t in range(len(log_y)):
        squares += (log_y[t] - mean[2, t]) ** 2
    return -0.5 * math.log(squares / len(log_y))


@part
def draw(mean: Inverse, phi: float, rng: np.random.Generator) -> float:
    hazard = max(-math.log1p(-rng.random()), 1e-300)
    return math.exp(-_at_hazard(max(-phi * mean[2], 1e-300), hazard) / phi)


@part
def error_moments(link: int, eta: float, mean: Inverse, phi: float) -> tuple[float, float]:
    """Return the mean and variance of g(y) − η, by three-point Gauss-Hermite quadrature.

    The middle point is the median, whose error is 0.
    """
    total, squares = 0.0, 1e-300
    for hazard in _OUTER_HAZARDS:
        y = math.exp(-_at_hazard(max(-phi * mean[2], 1e-300), hazard) / phi)
        error = forward(link, min(max(y, EDGE), 1.0 - EDGE)) - eta
        total, squares = total + error / 6, squares + error * error / 6
    return total, squares - total * total
