"""The answers behind the report's sliders: `what-if` on a grid, computed in advance."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from betaarma_core import DataError, Projection
from pipeline.backtest.flow_inputs import StoredFlows
from pipeline.methods.base_case import from_newest_day
from pipeline.methods.goals import EMPTY, Goal, band_goals, not_running_empty
from pipeline.methods.method import Case
from pipeline.methods.scenarios import Answer, apply_scenario, flow_columns
from pipeline.notes import Note
from pipeline.report import charts, flow_text, goal_text, scenario_text
from pipeline.report.chance_text import Ensemble, asked_chance, chance
from pipeline.report.chart import Chart, outline
from pipeline.report.data import ReportData
from pipeline.report.i18n import I18n
from pipeline.settings import Scenario
from pipeline.settings.scenario import BASE

_INFLOW_PERCENTS = range(30, 151, 10)
_WITHDRAWAL_SHARES, _SAVING_SHARES = (0.6, 0.8, 1, 1.2), (0.05, 0.1, 0.2, 0.3)
#: These keep the page small. Of a long record, the driest years and the newest are offered.
_MOST_MONTHS, _MOST_LIMITS, _MOST_YEARS, _DRIEST_YEARS = 24, 5, 20, 8

#: Some keys of a scenario, and their values.
Keys = dict[str, Any]


class Explorer(NamedTuple):
    chart: Chart
    #: The page's script reads this. Its `cells` has an answer for each inflow and each plan.
    grid: dict[str, Any]
    #: These follow the safe withdrawal, whatever the inflow.
    safe_notes: list[Note]


def explorer(data: ReportData, flows: pd.DataFrame) -> Explorer:
    newest, i18n = data.newest, data.i18n
    stored = StoredFlows(flows, newest.bounds, newest.bounds[1], data.start_days)
    case = stored.case_at(newest.settings, newest.origin)
    base, unit = from_newest_day(case), flow_text.flow_unit(data.inflow_unit, i18n)
    key, plans = _plans(base, case, data)
    band, goal = _next_goal(case, base, data)
    inflows, limits, cells = _inflows(base, data), [], []
    for inflow in inflows:
        scenario = _scenario(keys := inflow.pop("keys"))
        given = apply_scenario(base, scenario, case, None)
        inflow["safe"] = _safe_withdrawal(given, scenario, band, goal, data)
        inflow["certainty"] = _certainty(scenario, i18n)
        inflow["options"] = _options(keys)
        for plan in plans:
            planned = _answer(given.projection, case, {key: plan})._replace(traces=given.traces)
            limits.append(planned.projection.interval(newest.level).to_numpy()[:_MOST_MONTHS])
            cells.append(_cell(planned, scenario, limits[-1], data))

    chart = _chart(data, base, limits)
    ahead, now = (
        charts.months_ahead(newest.origin, len(limits[0]), data.start_days),
        newest.state.value,
    )
    for cell, table in zip(cells, limits, strict=True):
        point, lower, upper = np.vstack([np.full(3, now), table]).T
        cell["fan"] = chart.mark("area", "fan2", *outline(ahead, lower, upper)).svg_points
        cell["median"] = chart.mark("line", "median", ahead, point).svg_points
    names: dict[object, str] = {
        None: i18n.t("as in the past") if key == "withdrawal" else i18n.t("none"),
        "limit": i18n.t("the limit of each band"),
    }
    ticks: dict[object, str] = {"limit": i18n.t("limit")}
    ticks[None] = i18n.t("past") if key == "withdrawal" else "0"
    grid = {
        "plan": key,
        "inflows": inflows,
        "plans": [
            {
                "text": names.get(plan) or f"{i18n.plain(float(plan or 0))} {unit}",
                "tick": ticks.get(plan) or i18n.plain(float(plan or 0)),
                "options": _options({key: plan}),
            }
            for plan in plans
        ],
        "cells": cells,
        "series": newest.settings.name,
        # With --through, what-if would leave out the days that this page starts from.
        "options": _options(
            {
                "through": None if newest.is_nowcast else newest.origin,
                "level": None if newest.level == 0.9 else newest.level,
            }
        ),
    }
    return Explorer(chart, grid, _safe_notes(band, goal, data))


def shown_horizons(data: ReportData) -> list[int]:
    return data.horizons(1, 3, 6, 12)


def _inflows(base: Projection, data: ReportData) -> list[dict[str, Any]]:
    """Return the inflows on offer: the base case, shares of the mean, and past years.

    Only those that are steps of the slider have a `percent`.
    """
    i18n, rows = data.i18n, flow_columns(Answer(base))
    choices = [{"keys": {}, "text": i18n.t("as projected"), "percent": 100.0}]
    if np.isnan(rows["usual_inflow"]).any() or not flow_text.mean_ahead(rows, "usual_inflow") > 0:
        return choices
    share = flow_text.mean_ahead(rows, "inflow") / flow_text.mean_ahead(rows, "usual_inflow")
    # The decimals keep this step apart from a multiple of 10% that it may round to.
    choices[0]["percent"] = round(100 * share, 2) + 0.001
    choices[0]["text"] = i18n.t("as projected, {share} of the mean", share=f"{share:z.0%}")
    for percent in _INFLOW_PERCENTS:
        text = i18n.t("{share}% of the mean", share=percent)
        choices.append({"keys": {"inflow_percent": percent}, "text": text, "percent": percent})
    try:
        totals = base.inflow_history().head(12).sum()
    # The record has no twelve unbroken months from the first month ahead.
    except DataError:
        return choices
    choices.append({"keys": {"inflow_history": True}, "text": i18n.t("every past year")})
    offered = dict.fromkeys([*totals.nsmallest(_DRIEST_YEARS).index, *totals.index[::-1]])
    for year in sorted(list(offered)[:_MOST_YEARS], reverse=True):
        text = i18n.t(
            "as from {month}", month=i18n.month(base.months[0] + 12 * (year - base.months[0].year))
        )
        choices.append({"keys": {"inflow_from": int(year)}, "text": text})
    return choices


def _plans(base: Projection, case: Case, data: ReportData) -> tuple[str, list[float | str | None]]:
    """Return the plans on offer: withdrawals if the record has them, and otherwise savings."""
    if not _can_plan(base, case, 0.0):
        usual = max(base.mean_outflow(len(base.months)), 0)
        savings = {float(f"{share * usual:.2g}") for share in _SAVING_SHARES} - {0}
        return "saving", [None, *sorted(savings)]
    usual = case.flows.withdrawal.dropna().tail(12).mean()
    amounts = {float(f"{share * usual:.2g}") for share in _WITHDRAWAL_SHARES}
    if not _can_plan(base, case, "limit"):
        return "withdrawal", [None, *sorted(amounts)]
    limits = set(data.newest.bands.limits.values())
    if data.newest.settings.limit_unit == data.inflow_unit and 2 < len(limits) <= _MOST_LIMITS:
        amounts = limits
    return "withdrawal", [None, *sorted(amounts), "limit"]


def _scenario(keys: Keys) -> Scenario:
    given = {key: value for key, value in keys.items() if value is not None}
    return Scenario.model_validate({"name": "-", **given})


def _answer(base: Projection, case: Case, keys: Keys) -> Answer:
    return apply_scenario(base, _scenario(keys), case, None)


def _options(keys: Keys) -> str:
    """Write a scenario's keys as the options of `betaarma what-if`."""
    return "".join(
        f" --{key.replace('_', '-')}" + ("" if value is True else f" {value}")
        for key, value in keys.items()
        if value is not None
    )


def _can_plan(base: Projection, case: Case, withdrawal: float | str) -> bool:
    try:
        _answer(base, case, {"withdrawal": withdrawal})
    except DataError:
        return False
    return True


def _next_goal(case: Case, base: Projection, data: ReportData) -> tuple[str, Goal]:
    """Return the goal of keeping out of the next band down, or else of not running empty."""
    goals = band_goals(case, base.months)
    worse = ((band, goals[band]) for band in data.newest.state.worse_bands if band in goals)
    return next(worse, (EMPTY, not_running_empty(case, base.months)))


def _certainty(scenario: Scenario, i18n: I18n) -> str:
    if scenario.inflow_history:
        return i18n.t(
            "The interval spans all the past years, and may be wider than the base case's."
        )
    if scenario.inflows_given:
        return i18n.t("This inflow is taken as certain, so the interval leaves out any other.")
    return scenario_text.inflow_of_a_plan(i18n)


def _safe_withdrawal(
    given: Answer, scenario: Scenario, band: str, goal: Goal, data: ReportData
) -> str:
    i18n, projection = data.i18n, given.projection
    safe, ensemble = goal.safe_withdrawal(projection), Ensemble.of(scenario, flow_columns(given))
    values = {
        "goal": goal_text.kept(band, i18n),
        "month": i18n.month(projection.months[-1]),
        "chance": asked_chance(goal.chance, ensemble, i18n),
    }
    if safe is None:
        return i18n.t(
            "Even with nothing drawn, this inflow does not keep it {goal} until {month} with a "
            "chance of {chance}.",
            **values,
        )
    return i18n.t(
        "With this inflow, a steady {flow} of up to {amount} keeps it {goal} until {month}, with a "
        "chance of {chance}.",
        flow=i18n.t("withdrawal") if projection.can_plan_withdrawal else i18n.t("outflow"),
        amount=flow_text.amounts(safe, data.inflow_unit, i18n),
        **values,
    )


def _safe_notes(band: str, goal: Goal, data: ReportData) -> list[Note]:
    planning, i18n = data.planning, data.i18n
    if own := goal_text.members_sum(planning, (BASE, band), i18n):
        own = i18n.t("{amount} under the projected inflow", amount=own)
    score = goal_text.nearest_score(goal.levels.mean(), planning, i18n)
    return [*score, *goal_text.about_members(planning, own, i18n)]


def _cell(
    answer: Answer, scenario: Scenario, limits: np.ndarray, data: ReportData
) -> dict[str, Any]:
    """Return the texts that the page shows for one inflow and one plan."""
    newest = data.newest
    i18n, rows, unit = data.i18n, flow_columns(answer), data.inflow_unit
    steps = [horizon - 1 for horizon in shown_horizons(data)]
    shown = limits[steps].tolist()
    table = [[i18n.number(row[0]) for row in shown], [i18n.between(*row[1:]) for row in shown]]
    if newest.bands.labels:
        paths, edges = (
            answer.projection.paths[:, steps],
            newest.bands.edges(answer.projection.months),
        )
        beyond = [
            (paths > edge if name in newest.bands.above else paths < edge).mean(axis=0)
            for name, edge in zip(newest.bands.thresholds, edges[:, steps], strict=True)
        ]
        ensemble = Ensemble.of(scenario, rows)
        for shares in newest.bands.shares(np.transpose(beyond)).T.tolist():
            table.append([chance(share, ensemble, i18n) for share in shares])
    notes = scenario_text.cautions(scenario, rows, data.planning, i18n, briefly=True)
    flows = [flow_text.flows(rows, name, unit, i18n) for name in ("inflow", "outflow")]
    transfer = flow_text.has_transfer(rows) and flow_text.transfer(rows, unit, i18n)
    flows.append(i18n.t("It includes {transfer}.", transfer=transfer) if transfer else "")
    return {"table": table, "flows": flows, "cautions": " ".join(note.text for note in notes)}


def _chart(data: ReportData, base: Projection, limits: list[np.ndarray]) -> Chart:
    """Chart the base case on a scale that holds every answer. The script redraws the fan."""
    newest = data.newest
    every, first = np.array(limits), base.interval(newest.level).iloc[:_MOST_MONTHS]
    extremes = first.assign(lower=every[..., 1].min(axis=0), upper=every[..., 2].max(axis=0))
    title = data.i18n.t("Month-end volume, {unit}", unit=data.i18n.unit_name)
    return charts.scenario_charts(
        data.history, data.start_days, extremes, {title: first}, newest.bands, newest.bounds,
        newest.level, data.i18n,
    )[0]  # fmt: skip
