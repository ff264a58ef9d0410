"""The Great Expectations suite that a series must pass before anything is fitted to it."""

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
_MOST_ADVISED = 12
EXPECTATIONS = {
    "enough_months": f"at least {MIN_MONTHS} months",
    "no_nulls": "every month has a value",
    "inside_bounds": "every value is between the bounds",
    "unique_months": "no month is repeated",
    "unbroken_months": "no month is missing",
    "believable": "no month rests on a suspect reading",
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
    return Finding(False, _outliers(readings.outliers, readings.days is None))


def nothing_assumed(readings: Readings) -> Finding:
    if readings.assumptions:
        return Finding(False, " ".join(readings.assumptions))
    return Finding(True, "The file or the settings say how each value is to be read.")


def _outliers(outliers: list[Outlier], is_monthly: bool) -> str:
    shown = [one for one in outliers if one.material] or outliers
    effect = "They move" if shown[0].material else "They are kept, as they hardly move"
    drop = " ".join(f"--drop {one.when.replace(' to ', '..')}" for one in shown[:_MOST_ADVISED])
    real = " ".join(f"--real {one.when.split()[0]}" for one in shown[:_MOST_ADVISED])
    days = max((pd.Period(one.last, "D") - pd.Period(one.first, "D")).n for one in shown)
    leaves_gap = any(not one.is_newest for one in shown) and (is_monthly or days >= 8)
    gap = f" --fill-gaps {min(days // 28 + 1 + (not is_monthly), 6)}" * leaves_gap
    value = f"{shown[0].value:.15g}"
    is_marker = all(one.is_marker and one.value == shown[0].value for one in shown)
    marker = f" If {value} stands for no reading, --missing {value} does the same."
    return (
        f"These readings are out of their neighbours' reach: {some(shown, 24)}. {effect} a month's "
        f"value. If they are wrong, correct them or pass {drop}{gap}."
        f"{marker if is_marker and len(shown) + days > 1 else ''} "
        f"If they are true, pass {real} (`drop` and `real` in the settings)."
    )


def _problem(name: str, readings: Readings, rows: list[int]) -> str:
    values = readings.months["value"]
    months = values.index
    if name == "enough_months":
        return f"It has {len(values)} month(s), and a forecast needs {MIN_MONTHS}. Add history."
    if name == "believable":
        return _outliers(readings.outliers, readings.days is None)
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
