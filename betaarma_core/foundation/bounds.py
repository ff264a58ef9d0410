"""Converts between a series' own unit and (0, 1), for a series that may touch its bounds."""

import numpy as np

from betaarma_core.foundation.arrays import EDGE, Floats

#: How far inside a value on a bound is put, as a share of the distance between the bounds.
#: It is fixed, so that no month's value depends on a later one. Much nearer the bound, its
#: logit would outweigh the rest of the series.
MARGIN = 0.005


def to_fractions(values: Floats, bounds: tuple[float, float | Floats]) -> Floats:
    """Scale values to (0, 1), and move those on a bound `MARGIN` inside it.

    A value past a bound stays past it, so that the caller can refuse it.
    """
    low, high = bounds
    fractions = (values - low) / (high - low)
    fractions[np.abs(fractions) < EDGE] = MARGIN
    fractions[np.abs(fractions - 1) < EDGE] = 1 - MARGIN
    return fractions


def from_fractions(fractions: Floats, bounds: tuple[float, float], seen: Floats) -> Floats:
    """Scale fractions back to the series' unit.

    If the observed values, `seen`, have touched a bound, a fraction within `MARGIN` of that bound
    is put on it.
    """
    low, high = bounds
    values, touch = low + (high - low) * fractions, EDGE * (high - low)
    if seen.min() < low + touch:
        values[fractions <= MARGIN] = low
    if seen.max() > high - touch:
        values[fractions >= 1 - MARGIN] = high
    return values


def exact_shares(values: Floats, bounds: tuple[float, float]) -> Floats:
    """Scale values to [0, 1], so that a value on a bound is exactly 0 or 1."""
    low, high = bounds
    shares = (values - low) / (high - low)
    shares[shares < EDGE], shares[shares > 1 - EDGE] = 0.0, 1.0
    return shares
