"""Residuals of y against Beta(μ, φ), under the paper's names."""

from collections.abc import Callable

import numpy as np
from scipy import special

from betaarma_core.estimation.links import Link
from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.errors import SpecificationError
from betaarma_core.kernels.special import stirling_remainders

Precision = Floats | float
Residual = Callable[[Floats, Floats, Precision, Link], Floats]


def r1(y: Floats, mu: Floats, precision: Precision, link: Link) -> Floats:
    """g(y) − g(μ)"""
    return link(y) - link(mu)


def r2(y: Floats, mu: Floats, precision: Precision, link: Link) -> Floats:
    """R1 over its approximate standard deviation."""
    return r1(y, mu, precision, link) / link.deviation(mu, precision)


def r3(y: Floats, mu: Floats, precision: Precision, link: Link) -> Floats:
    """logit(y), standardised by its exact mean and variance."""
    mean = special.digamma(mu * precision) - special.digamma((1 - mu) * precision)
    return (special.logit(y) - mean) / np.sqrt(logit_variance(mu, precision))


def quantile(y: Floats, mu: Floats, precision: Precision, link: Link) -> Floats:
    """Φ⁻¹(F(y)), which is exactly normal under the model."""
    a, b = mu * precision, (1 - mu) * precision
    below, above = special.betainc(a, b, y), special.betainc(b, a, 1 - y)
    tail = np.maximum(np.minimum(below, above), np.finfo(float).tiny)
    return np.where(below < above, 1, -1) * special.ndtri(tail)


def logit_variance(mu: Floats, precision: Precision) -> Floats:
    """ψ′(μφ) + ψ′((1 − μ)φ)"""
    return trigamma(mu * precision) + trigamma((1 - mu) * precision)


def trigamma(x: Floats) -> Floats:
    """ψ′(x), from the likelihood's kernel: SciPy's takes longer than the refits that need it."""
    remainders = np.empty((3, x.size))
    stirling_remainders(x.flatten(), *remainders)
    return remainders[2].reshape(x.shape) + 1 / x


RESIDUALS: dict[str, Residual] = {"r1": r1, "r2": r2, "r3": r3, "quantile": quantile}


def residual_function(kind: str) -> Residual:
    if kind.lower() not in RESIDUALS:
        raise SpecificationError(f"Unknown residual {kind!r}. Use one of: {', '.join(RESIDUALS)}.")
    return RESIDUALS[kind.lower()]
