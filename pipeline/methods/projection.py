"""`projection`: month ends from a water balance, under the base case and each scenario."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

import betaarma_core as core
from pipeline.methods.auto import auto_terms
from pipeline.methods.base_case import base_case, from_newest_day, with_months_ahead
from pipeline.methods.goals import EMPTY, Goal, band_goals, drawn_flow, not_running_empty
from pipeline.methods.members import Members
from pipeline.methods.method import Case, Method, Tables, threshold_terms
from pipeline.methods.risks import risk_rows
from pipeline.methods.scenarios import Answer, apply_scenario, flow_columns, scenario_horizon
from pipeline.settings import Scenario
from pipeline.settings.scenario import BASE


def _answers(case: Case, base: core.Projection, with_days: bool = False) -> dict[str, Answer]:
    """Return the base case and each scenario, from the newest day or else from the month end."""

    def starting(projection: core.Projection) -> core.Projection:
        return from_newest_day(case, projection) if with_days else projection

    start = starting(base)
    answers = {BASE: Answer(start)}
    for scenario in case.settings.scenarios:
        name, months = scenario.name, scenario_horizon(scenario, case.origin.month, case.horizon)
        # A stored scenario goes past the series' horizon only if it sets a horizon of its own.
        longer = with_months_ahead(base, months if scenario.horizon else case.horizon)
        first = start if longer is base else starting(longer)
        try:
            answers[name] = apply_scenario(
                first, scenario, case, case.flows.scenario_files.get(name)
            )
        # For example, the scenario replays a year that is still in this origin's future.
        except (core.DataError, core.SpecificationError) as error:
            warnings.warn(f"No scenario {name!r}: {error}", core.BetaARMAWarning, stacklevel=1)
    return answers


def _by_scenario(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    names = np.repeat(
        np.array(list(tables), dtype=object), [len(table) for table in tables.values()]
    )
    return pd.concat(tables.values(), ignore_index=True).assign(scenario=names)


def _flows(answers: Mapping[str, Answer]) -> dict[str, pd.DataFrame]:
    return {name: pd.DataFrame(flow_columns(answer)) for name, answer in answers.items()}


def _above(case: Case, futures: Mapping[str, core.Projection]) -> pd.DataFrame:
    if not case.settings.thresholds_above:
        return pd.DataFrame()
    return _by_scenario(
        {name: risk_rows(case, projection, "above") for name, projection in futures.items()}
    )


def _projection(case: Case) -> Tables:
    answers = _answers(case, base := base_case(case))
    limits = {name: answer.projection.intervals(case.levels) for name, answer in answers.items()}
    risks = {name: risk_rows(case, answer.projection) for name, answer in answers.items()}
    flows = _by_scenario(_flows(answers))
    return {
        "forecasts": limits[BASE] if _is_month_end(case) else _means(case, base),
        "projections": _by_scenario(limits),
        "projection_risks": _by_scenario(risks),
        "risks_above": _above(case, {name: answer.projection for name, answer in answers.items()}),
        "projection_flows": flows,
        "projection_plans": flows,
        "rolling_safe_withdrawals": _safe_withdrawals(
            base, band_goals(case, base.months) or {EMPTY: not_running_empty(case, base.months)}
        ),
    }


def _nowcast(case: Case) -> Tables:
    answers = _answers(case, base_case(case), with_days=True)
    now = {name: answer.projection for name, answer in answers.items()}
    assert case.flows.days is not None
    tables = {
        "nowcasts": {name: futures.intervals(case.levels) for name, futures in now.items()},
        "nowcast_flows": _flows(answers),
        "nowcast_risks": {name: risk_rows(case, futures) for name, futures in now.items()},
    }
    dated = {
        name: _by_scenario(by_scenario).assign(as_of=case.flows.days.index[-1])
        for name, by_scenario in tables.items()
    }
    return dated | {"risks_above": _above(case, now)}


def _decisions(case: Case) -> Tables:
    """Compute what only the newest origin needs."""
    start = from_newest_day(case, base := base_case(case))
    return {
        "safe_withdrawals": _safe_withdrawals(start, band_goals(case, start.months)),
        "member_withdrawals": _member_withdrawals(case, base),
        "projection_traces": _traces(case, base),
    }


def _safe_withdrawals(start: core.Projection, goals: Mapping[str, Goal]) -> pd.DataFrame:
    amounts = [goal.safe_withdrawal(start) for goal in goals.values()]
    return pd.DataFrame(
        {
            "label": np.array(list(goals), dtype=object),
            "safe_withdrawal": np.array(amounts, dtype=float),
            "chance": [goal.chance for goal in goals.values()],
            "flow": drawn_flow(start),
            "horizon": len(start.months),
        }
    )


def _member_withdrawals(case: Case, base: core.Projection) -> pd.DataFrame:
    """For a total, set its members' own beside each of its safe withdrawals."""
    if not case.flows.members:
        return pd.DataFrame()
    members, flow = Members(case), drawn_flow(base)
    rows: list[tuple[object, ...]] = []
    goals = band_goals(case, base.months) | {EMPTY: not_running_empty(case, base.months)}
    for label, goal in goals.items():
        rows += [(BASE, label, *own) for own in members.safe_withdrawals(goal, flow).items()]
    asking = [scenario for scenario in case.settings.scenarios if scenario.safe_withdrawal]
    answers = _answers(_with_only(case, asking), base, with_days=True)
    for scenario in asking:
        if (answer := answers.get(scenario.name)) and answer.goal:
            amounts = members.safe_withdrawals(answer.goal, flow, scenario)
            rows += [(scenario.name, None, *own) for own in amounts.items()]
    return pd.DataFrame(rows, columns=["scenario", "label", "member", "safe_withdrawal"])


def _with_only(case: Case, scenarios: list[Scenario]) -> Case:
    return replace(case, settings=case.settings.model_copy(update={"scenarios": tuple(scenarios)}))


def _traces(case: Case, base: core.Projection) -> pd.DataFrame:
    """Return the median volumes under each trace, for the scenarios that are ensembles."""
    ensembles = [
        scenario
        for scenario in case.settings.scenarios
        if scenario.inflow_history or scenario.inflow_file
    ]
    traces = {}
    for name, answer in _answers(_with_only(case, ensembles), base, with_days=True).items():
        if (medians := answer.projection.traces).shape[1] > 1:
            horizons = pd.RangeIndex(1, len(medians) + 1, name="horizon")
            wide = medians.set_axis(horizons).rename(columns=str).reset_index()
            traces[name] = wide.melt("horizon", var_name="trace", value_name="point")
    return _by_scenario(traces) if traces else pd.DataFrame()


def _is_month_end(case: Case) -> bool:
    """Say whether the series' own values are the month-end volumes, and not monthly means."""
    ends, (low, high), full = case.flows.volume, case.origin.bounds, case.flows.capacity
    if full is not None:
        ends = low + (ends - low) / (full - low) * (high - low)
    return np.allclose(
        case.observed.reindex(ends.index), ends, rtol=1e-6 if full is not None else 1e-9
    )


def _means(case: Case, base: core.Projection) -> pd.DataFrame:
    means, (low, high), full = case.observed, case.origin.bounds, case.flows.capacity
    # The means are rescaled back to each month's own capacity, which the month ends are in.
    if full is not None:
        means = (low + (means - low) / (high - low) * (full - low)).dropna()
    return base.monthly_means(means).intervals(case.levels)


def _settings_used(case: Case) -> tuple[object, ...]:
    series = case.settings
    # An inflow file is fingerprinted by its content, which is among the inputs, and not by its
    # path.
    scenarios = [scenario.model_dump() | {"inflow_file": None} for scenario in series.scenarios]
    bands = series.top_band, series.band_limits, series.limit_unit
    return series.seed, threshold_terms(case), scenarios, case.full, *bands, auto_terms(case)


PROJECTION = Method(
    "projection",
    "water balance, with auto",
    _projection,
    uses=_settings_used,
    gives_risks=True,
    tables=(
        "projections",
        "projection_risks",
        "projection_flows",
        "projection_plans",
        "rolling_safe_withdrawals",
    ),
    asset="projections",
    version=4,
)
#: Users cannot ask for these two by name. They run with the projection from the newest month.
NOWCAST = replace(
    PROJECTION,
    name="nowcast",
    compute=_nowcast,
    tables=("nowcasts", "nowcast_risks", "nowcast_flows"),
)
DECISIONS = replace(
    PROJECTION,
    name="decisions",
    compute=_decisions,
    tables=("safe_withdrawals", "member_withdrawals", "projection_traces"),
)
