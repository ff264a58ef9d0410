"""The Great Expectations suite that a series must pass before anything is fitted to it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pipeline.errors import MOST_LISTED, every, some
from pipeline.home import slug
from pipeline.notes import Note, texts
from pipeline.settings import MIN_MONTHS
from pipeline.settings.reading import MAX_MISSING
from pipeline.sources.monthly import absent, offer_start, runs, spans
from pipeline.sources.outliers import how_to_settle
from pipeline.sources.readings import Readings
from pipeline.validation.checkpoint import (
    Page,
    RuleResult,
    Subject,
    faults_by_series,
    run_checkpoint,
)
from pipeline.validation.data_docs import great_expectations
from pipeline.validation.finding import Finding

EXPECTATIONS = {
    "inside_bounds": "every value is between the bounds",
    "unbroken_months": "few enough months are missing",
    "unique_months": "no month is repeated",
    "enough_months": f"at least {MIN_MONTHS} months",
    "believable": "no month rests on a suspect reading",
    "varies": "the values are not constant",
}
YOUR_SUITE = "the rules of your own suite"


class Checked(NamedTuple):
    #: For each series: the months at fault and what to do, under each expectation that failed.
    problems: dict[str, dict[str, str]]
    page: Page
    #: For each series that was validated, what each rule found.
    rules: dict[str, list[RuleResult]]


def suite(has_many_series: bool, max_missing: float = MAX_MISSING) -> dict[str, Any]:
    """The rules, for a table with a row for each series and month from its first to its last."""
    expect = great_expectations().expectations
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
        "unbroken_months": expect.ExpectColumnValuesToBeBetween(
            column="share_missing",
            max_value=max_missing,
            description=f"At most {100 * max_missing:g}% of the months are missing.",
        ),
        "unique_months": expect.ExpectCompoundColumnsToBeUnique(
            column_list=["series", "month"], description="No month of a series is repeated."
        ),
        "enough_months": expect.ExpectColumnValuesToBeBetween(
            column="months_with_values",
            min_value=MIN_MONTHS,
            description=f"The series has at least {MIN_MONTHS} months with values.",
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


def check_readings(
    many: Mapping[str, Readings], subject: Subject | None = None, max_missing: float = MAX_MISSING
) -> Checked:
    """Validate all these series in one table, since a validation costs the same at any size."""
    labels = {name: slug(name) for name, readings in many.items() if len(readings.months)}
    problems = {
        name: {"enough_months": _problem("enough_months", many[name], [])}
        for name in many.keys() - labels
    }
    if not labels:
        return Checked(problems, None, {})
    table = pd.concat(
        [_rows(label, many[name]) for name, label in labels.items()], ignore_index=True
    )
    validation = run_checkpoint(
        subject or Subject("observations"),
        suite(len(labels) > 1, max_missing),
        table,
        ["series", "month", "value"],
    )
    faults = faults_by_series(validation, list(labels.values()))
    for name, label in labels.items():
        problems[name] = {
            rule: _problem(rule, many[name], [row.get("month") for row in faults[label][rule]])
            for rule in EXPECTATIONS
            # A single month is constant too, but that is not what is wrong with it.
            if rule in faults[label] and (rule != "varies" or len(many[name].months) > 1)
        }
    rules = {name: rule_results(EXPECTATIONS, faults[label]) for name, label in labels.items()}
    return Checked(problems, validation.page, rules)


def rule_results(
    described: Mapping[str, str], faults: Mapping[str, list[dict[str, Any]]]
) -> list[RuleResult]:
    return [RuleResult.of(rule, text, faults.get(rule, [])) for rule, text in described.items()]


def _rows(label: str, readings: Readings) -> pd.DataFrame:
    """The series on a full calendar, so that a missing month is a row with no value."""
    measured = readings.months.index
    missing = absent(measured)
    months, blanks = measured.append(missing), np.full(len(missing), np.nan)
    suspect = np.zeros(len(months), dtype=bool)
    for outlier in readings.outliers:
        if outlier.material:
            # A suspect day of the unfinished month counts against the last month.
            first = min(pd.Period(outlier.first, "M"), measured[-1])
            last = max(pd.Period(outlier.last, "M"), measured[0])
            suspect |= (months >= first) & (months <= last)
    columns = {
        "series": label,
        "month": months.astype(str),
        "value": np.concatenate([readings.months["value"].to_numpy(dtype=float), blanks]),
        "fraction": np.concatenate([readings.fractions.to_numpy(), blanks]),
        "suspect": suspect,
        # Only the missing months carry this share, so that a failure names those.
        "share_missing": np.where(months.isin(missing), len(missing) / len(months), 0.0),
        "months_with_values": len(measured),
        "distinct_values": readings.months["value"].nunique(),
    }
    return pd.DataFrame(columns)


def plausibility(readings: Readings) -> Finding:
    if not readings.outliers:
        return Finding(True, "No reading is out of its neighbours' reach.")
    return Finding(False, _outliers(readings))


def nothing_assumed(readings: Readings) -> Finding:
    if readings.assumptions:
        return Finding(False, " ".join(texts(readings.assumptions)))
    return Finding(True, "The file or the settings say how each value is to be read.")


def _outliers(readings: Readings) -> str:
    """Name the suspect readings, and the options that drop or confirm them."""
    shown = [outlier for outlier in readings.outliers if outlier.material] or readings.outliers
    effect = "They move" if shown[0].material else "They are kept, as they hardly move"
    return (
        f"These readings are out of their neighbours' reach: {every(shown)}. {effect} a month's "
        f"value. {how_to_settle(shown, readings.label)} (`drop` and `real` in the settings)."
    )


def _problem(name: str, readings: Readings, at_fault: Sequence[str | None]) -> str:
    """Say what is wrong with a series that failed the expectation `name`, and how to fix it."""
    values = readings.months["value"]
    if name == "enough_months":
        return f"It has {len(values)} month(s), and a forecast needs {MIN_MONTHS}. Add history."
    if name == "varies":
        return (
            f"It is constant at {values.iloc[0]:g}, so nothing can be forecast from it. Choose "
            "another --value-column."
        )
    if name == "believable" and _is_off_its_scale(readings):
        return "The readings cannot be screened until the unit and the bounds fit them."
    if name == "believable":
        return _outliers(readings)
    if name == "inside_bounds":
        return _outside_bounds(readings, at_fault)
    if name == "unbroken_months":
        return _missing_months(readings)
    listed = every(dict.fromkeys(at_fault))
    return f"The check that {EXPECTATIONS[name]} failed at {listed}. Correct the source."


def _is_off_its_scale(readings: Readings) -> bool:
    """With most months past a bound, advice to clip or drop readings would ruin a good series."""
    return bool(readings.fractions.between(0, 1).mean() < 0.5)


def _outside_bounds(readings: Readings, at_fault: Sequence[str | None]) -> str:
    values = readings.months["value"]
    low, high = readings.bounds
    bounds = f"{low:g} and {high:g}"
    if readings.capacities is not None and not readings.is_share:
        bounds += " (or that month's capacity)"
    listed = some((f"{month} ({values[month]:g})" for month in at_fault), MOST_LISTED)
    remedy = (
        "give its true --bounds LOW HIGH, or its --unit (`bounds` and `unit` in the settings)"
        if _is_off_its_scale(readings)
        else "correct them, count them as full or empty with --clip-to-bounds, or give its true "
        "--bounds LOW HIGH (`clip_to_bounds` and `bounds` in the settings)"
    )
    return (
        f"Values must lie between the bounds {bounds}, but not so in {listed}. "
        f"The series runs from {values.min():g} to {values.max():g}: {remedy}."
    )


def _missing_months(readings: Readings) -> str:
    months = readings.months.index
    missing = absent(months)
    share = len(missing) / (len(missing) + len(months))
    _, longest_ends = max(runs(missing), key=lambda run: (run[1] - run[0]).n)
    later = months[months > longest_ends]
    # Starting later is offered only if it leaves no more gaps, and cuts no other series.
    start = "" if len(absent(later)) or readings.label else offer_start(later[0], later[-1])
    return (
        f"Too many months are missing, {len(missing)} of {len(missing) + len(months)}: "
        f"{spans(missing)}. Add them, or allow that with --max-missing "
        f"{math.ceil(100 * share) / 100:g} (`max_missing` in the settings).{start}"
    )


def on_bounds(readings: Readings) -> dict[str, pd.Series]:
    """The months in which the series is full, and those in which it is empty."""
    values = readings.months["value"]
    low, high = readings.bounds[0], readings.upper_bounds(values.index)
    tolerance = 1e-12 * (high - low)
    return {
        "full": values[(values - high).abs() <= tolerance],
        "empty": values[(values - low).abs() <= tolerance],
    }


def at_bounds(readings: Readings) -> list[Note]:
    """A note for the user on each bound that the series touches."""
    return [
        Note(f"It is {flag} in {some(values.index)}: stored as it is, and modelled just inside.")
        for flag, values in on_bounds(readings).items()
        if len(values)
    ]
