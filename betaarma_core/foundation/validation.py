"""Checks on what callers pass in. Each error names the cause and the fix."""

from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from betaarma_core.foundation.arrays import EDGE, Floats, Integers
from betaarma_core.foundation.errors import DataError, SpecificationError
from betaarma_core.foundation.timeline import DEFAULT_PERIOD, Timeline, put_in_order

MAX_HORIZON = 1200
MAX_REPLICATES = 1_000_000
MIN_REPLICATES = 20
MAX_LAG = 1000
# The limit on replicates times horizon. A forecast holds about ten arrays of that many doubles.
MAX_DRAWS = 50_000_000


class Checked(NamedTuple):
    # The values, oldest first.
    values: Floats
    # Their positions in the series as it was given.
    order: Integers | slice
    timeline: Timeline | None


def check_series(y: Any) -> Checked:
    """Check a series that must lie strictly between 0 and 1."""
    return _checked(y, None)


def check_within(y: Any, bounds: tuple[float, float]) -> Checked:
    """Check a series that is in its own unit, and may touch its bounds."""
    return _checked(y, bounds)


def _checked(y: Any, bounds: tuple[float, float] | None) -> Checked:
    values = check_numbers(y, "The series")
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0].copy()
    if values.ndim != 1:
        raise DataError(f"The series must be one-dimensional, not of shape {values.shape}.")
    labels = y.index if isinstance(y, pd.Series) else range(len(values))
    problems = [(np.isnan(values), "is missing; fill the gap or model an unbroken stretch")]
    if bounds:
        outside = (values < bounds[0]) | (values > bounds[1])
        problems += [(outside, f"is outside the bounds {bounds}; check them, and the unit")]
    else:
        problems += [
            (
                (values <= 0) | (values >= 1),
                "is not strictly inside (0, 1); rescale with (y − low) / (high − low), "
                "using bounds that the series never touches",
            ),
            (
                (values < EDGE) | (values > 1 - EDGE),
                f"is within {EDGE:g} of 0 or 1, too near to compute with; rescale the series",
            ),
        ]
    for bad, problem in problems:
        if bad.any():
            at = int(bad.argmax())
            more = f" ({bad.sum()} values in all)" if bad.sum() > 1 else ""
            raise DataError(f"The value at {labels[at]}, {values[at]:g}, {problem}{more}.")
    order, timeline = put_in_order(y)
    return Checked(values[order], order, timeline)


def check_varies(values: Floats) -> None:
    if np.ptp(values) == 0:
        raise DataError(
            f"The series is constant at {values[-1]:g}, so its precision is infinite and there is "
            "nothing to forecast. Check that it is the right column."
        )


def check_period(period: Any, timeline: Timeline | None) -> int:
    if period is None:
        return timeline.period if timeline else DEFAULT_PERIOD
    return check_count(period, "period", 1, 100_000)


def check_bounds(bounds: Any) -> tuple[float, float]:
    limits = check_numbers(bounds, "bounds")
    if limits.shape != (2,) or not np.isfinite(limits).all() or limits[0] >= limits[1]:
        raise SpecificationError(f"bounds are (low, high), both finite, not {bounds!r}.")
    return float(limits[0]), float(limits[1])


def check_threshold(threshold: Any, horizon: int, bounds: tuple[float, float]) -> Floats:
    """Check a threshold, which is one number for all horizons or one number for each."""
    values, (low, high) = check_numbers(threshold, "A threshold"), bounds
    if values.shape not in ((), (horizon,)):
        raise SpecificationError(f"Give one threshold, or one for each of {horizon} horizons.")
    if (outside := ~((values >= low) & (values <= high))).any():
        value = values[outside].flat[0]
        hint = f": write {value / 100:g} for {value:g}%" if high == 1 < value <= 100 else ""
        raise SpecificationError(
            f"A threshold is on the series' scale, from {low:g} to {high:g}, not {value:g}{hint}."
        )
    return values


def check_exog(exog: Any, rows: int, name: str = "exog") -> tuple[Floats, list[str]]:
    """Return the covariates, with a row for each covariate, and their names."""
    if exog is None:
        return np.empty((0, rows)), []
    values = check_numbers(exog, name)
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or len(values) != rows:
        raise DataError(
            f"{name} must have {rows} rows, one per period; its shape is {values.shape}."
        )
    if not np.isfinite(values).all():
        row = int(np.argwhere(~np.isfinite(values))[0, 0])
        raise DataError(f"{name} has a missing or infinite value in row {row}; fill it in.")
    if isinstance(exog, pd.DataFrame):
        names = [str(column) for column in exog.columns]
    elif isinstance(exog, pd.Series) and exog.name is not None:
        names = [str(exog.name)]
    else:
        names = [f"x{number}" for number in range(1, values.shape[1] + 1)]
    return np.array(values.T, order="C"), names


def check_lags(order: int | Iterable[int], name: str) -> tuple[int, ...]:
    if isinstance(order, Iterable) and not isinstance(order, str):
        lags = [check_count(lag, f"A lag of {name}", 1, MAX_LAG) for lag in order]
        if len(set(lags)) < len(lags):
            raise SpecificationError(f"{name} lists a lag twice: {lags}.")
        return tuple(sorted(lags))
    return tuple(range(1, check_count(order, name, 0, MAX_LAG) + 1))


def check_count(value: Any, name: str, least: int, most: int) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise SpecificationError(
            f"{name} must be a whole number from {least} to {most:,}, not {value!r}."
        )
    return int(value)


def check_horizon(horizon: Any) -> int:
    return check_count(horizon, "The horizon", 1, MAX_HORIZON)


def check_replicates(count: Any, horizon: int) -> int:
    count = check_count(count, "n_boot", MIN_REPLICATES, MAX_REPLICATES)
    if count * horizon > MAX_DRAWS:
        raise SpecificationError(
            f"n_boot times the horizon is {count * horizon:,}, over the limit of {MAX_DRAWS:,} "
            "that keeps a forecast in memory. Lower one of them."
        )
    return count


def check_level(level: Any) -> float:
    number = float(level) if isinstance(level, Real) else np.nan
    if not 0 < number < 1:
        hint = f": write {number / 100:g} for {number:g}%" if 1 < number < 100 else ""
        raise SpecificationError(f"A level is a fraction between 0 and 1, not {level!r}{hint}.")
    return number


def check_numbers(values: Any, name: str) -> Floats:
    try:
        return np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must hold numbers only: {error}.") from None
