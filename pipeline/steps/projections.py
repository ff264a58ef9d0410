"""Projects the month-end volume at each origin, from the flows up to that origin alone."""

import hashlib
from collections.abc import Mapping
from typing import Any

import pandas as pd

from pipeline.backtest.origins import fingerprints, origins
from pipeline.backtest.results import compute_all
from pipeline.errors import PipelineError
from pipeline.methods import METHODS
from pipeline.methods.method import Case
from pipeline.settings import MIN_MONTHS, SeriesSettings
from pipeline.sources.files.reader import read_inflow
from pipeline.steps.batch import Batch, Finding, Member, Outcome
from pipeline.steps.forecasts import Task, forecast_origin, wanted
from pipeline.validation import health
from pipeline.warehouse.repository import SeriesStore


def update_projections(batch: Batch) -> None:
    tasks: list[Task] = []
    months, trouble = {}, {}

    def plan(member: Member, _: Outcome) -> None:
        store, series, checked = member.store, member.series, member.outcomes.get("flows")
        if checked and not checked.findings["valid"].passed:
            return  # that check has said why
        stored, flows, settings = fingerprints(store), store.flows(), series.model_dump()
        own_inflows, trouble[member.name] = _own_inflows(series)
        own = origins(store, series, batch.scope)
        months[member.name] = [origin.month for origin in own]
        for origin in own:
            inputs = flows_up_to(flows, origin.month)
            ahead = {
                n: f[origin.month + 1 : origin.month + series.horizon]
                for n, f in own_inflows.items()
            }
            case = Case(
                origin, _with_scenarios(settings, ahead), None, inputs | {"own_inflows": ahead}
            )
            known = [name for name in METHODS if (origin.month, name) in stored]
            names = [n for n in wanted(batch, series, known) if n in known or can_project(inputs)]
            due = {name: METHODS[name].fingerprint(case, _digest(inputs, ahead)) for name in names}
            due = {
                name: mark for name, mark in due.items() if stored.get((origin.month, name)) != mark
            }
            if due:
                tasks.append(Task(case, due))

    def judge(member: Member, outcome: Outcome) -> None:
        outcome.facts["rows"], methods = (
            member.store.count("projections"),
            wanted(batch, member.series),
        )
        newest = backtest = Finding(True, "None was due.")
        if methods and (own := months.get(member.name)):
            newest = _newest(member.store, member.series, own[-1], trouble[member.name])
            backtest = health.completeness(member.store, methods, own[:-1])
        elif not methods and member.series.inflow_column:
            outcome.notes.append("No projection was made: --methods does not name it.")
        outcome.findings |= {"newest_complete": newest, "backtest_complete": backtest}

    batch.each(plan)
    compute_all(batch, forecast_origin, tasks, "projecting")
    batch.each(judge)


def flows_up_to(flows: pd.DataFrame, origin: pd.Period) -> dict[str, Any]:
    """The inflow, and the unbroken run of month ends that leads to `origin`."""
    flows = flows.loc[:origin]
    months = pd.period_range(min([origin, *flows.index[:1]]), origin)
    volume = flows["volume_end"].reindex(months)
    per_day = flows["volume_per_day"].dropna()
    return {
        "volume": volume[volume[::-1].notna().cummin()[::-1]],
        "inflow": flows["inflow"].reindex(months),
        "per_day": float(per_day.iloc[-1]) if len(per_day) else None,
    }


def can_project(inputs: Mapping[str, Any]) -> bool:
    volume, inflow = inputs["volume"], inputs["inflow"]
    return inflow[volume.index].count() >= MIN_MONTHS and pd.notna(inflow.iloc[-1])


def _digest(inputs: Mapping[str, Any], own_inflows: Mapping[str, pd.Series]) -> str:
    series = (inputs["volume"], inputs["inflow"], *own_inflows.values())
    numbers = (repr((one.index.asi8.tolist(), one.tolist())) for one in series)
    return hashlib.sha256(repr((*numbers, inputs["per_day"])).encode()).hexdigest()


def _with_scenarios(settings: dict[str, Any], ahead: Mapping[str, pd.Series]) -> dict[str, Any]:
    """A file's scenario holds where the file has months ahead. Where it is kept is no matter."""
    scenarios = [
        scenario | {"inflow_file": None}
        for scenario in settings["scenarios"]
        if not scenario["inflow_file"] or len(ahead.get(scenario["name"], ()))
    ]
    return settings | {"scenarios": scenarios}


def _own_inflows(series: SeriesSettings) -> tuple[dict[str, pd.Series], list[str]]:
    inflows, problems = {}, []
    for scenario in series.scenarios:
        try:
            if scenario.inflow_file:
                inflows[scenario.name] = read_inflow(scenario.inflow_file)
        except PipelineError as error:
            problems.append(str(error))
    return inflows, problems


def _newest(
    store: SeriesStore, series: SeriesSettings, origin: pd.Period, trouble: list[str]
) -> Finding:
    attempt = store.rows(
        "SELECT error, warnings FROM attempts WHERE origin = ? AND step = 'projection'", origin
    )
    if not attempt:
        fix = "Add it" if series.inflow_column else "Run with --live"
        return Finding(
            False,
            f"No projection was made from {origin}: it needs that month's inflow, and "
            f"{MIN_MONTHS} months of inflow and month ends up to it. {fix}.",
        )
    [(error, warned)] = attempt
    if error:
        return Finding(False, f"No projection was made from {origin}: {error}")
    made = {
        name for (name,) in store.rows("SELECT scenario FROM projections WHERE origin = ?", origin)
    }
    if lacking := [repr(one.name) for one in series.scenarios if one.name not in made]:
        why = (
            " ".join([*trouble, *filter(None, [warned])])
            or f"Its file has no inflow for {origin + 1}."
        )
        return Finding(False, f"From {origin} there is no scenario {', '.join(lacking)}. {why}")
    return Finding(True, "The projection and every scenario were made.")
