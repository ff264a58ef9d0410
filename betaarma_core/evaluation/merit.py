"""Figures of merit for prediction intervals."""

from typing import Any

import numpy as np

from betaarma_core.foundation.errors import DataError
from betaarma_core.foundation.timeline import dates_of
from betaarma_core.foundation.validation import check_level


def figures_of_merit(
    actual: Any,
    lower: Any,
    upper: Any,
    level: float,
    point: Any = None,
    data_range: float = 1.0,
    kappa: float = 2.0,
) -> dict[str, float]:
    """Score intervals against what happened. With α = 1 − level, and `miss` the distance by which
    a value falls outside its interval:

    coverage, picp   the share of values within their limits; `below` and `above` are the rest
    pinaw            mean width / `data_range`. The paper's tables use a range of 1
    cwc              pinaw, plus exp(−κ(coverage − level)) if coverage is short of the level
    winkler          the paper's Score: the mean of 2α·width + 4·miss
    awd              the mean of miss / width
    interval_score   the mean of width + (2/α)·miss
    mae              the mean absolute error of `point`, if that is given
    """
    alpha = 1 - check_level(level)
    lower, upper, point = (_beside(actual, other) for other in (lower, upper, point))
    actual, lower, upper = (np.asarray(v, dtype=np.float64) for v in (actual, lower, upper))
    if not actual.size or not actual.shape == lower.shape == upper.shape:
        raise DataError("actual, lower and upper must have the same length, and not be empty.")
    if not (np.isfinite(actual + lower + upper).all() and (lower <= upper).all()):
        raise DataError("Values and limits must be finite, with no lower limit above its upper.")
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
        figures["mae"] = np.mean(np.abs(actual - np.asarray(point)))
    return {name: float(value) for name, value in figures.items()}


def brier_score(probability: Any, happened: Any) -> float:
    """The mean squared difference between the chances given and what happened (0 or 1)."""
    probability = _beside(happened, probability)
    return float(np.mean((np.asarray(probability) - np.asarray(happened, dtype=float)) ** 2))


def _beside(actual: Any, other: Any) -> Any:
    """`other` in the order of `actual`, if both have dates. Other dates are matched by rank."""
    wanted, given = dates_of(actual), dates_of(other)
    if wanted is None or given is None or len(wanted) != len(given) or wanted.equals(given):
        return other
    return other.iloc[given.argsort(kind="stable")[wanted.argsort(kind="stable").argsort()]]
