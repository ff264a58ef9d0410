"""Checks on what callers pass in. Each error names the cause and the fix."""

from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from betaarma_core.foundation.arrays import EDGE, Flags, Floats, Integers
from betaarma_core.foundation.errors import DataError, SpecificationError
from betaarma_core.foundation.timeline import DEFAULT_PERIOD, Timeline, in_order, put_in_order

MAX_HORIZON = 1200
MAX_REPLICATES = 1_000_000
MIN_REPLICATES = 20
MAX_LAG = 1000
MAX_TRIALS = 10**10
# The limit on replicates times horizon. A forecast holds about ten arrays of that many doubles.
MAX_DRAWS = 50_000_000


class Checked(NamedTuple):
    # The values, oldest first, with NaN for each that is missing.
    values: Floats
    # Their positions in the series as it was given. A date that it lacked has the position −1.
    order: Integers | slice
    timeline: Timeline | None


def check_series(y: Any, may_be_all_missing: bool = False) -> Checked:
    """Check a series that must lie strictly between 0 and 1."""
    return _checked(y, None, may_be_all_missing)


def check_within(y: Any, bounds: tuple[float, float]) -> Checked:
    """Check a series that is in its own unit, and may touch its bounds."""
    return _checked(y, bounds, False)


def _checked(y: Any, bounds: tuple[float, float] | None, may_be_all_missing: bool) -> Checked:
    values = check_numbers(y, "The series")
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0].copy()
    if values.ndim != 1:
        raise DataError(f"The series must be one-dimensional, not of shape {values.shape}.")
    labels = y.index if isinstance(y, pd.Series) else range(len(values))
    if len(values) and np.isnan(values).all() and not may_be_all_missing:
        raise DataError("Every value of the series is missing. Check that it is the right column.")
    if bounds:
        outside = (values < bounds[0]) | (values > bounds[1])
        problems = [(outside, f"is outside the bounds {bounds}; check them, and the unit")]
    else:
        problems = [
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
    return Checked(in_order(values, order), order, timeline)


def check_varies(values: Floats) -> None:
    if np.nanmin(values) == np.nanmax(values):
        raise DataError(
            f"The series is constant at {np.nanmin(values):g}, so its precision is infinite and "
            "there is nothing to forecast. Check that it is the right column."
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


def check_exog(
    exog: Any, rows: int, name: str = "exog", optional: Flags | None = None
) -> tuple[Floats, list[str]]:
    """Return the covariates, with a row for each covariate, and their names.

    They may be NaN in the `optional` rows.
    """
    if exog is None:
        return np.empty((0, rows)), []
    values = check_numbers(exog, name)
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or len(values) != rows:
        raise DataError(
            f"{name} must have {rows} rows, one per period; its shape is {values.shape}."
        )
    bad = ~np.isfinite(values)
    if optional is not None:
        bad &= ~(np.isnan(values) & optional[:, None])
    if bad.any():
        row = int(np.argwhere(bad)[0, 0])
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
    """Return the values as floats, with NaN for each that is masked or missing."""
    try:
        if isinstance(values, np.ma.MaskedArray):
            return np.array(np.ma.filled(values.astype(np.float64), np.nan))
        if isinstance(values, pd.Series | pd.DataFrame):
            return values.to_numpy(np.float64, copy=True, na_value=np.nan)
        return np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must hold numbers only: {error}.") from None


def check_trials(trials: Any, rows: int) -> Floats:
    """Check the trials of counts, which are one number for all `rows` or one for each."""
    values = check_numbers(trials, "trials")
    if values.shape not in ((), (rows,)):
        raise DataError(f"Give one number of trials, or one for each of the {rows} counts.")
    if (bad := ~((values >= 1) & (values <= MAX_TRIALS) & (values == np.round(values)))).any():
        raise DataError(
            f"trials are whole numbers from 1 to {MAX_TRIALS:,}, not {values[bad].flat[0]:g}."
        )
    return np.broadcast_to(values, rows).copy()
