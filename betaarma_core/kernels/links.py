"""The link functions g, and their inverses.

An inverse returns μ, 1 − μ, ln μ, ln(1 − μ), μ′ and μ″/μ′, with derivatives by η. Each of the six
is computed directly, so that none loses digits next to a bound.
"""

import math

from betaarma_core.foundation.arrays import Floats
from betaarma_core.kernels.compile import inlined, kernel, part
from betaarma_core.kernels.special import exp, log1p

Inverse = tuple[float, float, float, float, float, float]

LINK_NAMES = ("logit", "probit", "cloglog", "loglog")
LOGIT, PROBIT, CLOGLOG, LOGLOG = range(len(LINK_NAMES))


@inlined
def _logit_inverse(eta: float) -> Inverse:
    odds = exp(-abs(eta))
    larger = 1.0 / (1.0 + odds)
    mu, rest = (larger, odds * larger) if eta > 0 else (odds * larger, larger)
    log_larger = -log1p(odds)
    return mu, rest, log_larger + min(eta, 0.0), log_larger - max(eta, 0.0), mu * rest, rest - mu


@part
def _probit(mu: float) -> float:
    # This is Newton's method on ln Φ. That function is concave, so a start from below cannot
    # overshoot.
    log_tail = math.log(min(mu, 1.0 - mu))
    eta = -math.sqrt(-2.0 * log_tail)
    for _ in range(20):
        tail, _rest, reached, _log_rest, slope, _bend = _probit_inverse(eta)
        step = (log_tail - reached) * tail / slope
        eta += step
        if abs(step) < 1e-9:
            break
    return eta if mu < 0.5 else -eta


@part
def _probit_inverse(eta: float) -> Inverse:
    tail = 0.5 * math.erfc(abs(eta) / math.sqrt(2.0))
    slope = math.exp(-0.5 * eta * eta) / math.sqrt(2.0 * math.pi)
    if eta > 0:
        return 1.0 - tail, tail, math.log1p(-tail), math.log(tail), slope, -eta
    return tail, 1.0 - tail, math.log(tail), math.log1p(-tail), slope, -eta


@part
def _cloglog_inverse(eta: float) -> Inverse:
    hazard = math.exp(eta)
    mu, rest = -math.expm1(-hazard), math.exp(-hazard)
    log_mu = math.log(mu) if mu < 0.5 else math.log1p(-rest)
    return mu, rest, log_mu, -hazard, hazard * rest, 1.0 - hazard


@part
def _loglog_inverse(eta: float) -> Inverse:
    rest, mu, log_rest, log_mu, slope, bend = _cloglog_inverse(-eta)
    return mu, rest, log_mu, log_rest, slope, -bend


@part
def forward(link: int, mu: float) -> float:
    if link == PROBIT:
        return _probit(mu)
    if link == CLOGLOG:
        return math.log(-math.log1p(-mu))
    if link == LOGLOG:
        return -math.log(-math.log(mu))
    return math.log(mu / (1.0 - mu))


@inlined
def inverse(link: int, eta: float) -> Inverse:
    if link == PROBIT:
        return _probit_inverse(eta)
    if link == CLOGLOG:
        return _cloglog_inverse(eta)
    if link == LOGLOG:
        return _loglog_inverse(eta)
    return _logit_inverse(eta)


@kernel
def forward_all(link: int, mu: Floats, eta: Floats) -> None:
    for t in range(len(mu)):
        eta[t] = forward(link, mu[t])


@part
def logit_inverse_all(eta: Floats, out: Floats) -> None:
    """The logit has a loop of its own, so that the loop vectorises."""
    mu, rest, log_mu, log_rest, slope, bend = out[0], out[1], out[2], out[3], out[4], out[5]
    for t in range(len(eta)):
        mu[t], rest[t], log_mu[t], log_rest[t], slope[t], bend[t] = _logit_inverse(eta[t])


@kernel
def inverse_all(link: int, eta: Floats, out: Floats) -> None:
    """Write the six results of `inverse` for every η to the rows of `out`."""
    if link == LOGIT:
        logit_inverse_all(eta, out)
        return
    mu, rest, log_mu, log_rest, slope, bend = out[0], out[1], out[2], out[3], out[4], out[5]
    for t in range(len(eta)):
        mu[t], rest[t], log_mu[t], log_rest[t], slope[t], bend[t] = inverse(link, eta[t])
