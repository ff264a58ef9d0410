"""The Great Expectations suite that inflow must pass before a projection is made from it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pipeline.home import slug
from pipeline.settings import MIN_MONTHS
from pipeline.sources.balance import balance, taken_over_outflow
from pipeline.sources.readings import FlowReadings, Readings
from pipeline.validation.checkpoint import Subject, faults_by_series, run_checkpoint
from pipeline.validation.data_docs import great_expectations
from pipeline.validation.finding import Finding
from pipeline.validation.observations import Checked, rule_results

EXPECTATIONS = {
    "enough_months": f"at least {MIN_MONTHS} months have both volume and inflow",
    "fills_the_reservoir": "inflow accounts for the months in which storage rose",
    "storage_responds": "storage does not move by more than inflow does",
    "fits_the_reservoir": "inflow is not many times what storage shows",
    "outflow_holds_withdrawal": "what is drawn is not many times what left the reservoir",
}
# These limits leave room around ten real reservoirs. On those, inflow explained every rise, storage
# took 0.04 to 1.2 of an extra unit of inflow, and a month's inflow filled the reservoir at most 1.5
# times.
_MOST_UNEXPLAINED, _MOST_RESPONSE, _MOST_EXCESS = 0.25, 1.7, 10
# A reservoir may be fed by transfers that nobody measures, and so give more than its balance shows.
_MOST_TAKEN = 3


def suite() -> dict[str, Any]:
    """The rules, for a table with a row of figures for each series."""
    between = great_expectations().expectations.ExpectColumnValuesToBeBetween
    return {
        "enough_months": between(
            column="paired",
            min_value=MIN_MONTHS,
            description=f"At least {MIN_MONTHS} months have both a volume and an inflow.",
        ),
        "fills_the_reservoir": between(
            column="unexplained",
            max_value=_MOST_UNEXPLAINED,
            description=f"Inflow explains all but {_MOST_UNEXPLAINED:.0%} of the rises in storage.",
        ),
        "storage_responds": between(
            column="response",
            max_value=_MOST_RESPONSE,
            description=f"One more unit of inflow adds at most {_MOST_RESPONSE} units of storage.",
        ),
        "fits_the_reservoir": between(
            column="excess",
            max_value=_MOST_EXCESS,
            description=f"Inflow is at most {_MOST_EXCESS} times what the storage shows.",
        ),
        "outflow_holds_withdrawal": between(
            column="taken",
            max_value=_MOST_TAKEN,
            description=f"What is drawn or sent away is at most {_MOST_TAKEN} times the outflow.",
        ),
    }


def check_flows(many: Mapping[str, Readings], subject: Subject | None = None) -> Checked:
    if not many:
        return Checked({}, None, {})
    figures = {name: _figures(readings) for name, readings in many.items()}
    table = pd.DataFrame([{"series": slug(name), **row} for name, row in figures.items()])
    validation = run_checkpoint(subject or Subject("flows"), suite(), table, ["series"])
    faults = faults_by_series(validation, list(table["series"]))
    problems = {
        name: {
            rule: _problem(rule, readings, figures[name])
            for rule in EXPECTATIONS
            if rule in faults[slug(name)]
        }
        for name, readings in many.items()
    }
    rules = {name: rule_results(EXPECTATIONS, faults[slug(name)]) for name in many}
    return Checked(problems, validation.page, rules)


def _figures(readings: Readings) -> dict[str, float]:
    """The figures that the suite judges. Each is 0 where the record cannot tell."""
    assert isinstance(readings.flows, FlowReadings)
    paired = len(readings.flows.months.dropna(subset=["volume_end", "inflow"]))
    figures = {"paired": float(paired), "unexplained": 0.0, "response": 0.0, "excess": 0.0}
    # Only a file's units are in doubt.
    is_from_file = (readings.flows.months["source"] == "file").any()
    figures["taken"] = taken_over_outflow(readings) if is_from_file else 0.0
    water = balance(readings).dropna(subset=["arrived", "change"])
    arrived = water["arrived"].to_numpy(float)
    change = (water["change"] - water["brought"].fillna(0)).to_numpy(float)
    if paired < MIN_MONTHS or len(change) < 3 or not np.ptp(change):
        return figures
    rise = np.maximum(change, 0)
    figures["unexplained"] = np.maximum(rise - np.maximum(arrived, 0), 0).sum() / (rise.sum() or 1)
    if np.ptp(arrived):
        agreement = np.corrcoef(arrived, change)[0, 1]
        response = agreement * change.std() / arrived.std()
        fills = arrived.mean() / (readings.bounds[1] - readings.bounds[0])
        # A small reservoir on a large river responds little too, but then erratically.
        is_scaled = agreement > 0.75 or (agreement > 0.2 and fills > 3 and response < 0.02)
        figures["response"] = response if agreement > 0.5 else 0.0
        figures["excess"] = max(fills, 1 / response if is_scaled else 0.0)
    return figures


def _problem(name: str, readings: Readings, figures: dict[str, float]) -> str:
    assert isinstance(readings.flows, FlowReadings)
    if name == "enough_months":
        return (
            f"{figures['paired']:.0f} month(s) have both volume and inflow, and a projection "
            f"needs {MIN_MONTHS}. Add inflow."
        )
    if name == "outflow_holds_withdrawal":
        return (
            f"What is drawn or sent away is {figures['taken']:.0f} times the outflow that the "
            "water balance implies. A unit may be wrong: check --withdrawal-unit, "
            "--transfer-unit and --inflow-unit."
        )
    has_transfer = "transfer" in readings.flows.months
    cause = {
        "fills_the_reservoir": f"{figures['unexplained']:.0%} of the rise in storage is more "
        "water than came in",
        "storage_responds": f"storage moves {figures['response']:.2g} times as much as inflow",
        "fits_the_reservoir": f"it is about {figures['excess']:.0f} times too large",
    }[name]
    return (
        f"The inflow, read in {readings.flows.unit}, cannot fit the changes in storage: {cause}. "
        "Its unit may be wrong: check --inflow-unit, --capacity and --inflow-column."
        + (" So may the transfer's: see --transfer-unit." if has_transfer else "")
    )


def verdict(flows: FlowReadings | str | None, problems: dict[str, str], asked_for: bool) -> Finding:
    """Too little inflow is a warning. Inflow that the user named and that is wrong is an error."""
    cause = flows if isinstance(flows, str) else next(iter(problems.values()), None)
    if cause is None:
        return Finding(True, "Every expectation was met.")
    is_wrong = "enough_months" not in problems
    return Finding(False, f"There is no projection. {cause}", asked_for and is_wrong)
