"""The Great Expectations suite that a series must pass before anything is fitted to it."""

import logging
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import pandas as pd

from pipeline.errors import some
from pipeline.settings import MIN_MONTHS
from pipeline.source.readings import Readings

_MARGIN = 1e-12  # nearer a bound than this, the model cannot compute
EXPECTATIONS = {
    "enough_months": f"at least {MIN_MONTHS} months",
    "no_nulls": "every month has a value",
    "inside_bounds": "every value is strictly inside (0, 1) once scaled",
    "unique_months": "no month is repeated",
    "unbroken_months": "no month is missing",
}


@dataclass(frozen=True)
class Verdict:
    #: For each expectation that failed, the months at fault and what to do.
    problems: dict[str, str]

    @property
    def passed(self) -> bool:
        return not self.problems

    @property
    def message(self) -> str:
        return " ".join(self.problems.values())


def check_readings(readings: Readings) -> Verdict:
    months = readings.months
    frame = pd.DataFrame(
        {
            "month": months.index.astype(str),
            "fraction": readings.fraction(months["value"]).to_numpy(dtype=float),
            "step": pd.Series(months.index.asi8).diff().fillna(1),
        }
    )
    problems = {}
    for result in _validator()(frame).results:
        if not result.success:
            name = result.expectation_config.meta["name"]
            at_fault = result.result.get("unexpected_index_list", [])
            problems[name] = _problem(name, readings, at_fault)
    return Verdict(problems)


@cache
def _validator() -> Callable[[pd.DataFrame], Any]:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    logging.getLogger("great_expectations").setLevel(logging.ERROR)
    import great_expectations as gx  # takes seconds
    from great_expectations import expectations as expect
    from great_expectations.data_context.types.base import ProgressBarsConfig

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    expectations = {
        "enough_months": expect.ExpectTableRowCountToBeBetween(min_value=MIN_MONTHS),
        "no_nulls": expect.ExpectColumnValuesToNotBeNull(column="fraction"),
        "inside_bounds": expect.ExpectColumnValuesToBeBetween(
            column="fraction", min_value=_MARGIN, max_value=1 - _MARGIN
        ),
        "unique_months": expect.ExpectColumnValuesToBeUnique(column="month"),
        "unbroken_months": expect.ExpectColumnValuesToBeBetween(column="step", max_value=1),
    }
    for name, expectation in expectations.items():
        expectation.meta = {"name": name}
    suite = gx.ExpectationSuite("monthly_series", list(expectations.values()))
    source = context.data_sources.add_pandas("readings").add_dataframe_asset("months")
    batches = source.add_batch_definition_whole_dataframe("all")
    return lambda frame: batches.get_batch({"dataframe": frame}).validate(
        suite, result_format="COMPLETE"
    )


def _problem(name: str, readings: Readings, rows: list[int]) -> str:
    values = readings.months["value"]
    months = values.index
    if name == "enough_months":
        return f"It has {len(values)} month(s), and a forecast needs {MIN_MONTHS}. Add history."
    if name == "inside_bounds":
        low, high = readings.bounds
        listed = some((f"{months[row]} ({values.iloc[row]:g})" for row in rows), 24)
        return (
            f"Values must lie strictly between the bounds {low:g} and {high:g}, but not so in "
            f"{listed}. The series runs from {values.min():g} to {values.max():g}: correct them, "
            "or set wider bounds with --bounds LOW HIGH (`bounds` in the settings)."
        )
    if name == "unbroken_months":
        gaps = [(months[row - 1] + 1, months[row] - 1) for row in rows]
        listed = some(first if first == last else f"{first} to {last}" for first, last in gaps)
        return (
            f"Months are missing: {listed}. Add them, or let --fill-gaps N interpolate gaps of up "
            "to N months, 6 at most (`fill_gaps` in the settings)."
        )
    listed = some(dict.fromkeys(months[rows]), 24)
    return f"The check that {EXPECTATIONS[name]} failed at {listed}. Correct the source."
