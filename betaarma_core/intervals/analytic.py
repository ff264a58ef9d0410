"""The paper's two intervals that need no bootstrap."""

import numpy as np
from scipy import special

from betaarma_core.foundation.arrays import Floats
from betaarma_core.intervals.outlook import Limits, Outlook


def bj(outlook: Outlook, probabilities: Floats) -> Limits:
    """g⁻¹( g(ŷ) + z_p √(S_h g′(ŷ)² ŷ(1 − ŷ)/(1 + φ)) )"""
    link, point = outlook.engine.link, outlook.point
    drift, deviation = outlook.error_moments(point[None], outlook.params[None])
    spread = np.outer(special.ndtri(probabilities), deviation)
    return Limits(link.inverse(link(point) + drift + spread))


def qbeta(outlook: Outlook, probabilities: Floats) -> Limits:
    """The quantiles of Beta(ŷ(h), φ_h)."""
    outlook.require_beta("qbeta", "is the quantiles of a beta distribution")
    point, precision = outlook.point, outlook.precision_ahead
    return Limits(
        special.betaincinv(point * precision, (1 - point) * precision, probabilities[:, None])
    )
