"""Converts between a series' own unit and (0, 1), for a series that may touch its bounds.

A value on a bound has no logit, so it is moved inside by a *margin*. The margin follows the values
that it is given, and is therefore worked out anew at each origin.
"""

import numpy as np

from betaarma_core.foundation.arrays import EDGE, Flags, Floats

#: The widest margin, as a share of the distance between the bounds.
MARGIN = 0.005
# The margin is at most this share of the distance from the bound to the nearest other value.
_SHARE_OF_NEAREST = 0.8
# A value is within a hair of a bound if its distance is under this share of the median distance.
_HAIR = 0.01


def within_a_hair(distances: Floats) -> Flags:
    """Mark the distances from a bound that are above 0, but far smaller than the usual one."""
    inside = distances[distances > EDGE]
    limit = _HAIR * np.median(inside) if len(inside) else 0.0
    return (distances > EDGE) & (distances < limit)


def _margin(distances: Floats) -> float:
    """Return the margin at a bound, from the values' distances to it."""
    ordinary = np.asarray(distances)[(distances > EDGE) & ~within_a_hair(distances)]
    return min(MARGIN, max(_SHARE_OF_NEAREST * float(ordinary.min(initial=1)), 2 * EDGE))


def to_fractions(values: Floats, bounds: tuple[float, float | Floats]) -> Floats:
    """Scale values to (0, 1), and move those on a bound inside it. The values keep their order.

    Values within a hair of a bound that is touched move too, so that they stay further from it. A
    value past a bound stays past it, so that the caller can refuse it.
    """
    low, high = bounds
    fractions = (values - low) / (high - low)
    for bound, inwards, distances in ((0, 1, fractions.copy()), (1, -1, 1 - fractions)):
        if (on_bound := np.abs(distances) < EDGE).any():
            margin = _margin(distances)
            near = on_bound | (within_a_hair(distances) & (distances < margin / _SHARE_OF_NEAREST))
            moved = margin + (1 - _SHARE_OF_NEAREST) * np.where(on_bound, 0, distances)
            fractions[near] = bound + inwards * moved[near]
    return fractions


def from_fractions(fractions: Floats, bounds: tuple[float, float], seen: Floats) -> Floats:
    """Scale fractions back to the series' unit.

    If the observed values, `seen`, have touched a bound, a fraction within the margin of that
    bound is put on it.
    """
    low, high = bounds
    values, shares = low + (high - low) * fractions, exact_shares(seen, bounds)
    if (shares == 0).any():
        values[fractions <= _margin(shares)] = low
    if (shares == 1).any():
        values[fractions >= 1 - _margin(1 - shares)] = high
    return values


def with_width(limits: Floats, bounds: tuple[float, float], seen: Floats) -> Floats:
    """Keep intervals from shrinking onto a bound: each reaches at least to the end of the margin.

    The first half of `limits` holds lower limits, and the second half upper ones. A series that
    has varied can leave a bound, however long it has been on it.
    """
    (low, high), (lower, upper) = bounds, np.split(limits, 2)
    reach = MARGIN * (high - low)
    if upper.min() >= low + reach and lower.max() <= high - reach:
        return limits
    shares = exact_shares(seen, bounds)
    at_low, at_high = _margin(shares) * (high - low), _margin(1 - shares) * (high - low)
    return np.concatenate([np.minimum(lower, high - at_high), np.maximum(upper, low + at_low)])


def limits_in_unit(limits: Floats, bounds: tuple[float, float], seen: Floats) -> Floats:
    """Scale the rows `point`, `lower` and `upper` of a model's intervals to the series' unit."""
    values = from_fractions(limits, bounds, seen)
    if touches_a_bound(seen, bounds):
        values[1:] = with_width(values[1:], bounds, seen)
    return values


def touches_a_bound(values: Floats, bounds: tuple[float, float]) -> bool:
    shares = exact_shares(values, bounds)
    return bool((shares == 0).any() or (shares == 1).any())


def exact_shares(values: Floats, bounds: tuple[float, float]) -> Floats:
    """Scale values to [0, 1], so that a value on a bound is exactly 0 or 1."""
    low, high = bounds
    shares = (values - low) / (high - low)
    shares[shares < EDGE], shares[shares > 1 - EDGE] = 0.0, 1.0
    return shares
