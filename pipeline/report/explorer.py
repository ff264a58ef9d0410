"""The answers behind the report's sliders: `what-if` on a grid, computed in advance."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from betaarma_core import DataError, Projection
from pipeline.backtest.flow_inputs import case_at
from pipeline.methods.method import Case
from pipeline.methods.projection import from_newest_day
from pipeline.methods.risks import threshold_in
from pipeline.methods.scenarios import DEFAULT_CHANCE, Answer, apply_scenario, flow_rows, rounded
from pipeline.report import charts, scenario_text
from pipeline.report.chart import Chart, outline
from pipeline.report.data import ReportData
from pipeline.settings import Scenario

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


def explorer(data: ReportData, flows: pd.DataFrame) -> Explorer:
    newest = data.newest
    case, i18n = (
        case_at(flows, newest.settings, newest.origin, newest.bounds),
        data.i18n,
    )
    case = replace(case, flow_inputs=replace(case.flows, days=data.start_days))
    base, unit = from_newest_day(case), scenario_text.flow_unit(data.inflow_unit, i18n)
    key, plans = _plans(base, case, data)
    inflows, limits, cells = _inflows(base, data), [], []
    for inflow in inflows:
        given = _answer(base, case, inflow["keys"])
        inflow["safe"] = _safe_withdrawal(given.projection, data)
        inflow["options"] = _options(inflow.pop("keys"))
        for plan in plans:
            planned = _answer(given.projection, case, {key: plan})._replace(traces=given.traces)
            limits.append(planned.projection.interval(newest.level).iloc[:_MOST_MONTHS])
            cells.append(_cell(planned, limits[-1], data))

    chart = _chart(data, limits)
    ahead, now = (
        charts.months_ahead(newest.origin, len(limits[0]), data.start_days),
        newest.state.value,
    )
    for cell, table in zip(cells, limits, strict=True):
        point, lower, upper = np.insert(table.to_numpy().T, 0, now, axis=1)
        cell["fan"] = chart.mark("area", "fan2", *outline(ahead, lower, upper)).svg_points
        cell["median"] = chart.mark("line", "median", ahead, point).svg_points
    names: dict[object, str] = {
        None: i18n.t("as in the past") if key == "withdrawal" else i18n.t("none"),
        "limit": i18n.t("the limit of each band"),
    }
    grid = {
        "plan": key,
        "inflows": inflows,
        "plans": [
            {
                "text": names.get(plan) or f"{i18n.plain(float(plan or 0))} {unit}",
                "options": _options({key: plan}),
            }
            for plan in plans
        ],
        "cells": cells,
        "series": newest.settings.name,
        # With --through, what-if would leave out the days that this page starts from.
        "options": _options(
            {
                "through": None if newest.state.day else newest.origin,
                "level": None if newest.level == 0.9 else newest.level,
            }
        ),
    }
    return Explorer(chart, grid)


def shown_horizons(data: ReportData) -> list[int]:
    return data.horizons(1, 3, 6, 12)


def _inflows(base: Projection, data: ReportData) -> list[dict[str, Any]]:
    """Return the inflows on offer: the base case, shares of the mean, and past years.

    Only those that are steps of the slider have a `percent`.
    """
    i18n, rows = data.i18n, flow_rows(Answer(base))
    choices = [{"keys": {}, "text": i18n.t("as projected"), "percent": 100.0}]
    if not rows["usual_inflow"].sum() > 0 or rows["usual_inflow"].isna().any():
        return choices
    share = float(rows["inflow"].sum() / rows["usual_inflow"].sum())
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


def _answer(base: Projection, case: Case, keys: Keys) -> Answer:
    given = {key: value for key, value in keys.items() if value is not None}
    return apply_scenario(base, Scenario.model_validate({"name": "-", **given}), case, None)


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


def _safe_withdrawal(projection: Projection, data: ReportData) -> str:
    """Say what withdrawal keeps it out of the next band down, or else from running empty."""
    newest = data.newest
    i18n, months = data.i18n, projection.months
    band = next((name for name in newest.state.worse_bands if name in newest.bands.below), None)
    floor = threshold_in(newest.bands.below[band] if band else newest.bounds[0], months)
    safe = projection.safe_withdrawal(
        floor.clip(*newest.bounds), len(months), DEFAULT_CHANCE, throughout=True
    )
    values = {
        "goal": i18n.t("out of the {band} band", band=i18n.word(band))
        if band
        else i18n.t("from running empty"),
        "month": i18n.month(months[-1]),
        "chance": i18n.percent(DEFAULT_CHANCE),
    }
    if safe is None:
        return i18n.t(
            "Even with nothing drawn, this inflow does not keep it {goal} until {month} with a "
            "chance of {chance}.",
            **values,
        )
    unit = scenario_text.flow_unit(data.inflow_unit, i18n)
    return i18n.t(
        "With this inflow, a steady {flow} of up to {amount} keeps it {goal} until {month}, with a "
        "chance of {chance}.",
        flow=i18n.t("withdrawal") if projection.can_plan_withdrawal else i18n.t("outflow"),
        amount=f"{i18n.plain(rounded(safe, math.floor))} {unit}",
        **values,
    )


def _cell(answer: Answer, limits: pd.DataFrame, data: ReportData) -> dict[str, Any]:
    """Return the texts that the page shows for one inflow and one plan."""
    newest = data.newest
    i18n, rows, unit = data.i18n, flow_rows(answer), data.inflow_unit
    steps = [horizon - 1 for horizon in shown_horizons(data)]
    shown = limits.to_numpy()[steps]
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
        table += [
            list(map(i18n.chance, row)) for row in newest.bands.shares(np.transpose(beyond)).T
        ]
    notes = scenario_text.cautions(None, rows, unit, i18n, briefly=True)
    flows = [scenario_text.flows(rows, name, unit, i18n) for name in ("inflow", "outflow")]
    transfer = scenario_text.has_transfer(rows) and scenario_text.transfer(rows, unit, i18n)
    flows.append(i18n.t("It includes {transfer}.", transfer=transfer) if transfer else "")
    return {"table": table, "flows": flows, "cautions": " ".join(note.text for note in notes)}


def _chart(data: ReportData, limits: list[pd.DataFrame]) -> Chart:
    """Chart the base case on a scale that holds every answer. The script redraws the fan."""
    newest = data.newest
    every = np.array(limits)
    extremes = limits[0].assign(lower=every[..., 1].min(axis=0), upper=every[..., 2].max(axis=0))
    title = data.i18n.t("Month-end volume, {unit}", unit=data.i18n.unit_name)
    return charts.scenario_charts(
        data.history, data.start_days, extremes, {title: limits[0]}, newest.bands, newest.bounds,
        newest.level, data.i18n,
    )[0]  # fmt: skip
