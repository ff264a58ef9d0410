"""Residuals of y against its fitted distribution, under the paper's names."""

from collections.abc import Callable

import numpy as np
from scipy import special

from betaarma_core.estimation.families import Family, Precision
from betaarma_core.estimation.links import Link
from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.errors import SpecificationError

Residual = Callable[[Floats, Floats, Precision, Link, Family], Floats]


def r1(y: Floats, mu: Floats, precision: Precision, link: Link, family: Family) -> Floats:
    """Return g(y) − g(μ)."""
    return link(y) - link(mu)


def r2(y: Floats, mu: Floats, precision: Precision, link: Link, family: Family) -> Floats:
    """Return `r1`, standardised by its mean and standard deviation."""
    mean, deviation = family.error_moments(link, mu, precision)
    return (link(y) - link(mu) - mean) / deviation


def r3(y: Floats, mu: Floats, precision: Precision, link: Link, family: Family) -> Floats:
    """Return logit(y), standardised by its exact mean and variance."""
    mean, deviation = family.logit_moments(mu, precision)
    return (special.logit(y) - mean) / deviation


def quantile(y: Floats, mu: Floats, precision: Precision, link: Link, family: Family) -> Floats:
    """Return Φ⁻¹(F(y)), which is exactly normal under the model."""
    below, above = family.tails(y, mu, precision)
    tail = np.maximum(np.minimum(below, above), np.finfo(float).tiny)
    return np.where(below < above, 1, -1) * special.ndtri(tail)


RESIDUALS: dict[str, Residual] = {"r1": r1, "r2": r2, "r3": r3, "quantile": quantile}


def residual_function(kind: str) -> Residual:
    if kind.lower() not in RESIDUALS:
        raise SpecificationError(f"Unknown residual {kind!r}. Use one of: {', '.join(RESIDUALS)}.")
    return RESIDUALS[kind.lower()]
