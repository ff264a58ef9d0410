"""Checks on what callers pass in. Each error names the cause and the fix."""

from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from betaarma_core.foundation.arrays import EDGE, Floats
from betaarma_core.foundation.errors import DataError, SpecificationError

MAX_HORIZON = 1200
MAX_REPLICATES = 1_000_000
MIN_REPLICATES = 20
MAX_LAG = 1000


def check_series(y: Any) -> Floats:
    values = _numbers(y, "The series")
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0].copy()
    if values.ndim != 1:
        raise DataError(f"The series must be one-dimensional, not of shape {values.shape}.")
    labels = y.index if isinstance(y, pd.Series) else range(len(values))
    for bad, problem in (
        (np.isnan(values), "is missing; fill the gap or model an unbroken stretch"),
        (
            (values <= 0) | (values >= 1),
            "is not strictly inside (0, 1); rescale with (y − low) / (high − low), "
            "using bounds that the series never touches",
        ),
        (
            (values < EDGE) | (values > 1 - EDGE),
            f"is within {EDGE:g} of 0 or 1, too near to compute with; rescale the series",
        ),
    ):
        if bad.any():
            at = int(bad.argmax())
            more = f" ({bad.sum()} values in all)" if bad.sum() > 1 else ""
            raise DataError(f"The value at {labels[at]}, {values[at]:g}, {problem}{more}.")
    return values


def check_exog(exog: Any, rows: int) -> tuple[Floats, list[str]]:
    """The covariates with one row each, and their names."""
    if exog is None:
        return np.empty((0, rows)), []
    values = _numbers(exog, "exog")
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or len(values) != rows:
        raise DataError(f"exog must have {rows} rows, one per period; its shape is {values.shape}.")
    if not np.isfinite(values).all():
        row = int(np.argwhere(~np.isfinite(values))[0, 0])
        raise DataError(f"exog has a missing or infinite value in row {row}; fill it in.")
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


def check_replicates(count: Any, name: str = "n_boot") -> int:
    return check_count(count, name, MIN_REPLICATES, MAX_REPLICATES)


def check_level(level: Any) -> float:
    number = float(level) if isinstance(level, Real) else np.nan
    if not 0 < number < 1:
        hint = f": write {number / 100:g} for {number:g}%" if 1 < number < 100 else ""
        raise SpecificationError(f"A level is a fraction between 0 and 1, not {level!r}{hint}.")
    return number


def _numbers(values: Any, name: str) -> Floats:
    try:
        return np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must hold numbers only: {error}.") from None
