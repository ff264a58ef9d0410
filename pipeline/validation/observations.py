"""The Great Expectations suite that a series must pass before anything is fitted to it."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pipeline.errors import MOST_LISTED, every, some
from pipeline.home import slug
from pipeline.settings import MIN_MONTHS
from pipeline.sources.monthly import offer_start
from pipeline.sources.readings import Outlier, Readings
from pipeline.validation.checkpoint import Subject, faults_by_series, run_checkpoint
from pipeline.validation.data_docs import great_expectations
from pipeline.validation.finding import Finding

EXPECTATIONS = {
    "inside_bounds": "every value is between the bounds",
    "unbroken_months": "no month is missing",
    "unique_months": "no month is repeated",
    "enough_months": f"at least {MIN_MONTHS} months",
    "believable": "no month rests on a suspect reading",
    "varies": "the values are not constant",
}
YOUR_SUITE = "the rules of your own suite"


class Checked(NamedTuple):
    #: For each series: the months at fault and what to do, under each expectation that failed.
    problems: dict[str, dict[str, str]]
    page: Path | None


def suite(has_many_series: bool) -> dict[str, Any]:
    """The rules, for a table with a row for each series and month from its first to its last."""
    expect = great_expectations().expectations
    enough = f"The series has at least {MIN_MONTHS} months."
    varies = "The series is not constant."
    return {
        "inside_bounds": expect.ExpectColumnValuesToBeBetween(
            column="fraction",
            min_value=0,
            max_value=1,
            strict_min=True,
            strict_max=True,
            description="Every value, scaled by its bounds, is strictly between 0 and 1.",
        ),
        "unbroken_months": expect.ExpectColumnValuesToNotBeNull(
            column="value", description="Every month has a value."
        ),
        "unique_months": expect.ExpectCompoundColumnsToBeUnique(
            column_list=["series", "month"], description="No month of a series is repeated."
        ),
        "enough_months": (
            expect.ExpectColumnValuesToBeBetween(
                column="months_in_series", min_value=MIN_MONTHS, description=enough
            )
            if has_many_series
            else expect.ExpectTableRowCountToBeBetween(min_value=MIN_MONTHS, description=enough)
        ),
        "varies": (
            expect.ExpectColumnValuesToBeBetween(
                column="distinct_values", min_value=2, description=varies
            )
            if has_many_series
            else expect.ExpectColumnUniqueValueCountToBeBetween(
                column="value", min_value=2, description=varies
            )
        ),
        "believable": expect.ExpectColumnValuesToBeInSet(
            column="suspect", value_set=[False], description="No month rests on a suspect reading."
        ),
    }


def check_readings(many: Mapping[str, Readings], subject: Subject | None = None) -> Checked:
    """Validate all these series in one table, since a validation costs the same at any size."""
    labels = {name: slug(name) for name, readings in many.items() if len(readings.months)}
    problems = {
        name: {"enough_months": _problem("enough_months", many[name], [])}
        for name in many.keys() - labels
    }
    if not labels:
        return Checked(problems, None)
    table = pd.concat(
        [_rows(label, many[name]) for name, label in labels.items()], ignore_index=True
    )
    validation = run_checkpoint(
        subject or Subject("observations"), suite(len(labels) > 1), table, ["series", "month"]
    )
    faults = faults_by_series(validation, list(labels.values()))
    for name, label in labels.items():
        problems[name] = {
            rule: _problem(rule, many[name], [row.get("month") for row in faults[label][rule]])
            for rule in EXPECTATIONS
            # A single month is constant too, but that is not what is wrong with it.
            if rule in faults[label] and (rule != "varies" or len(many[name].months) > 1)
        }
    return Checked(problems, validation.page)


def _rows(label: str, readings: Readings) -> pd.DataFrame:
    """The series on a full calendar, so that a missing month is a row with no value."""
    measured = readings.months.index
    missing = pd.period_range(measured[0], measured[-1]).difference(measured)
    months, blanks = measured.append(missing), np.full(len(missing), np.nan)
    suspect = np.zeros(len(months), dtype=bool)
    for outlier in readings.outliers:
        if outlier.material:
            # A suspect day of the unfinished month counts against the last month.
            first = min(pd.Period(outlier.first, "M"), measured[-1])
            suspect |= (months >= first) & (
                months <= max(pd.Period(outlier.last, "M"), measured[0])
            )
    columns = {
        "series": label,
        "month": months.astype(str),
        "value": np.concatenate([readings.months["value"].to_numpy(dtype=float), blanks]),
        "fraction": np.concatenate([readings.fractions.to_numpy(), blanks]),
        "suspect": suspect,
        "months_in_series": len(months),
        "distinct_values": readings.months["value"].nunique(),
    }
    return pd.DataFrame(columns)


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
    drop = " ".join(f"--drop {one.when.replace(' to ', '..')}" for one in shown[:MOST_LISTED])
    real = " ".join(f"--real {one.when.split()[0]}" for one in shown[:MOST_LISTED])
    days = max((pd.Period(one.last, "D") - pd.Period(one.first, "D")).n for one in shown)
    leaves_gap = any(not one.is_newest for one in shown) and (is_monthly or days >= 8)
    gap = f" --fill-gaps {min(days // 28 + 1 + (not is_monthly), 6)}" * leaves_gap
    value = f"{shown[0].value:.15g}"
    is_marker = all(one.is_marker and one.value == shown[0].value for one in shown)
    marker = f" If {value} stands for no reading, --missing {value} does the same."
    return (
        f"These readings are out of their neighbours' reach: {every(shown)}. {effect} a month's "
        f"value. If they are wrong, correct them or pass {drop}{gap}."
        f"{marker if is_marker and len(shown) + days > 1 else ''} "
        f"If they are true, pass {real} (`drop` and `real` in the settings)."
    )


def _problem(name: str, readings: Readings, at_fault: Sequence[str | None]) -> str:
    values = readings.months["value"]
    months = values.index
    if name == "enough_months":
        return f"It has {len(values)} month(s), and a forecast needs {MIN_MONTHS}. Add history."
    if name == "varies":
        return (
            f"It is constant at {values.iloc[0]:g}, so nothing can be forecast from it. Choose "
            "another --value-column."
        )
    if name == "believable":
        return _outliers(readings.outliers, readings.days is None)
    if name == "inside_bounds":
        low, high = readings.bounds
        changing = (
            ""
            if readings.capacities is None or readings.is_share
            else " (or that month's capacity)"
        )
        listed = some((f"{month} ({values[month]:g})" for month in at_fault), MOST_LISTED)
        return (
            f"Values must lie between the bounds {low:g} and {high:g}{changing}, but not so in "
            f"{listed}. "
            f"The series runs from {values.min():g} to {values.max():g}: correct them, count them "
            "as full or empty with --clip-to-bounds, or give its true --bounds LOW HIGH "
            "(`clip_to_bounds` and `bounds` in the settings)."
        )
    if name == "unbroken_months":
        months = values.dropna().index
        gaps = [(one + 1, later - 1) for one, later in pairwise(months) if (later - one).n > 1]
        listed = every(first if first == last else f"{first} to {last}" for first, last in gaps)
        long = [last for first, last in gaps if (last - first).n >= 6]
        after = (long or [gaps[-1][1]])[-1] + 1
        fill = ", or let --fill-gaps N interpolate gaps of up to N months, 6 at most"
        fill = "" if len(long) == len(gaps) else f"{fill} (`fill_gaps` in the settings)"
        return f"Months are missing: {listed}. Add them{fill}.{offer_start(after, months[-1])}"
    listed = every(dict.fromkeys(at_fault))
    return f"The check that {EXPECTATIONS[name]} failed at {listed}. Correct the source."


def on_bounds(readings: Readings) -> dict[str, pd.Series]:
    values = readings.months["value"]
    low, high = readings.bounds[0], readings.upper_bounds(values.index)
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
