"""The beta distribution, by its mean μ and precision φ."""

import math

import numpy as np

from betaarma_core.foundation.arrays import EDGE, Floats
from betaarma_core.kernels.algebra import copy
from betaarma_core.kernels.compile import inlined, part, summing_part
from betaarma_core.kernels.layout import Workspace
from betaarma_core.kernels.links import Inverse
from betaarma_core.kernels.special import stirling_remainders

_LARGEST_VARIANCE = 4.0


@summing_part
def density(
    log_y: Floats, log_rest: Floats, varies: bool, observed: float, work: Workspace
) -> float:
    """Return the log-likelihood, and fill in `work.scores`.

    `log_rest` is ln(1 − y), and `varies` says whether the precision changes over time. The terms
    are written with Stirling's remainders, which stay accurate at a very high precision.
    """
    n, phi, log_phi = len(log_y), work.precision[0], work.precision[1]
    mu, rest, log_mu, log_nu = work.mean[0], work.mean[1], work.mean[2], work.mean[3]
    slope, bend = work.mean[4], work.mean[5]
    shapes = work.shapes[: 3 * n if varies else 2 * n + 1]
    a, b = shapes[:n], shapes[n:]
    for t in range(n):
        a[t], b[t] = mu[t] * phi[t], rest[t] * phi[t]
    copy(shapes[2 * n :], phi)
    gamma, digamma, trigamma = work.remainders[0], work.remainders[1], work.remainders[2]
    stirling_remainders(shapes, gamma, digamma, trigamma)
    gamma_b, digamma_b, trigamma_b = gamma[n:], digamma[n:], trigamma[n:]
    score, weight, cross = work.scores[0], work.scores[1], work.scores[2]
    phi_score, phi_weight = work.scores[3], work.scores[4]

    loglik, all_score, all_weight = -0.5 * n * math.log(2.0 * math.pi), 0.0, 0.0
    for t in range(n):
        gap_a, gap_b = log_y[t] - log_mu[t], log_rest[t] - log_nu[t]
        loglik += (a[t] - 1.0) * gap_a + (b[t] - 1.0) * gap_b
        loglik -= 0.5 * (log_mu[t] + log_nu[t]) + gamma[t] + gamma_b[t]
        u, v = gap_a - digamma[t], gap_b - digamma_b[t]
        all_score += a[t] * u + b[t] * v
        all_weight += a[t] * a[t] * trigamma[t] + b[t] * b[t] * trigamma_b[t]
        pull = phi[t] * slope[t]
        slope_here = pull * (u - v)
        score[t] = slope_here
        variance = trigamma[t] + trigamma_b[t] + phi[t] / (a[t] * b[t])
        weight[t] = pull * pull * variance - observed * slope_here * bend[t]
        cross[t] = pull * (a[t] * trigamma[t] - b[t] * trigamma_b[t]) - observed * slope_here
    gamma_phi, digamma_phi, trigamma_phi = gamma[2 * n :], digamma[2 * n :], trigamma[2 * n :]
    # With a constant precision only the sums over t are needed, and the first element holds them.
    if not varies:
        phi_score[0] = all_score + n * phi[0] * digamma_phi[0]
        phi_weight[0] = all_weight - n * phi[0] ** 2 * trigamma_phi[0] - observed * phi_score[0]
        return loglik + n * (0.5 * log_phi[0] + gamma_phi[0])
    for t in range(n):
        loglik += 0.5 * log_phi[t] + gamma_phi[t]
        u, v = log_y[t] - log_mu[t] - digamma[t], log_rest[t] - log_nu[t] - digamma_b[t]
        slope_here = a[t] * u + b[t] * v + phi[t] * digamma_phi[t]
        phi_score[t] = slope_here
        expected = a[t] * a[t] * trigamma[t] + b[t] * b[t] * trigamma_b[t]
        phi_weight[t] = expected - phi[t] * phi[t] * trigamma_phi[t] - observed * slope_here
    return loglik


@part
def start(log_y: Floats, log_rest: Floats, mean: Floats) -> float:
    """Return a starting value for ln φ.

    At a high precision, ln φ is about −ln(2 · the mean Kullback-Leibler distance from μ to y).
    """
    mu, rest, log_mu, log_nu = mean[0], mean[1], mean[2], mean[3]
    distance = 1e-15
    for t in range(len(mu)):
        distance += abs(mu[t] * (log_mu[t] - log_y[t]) + rest[t] * (log_nu[t] - log_rest[t]))
    return math.log(0.5 * len(mu) / distance)


@inlined
def draw(mean: Inverse, phi: float, rng: np.random.Generator) -> float:
    return rng.beta(max(mean[0], EDGE) * phi, max(mean[1], EDGE) * phi)


@part
def error_moments(_link: int, _eta: float, mean: Inverse, phi: float) -> tuple[float, float]:
    """Return the mean and variance of g(y) − η, by the delta method to second order.

    That method fails next to a bound, so the variance is kept under `_LARGEST_VARIANCE`.
    """
    mu, rest, _, _, slope, bend = mean
    variance = mu * rest / max(phi * slope * slope, 1e-300)
    variance = min(max(variance, 1e-300), _LARGEST_VARIANCE)
    return -0.5 * variance * min(max(bend, -2.0), 2.0), variance
