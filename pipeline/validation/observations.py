"""The Great Expectations suite that a series must pass before anything is fitted to it."""

import shlex
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pipeline.errors import some
from pipeline.settings import MIN_MONTHS
from pipeline.sources.monthly import offer_start
from pipeline.sources.readings import Outlier, Readings
from pipeline.validation.expectations import failures
from pipeline.validation.finding import Finding

_MARGIN = 1e-12  # nearer a bound than this, the model cannot compute
EXPECTATIONS = {
    "enough_months": f"at least {MIN_MONTHS} months",
    "no_nulls": "every month has a value",
    "inside_bounds": "every value is strictly inside (0, 1) once scaled",
    "unique_months": "no month is repeated",
    "unbroken_months": "no month is missing",
    "believable": "no month rests on a doubtful reading",
}


def _suite(expect: Any) -> dict[str, Any]:
    between = expect.ExpectColumnValuesToBeBetween
    return {
        "enough_months": between(column="length", min_value=MIN_MONTHS),
        "no_nulls": expect.ExpectColumnValuesToNotBeNull(column="fraction"),
        "inside_bounds": between(column="fraction", min_value=_MARGIN, max_value=1 - _MARGIN),
        "unique_months": between(column="step", min_value=1),
        "unbroken_months": between(column="step", max_value=1),
        "believable": between(column="outliers", max_value=0),
    }


def check_readings(many: Sequence[Readings]) -> list[dict[str, str]]:
    """For each series: the months at fault and what to do, under each expectation that failed."""
    return [
        {name: _problem(name, readings, failed[name]) for name in EXPECTATIONS if name in failed}
        for readings, failed in zip(many, failures(_suite, list(map(_rows, many))), strict=True)
    ]


def _rows(readings: Readings) -> dict[str, np.ndarray]:
    """A series with no months gets one row, to say so."""
    months = readings.months.index
    size = max(len(months), 1)
    return {
        "fraction": readings.fractions.to_numpy() if len(months) else np.array([0.5]),
        "step": np.concatenate([[1], np.diff(months.asi8)]),
        "length": np.full(size, len(months)),
        "outliers": np.full(size, sum(outlier.material for outlier in readings.outliers)),
    }


def plausibility(readings: Readings) -> Finding:
    if not readings.outliers:
        return Finding(True, "No reading is out of its neighbours' reach.")
    return Finding(False, _outliers(readings.outliers))


def _outliers(outliers: list[Outlier]) -> str:
    first = next((outlier for outlier in outliers if outlier.material), outliers[0])
    effect = "They move" if first.material else "They are kept, as they hardly move"
    return (
        f"These readings are out of their neighbours' reach: {some(outliers, 24)}. {effect} a "
        f"month's value. If one stands for no reading, pass --missing {first.value:.15g}, with "
        f"--fill-gaps N if a month is then missing. If it is real, pass --real "
        f"{shlex.quote(first.when[:10])} (`missing` and `real` in the settings)."
    )


def _problem(name: str, readings: Readings, rows: list[int]) -> str:
    values = readings.months["value"]
    months = values.index
    if name == "enough_months":
        return f"It has {len(values)} month(s), and a forecast needs {MIN_MONTHS}. Add history."
    if name == "believable":
        return _outliers([outlier for outlier in readings.outliers if outlier.material])
    if name == "inside_bounds":
        low, high = readings.bounds
        listed = some((f"{months[row]} ({values.iloc[row]:g})" for row in rows), 24)
        return (
            f"Values must lie between the bounds {low:g} and {high:g}, but not so in {listed}. "
            f"The series runs from {values.min():g} to {values.max():g}: correct them, count them "
            "as full or empty with --clip-to-bounds, or give its true --bounds LOW HIGH "
            "(`clip_to_bounds` and `bounds` in the settings)."
        )
    if name == "unbroken_months":
        gaps = [(months[row - 1] + 1, months[row] - 1) for row in rows]
        listed = some(first if first == last else f"{first} to {last}" for first, last in gaps)
        long = [last for first, last in gaps if (last - first).n >= 6]
        after = (long or [gaps[-1][1]])[-1] + 1
        fill = ", or let --fill-gaps N interpolate gaps of up to N months, 6 at most"
        fill = "" if len(long) == len(gaps) else f"{fill} (`fill_gaps` in the settings)"
        return f"Months are missing: {listed}. Add them{fill}.{offer_start(after, months[-1])}"
    listed = some(dict.fromkeys(months[rows]), 24)
    return f"The check that {EXPECTATIONS[name]} failed at {listed}. Correct the source."


def on_bounds(readings: Readings) -> dict[str, pd.Series]:
    values, (low, high) = readings.months["value"], readings.bounds
    touch = 1e-12 * (high - low)
    return {
        "full": values[(values - high).abs() <= touch],
        "empty": values[(values - low).abs() <= touch],
    }


def at_bounds(readings: Readings) -> list[str]:
    return [
        f"It is {flag} in {some(values.index)}: stored as it is, and modelled just inside."
        for flag, values in on_bounds(readings).items()
        if len(values)
    ]
