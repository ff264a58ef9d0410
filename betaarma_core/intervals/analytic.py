"""The paper's two intervals that need no bootstrap."""

import numpy as np
from scipy import special

from betaarma_core.foundation.arrays import Floats
from betaarma_core.intervals.context import ForecastContext, Limits


def bj(context: ForecastContext, probabilities: Floats) -> Limits:
    """The limit is g⁻¹( g(ŷ) + z_p √(S_h g′(ŷ)² ŷ(1 − ŷ)/(1 + φ)) )."""
    link, point = context.engine.link, context.point
    drift, deviation = context.error_moments(point[None], context.params[None])
    spread = np.outer(special.ndtri(probabilities), deviation)
    return Limits(link.inverse(link(point) + drift + spread))


def qbeta(context: ForecastContext, probabilities: Floats) -> Limits:
    """The limits are the quantiles of Beta(ŷ(h), φ_h)."""
    context.require_beta("qbeta", "is the quantiles of a beta distribution")
    point, precision = context.point, context.precision_ahead
    a, b = point * precision, (1 - point) * precision
    return Limits(np.asarray(special.betaincinv(a, b, probabilities[:, None])))
