"""Widens simulated inflows, so that their dry and wet years are as extreme as real ones.

The monthly model of `inflow.py` forgets a drought too soon. So the total inflow up to each horizon
also gets a regression of its own, and each path's running total is moved to agree with both.
"""

from functools import cache

import numpy as np
from scipy import special

from betaarma_core.foundation.arrays import Floats, stable_order
from betaarma_core.projection.regression import PATHS, YEAR

#: A total is predicted from the mean inflow over each of these numbers of past months.
_MEMORIES = (1, 3, 24)
#: Such a mean needs this share of its months.
_KNOWN_SHARE = 0.75
#: The slopes shrink as if this many more years had shown no effect.
_RIDGE_YEARS = 3
#: Nearby calendar months share the slopes and the spread, by a Gaussian kernel this wide.
_SEASON_WIDTH = 1.5
_FEWEST_YEARS = 2
#: To reach its running total, a month gives up at most this share of its inflow.
_MOST_REMOVED = 0.5
_RANKS = (np.arange(PATHS) + 0.5) / PATHS


def widened(simulated: Floats, past: Floats) -> Floats:
    """Return the simulated inflows, with a row for each month, after moving their running totals.

    Both arguments must be positive, and `past` ends at the origin. A path keeps its rank. The drier
    it is, the more it follows whichever model is drier at that rank, and likewise for a wet path.
    Months too far ahead for the record to tell stay as they were simulated.
    """
    anomalies, running = _recent_anomalies(past), simulated.cumsum(axis=0)
    inflow, so_far, target = simulated.copy(), np.zeros(PATHS), np.empty(PATHS)
    for month, order in enumerate(stable_order(running)):
        if (by_totals := _log_total_quantiles(past, anomalies, month + 1)) is None:
            break
        by_months = np.log(running[month, order])
        drier, wetter = np.minimum(by_months, by_totals), np.maximum(by_months, by_totals)
        target[order] = np.exp(drier + _RANKS * (wetter - drier))
        own = simulated[month]
        least = np.maximum((1 - _MOST_REMOVED) * own, own.min())
        inflow[month] = np.clip(target - so_far, least, own.max())
        so_far += inflow[month]
    return inflow


def _log_total_quantiles(past: Floats, anomalies: Floats, horizon: int) -> Floats | None:
    """Predict the log of the next `horizon` months' total at each rank, or return None."""
    calendar = _months_before_origin(past) % YEAR
    following = np.full(len(past), np.nan)
    following[:-horizon] = np.log(_trailing_sums(past, horizon)[horizon:])
    is_known = np.isfinite(following)
    # Totals of over a year overlap, so fewer of them are independent.
    years = int(is_known[calendar == 0].sum() / max(horizon / YEAR, 1))
    if years < _FEWEST_YEARS:
        return None

    usual = _seasonal_means(following)
    design, departures = anomalies[is_known], (following - usual)[is_known]
    distance = np.minimum(calendar, YEAR - calendar)[is_known]
    weights = np.exp(-0.5 * (distance / _SEASON_WIDTH) ** 2)
    weights /= weights.sum()
    gram = (design.T * weights) @ design
    ridge = np.diag(gram.diagonal() * _RIDGE_YEARS / years + 1e-12)
    slopes = np.linalg.solve(gram + ridge, design.T @ (weights * departures))

    variance = weights @ (departures - design @ slopes) ** 2
    # The mean and each slope were estimated from these same years.
    spread = np.sqrt(variance * (1 + (1 + len(slopes)) / years))
    return usual[-1] + anomalies[-1] @ slopes + spread * _student_quantiles(years)


def _recent_anomalies(past: Floats) -> Floats:
    """Return how unusual the inflow up to each month was, with a column for each memory.

    Where too few months are known, it counts as usual.
    """
    is_known, columns = np.isfinite(past), []
    for months in _MEMORIES:
        total = np.convolve(np.where(is_known, past, 0), np.ones(months))[: len(past)]
        count = np.convolve(is_known, np.ones(months))[: len(past)]
        logs = np.log(total / np.where(count >= _KNOWN_SHARE * months, count, np.nan))
        columns.append(np.nan_to_num(logs - _seasonal_means(logs)))
    return np.column_stack(columns)


def _trailing_sums(values: Floats, months: int) -> Floats:
    """Return each value's sum with those before it. It is NaN if one of them is missing."""
    return np.convolve(values, np.ones(months))[: len(values)]


def _seasonal_means(values: Floats) -> Floats:
    """Return, for each value, the mean of the known values of its calendar month."""
    calendar, is_known = _months_before_origin(values) % YEAR, np.isfinite(values)
    total = np.bincount(calendar[is_known], values[is_known], YEAR)
    return (total / np.maximum(np.bincount(calendar[is_known], minlength=YEAR), 1))[calendar]


def _months_before_origin(values: Floats) -> np.ndarray:
    return np.arange(len(values))[::-1]


@cache
def _student_quantiles(degrees_of_freedom: int) -> Floats:
    return special.stdtrit(degrees_of_freedom, _RANKS)
