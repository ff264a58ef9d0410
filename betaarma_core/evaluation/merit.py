"""Figures of merit for prediction intervals."""

import numpy as np
from numpy.typing import ArrayLike

from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.errors import DataError
from betaarma_core.foundation.missing import count_seen, warn_of_gaps
from betaarma_core.foundation.timeline import dates_of
from betaarma_core.foundation.validation import check_level, check_numbers


def figures_of_merit(
    actual: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    level: float,
    point: ArrayLike | None = None,
    data_range: float = 1.0,
    kappa: float = 2.0,
) -> dict[str, float]:
    """Score prediction intervals against what happened.

    Parameters
    ----------
    actual, lower, upper : array_like or Series
        Dated ones are matched by date.
    level : float
        The chance that the interval is meant to hold, such as 0.9.
    point : array_like, optional
        Point forecasts, for `mae`.
    data_range : float
        What `pinaw` divides the width by. The paper's tables use 1.
    kappa : float
        How hard `cwc` punishes coverage that is short of the level.

    Returns
    -------
    dict
        With α = 1 − level, and `miss` the distance by which a value is outside its interval:

        - `coverage` or `picp`, `below`, `above`: the shares inside, under and over
        - `mean_width`, and `pinaw`: that over `data_range`
        - `cwc`: `pinaw`, plus exp(−κ(coverage − level)) if coverage is short
        - `interval_score`: the mean of width + (2/α) miss
        - `winkler`: the paper's Score, the mean of 2α width + 4 miss
        - `awd`: the mean of miss / width
        - `mae`: the mean absolute error of `point`

    Examples
    --------
    >>> from betaarma_core import figures_of_merit
    >>> figures = figures_of_merit([0.5, 0.8], [0.4, 0.4], [0.6, 0.6], level=0.9)
    >>> figures["coverage"], round(figures["interval_score"], 2)
    (0.5, 2.2)
    """
    alpha = 1 - check_level(level)
    lower, upper = _aligned_with(actual, lower, "lower"), _aligned_with(actual, upper, "upper")
    point = None if point is None else _aligned_with(actual, point, "point")
    actual = check_numbers(actual, "actual")
    if not actual.size or not actual.shape == lower.shape == upper.shape:
        raise DataError("actual, lower and upper must have the same length, and not be empty.")
    if not (np.isfinite(actual + lower + upper).all() and (lower <= upper).all()):
        raise DataError(
            "Values and limits must be finite, with no lower limit above its upper. Leave out "
            "the forecasts whose value is missing."
        )
    if point is not None and not np.isfinite(point).all():
        raise DataError("point has a missing or infinite value. Leave that forecast out.")
    width = upper - lower
    miss = np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0)
    coverage = np.mean(miss == 0)
    pinaw = width.mean() / data_range
    with np.errstate(divide="ignore"):
        deviation = np.divide(miss, width, out=np.zeros_like(miss), where=miss > 0)
    figures = {
        "coverage": coverage,
        "picp": coverage,
        "below": np.mean(actual < lower),
        "above": np.mean(actual > upper),
        "mean_width": width.mean(),
        "pinaw": pinaw,
        "cwc": pinaw + (np.exp(-kappa * (coverage - level)) if coverage < level else 0),
        "winkler": np.mean(2 * alpha * width + 4 * miss),
        "awd": deviation.mean(),
        "interval_score": np.mean(width + 2 / alpha * miss),
    }
    if point is not None:
        figures["mae"] = np.mean(np.abs(actual - point))
    return {name: float(value) for name, value in figures.items()}


def brier_score(probability: ArrayLike, happened: ArrayLike) -> float:
    """The mean squared difference between the chances given and what happened.

    Parameters
    ----------
    probability : array_like or Series
    happened : array_like or Series
        True or 1 where the event came, else False or 0. A missing one is not scored.

    Returns
    -------
    float
        0 is perfect, and saying one half every time gives 0.25.

    Examples
    --------
    >>> from betaarma_core import brier_score
    >>> brier_score([0.5, 1.0], [False, True])
    0.125
    """
    errors = _aligned_with(happened, probability, "probability") - check_numbers(
        happened, "happened"
    )
    if not count_seen(errors):
        raise DataError("There is no chance with a known outcome to score.")
    warn_of_gaps(errors.ravel(), "chances or outcomes")
    return float(np.nanmean(errors**2))


def _aligned_with(actual: ArrayLike, other: ArrayLike, name: str) -> Floats:
    """Put `other` in the date order of `actual`, if both have dates.

    If the two have different dates, the earliest is matched with the earliest, and so on.
    """
    wanted, given, numbers = dates_of(actual), dates_of(other), check_numbers(other, name)
    if wanted is None or given is None or len(wanted) != len(given) or wanted.equals(given):
        return numbers
    return numbers[given.argsort(kind="stable")[wanted.argsort(kind="stable").argsort()]]
