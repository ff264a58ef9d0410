"""The answers behind the report's sliders: `what-if` on a grid, computed in advance."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from betaarma_core import DataError, Projection
from pipeline.backtest.cases import case_at
from pipeline.methods.method import Case
from pipeline.methods.projection import from_newest_day
from pipeline.methods.scenarios import Answer, flow_rows, under
from pipeline.report import scenario_text
from pipeline.report.data import ReportData
from pipeline.report.drawing import short
from pipeline.settings import Scenario

_INFLOW_PERCENTS = (None, 40, 60, 80, 100, 130)
_WITHDRAWAL_SHARES, _SAVING_SHARES = (0.6, 0.8, 1, 1.2), (0.05, 0.1, 0.15, 0.2, 0.3)
_MOST_MONTHS, _MOST_LIMITS = 24, 5


def explorer(data: ReportData, flows: pd.DataFrame) -> dict[str, Any]:
    """Plain data for the page's script. `cells` has a row for each inflow and each plan."""
    case, v = case_at(flows, data.series, data.origin, data.bounds), data.i18n
    case = replace(case, flow_inputs=replace(case.flows, days=data.days))
    base, unit = from_newest_day(case), scenario_text.flow_unit(data.inflow_unit, v)
    key, plans = _plans(base, case, data)
    percents = _INFLOW_PERCENTS if _has_mean_inflow(base) else _INFLOW_PERCENTS[:1]
    months = base.months[:_MOST_MONTHS]
    edges, cells = data.bands.edges(base.months), []
    for percent in percents:
        with_inflow = _answer(base, case, inflow_percent=percent).projection
        for plan in plans:
            given = {"inflow-percent": percent, key: plan}
            options = (f" --{name} {value}" for name, value in given.items() if value is not None)
            answer = _answer(with_inflow, case, **{key: plan})
            cells.append(_cell(answer, edges, data) | {"options": "".join(options)})
    names: dict[object, str] = {
        None: v.t("as in the past") if key == "withdrawal" else v.t("none"),
        "limit": v.t("the limit of each band"),
    }
    limits = [value for cell in cells for value in (*cell["lower"], *cell["upper"])]
    past, edges = data.history.tail(7), edges[:, : len(months)] if len(edges) else edges
    return {
        "plan": key,
        "inflows": [
            v.t("{share}% of the mean", share=p) if p else v.t("as projected") for p in percents
        ],
        "plans": [names.get(plan) or f"{v.plain(float(plan or 0))} {unit}" for plan in plans],
        "cells": cells,
        "past": past.tolist(),
        "months": [v.short_month(month) for month in (*past.index, *months)],
        "edges": [
            [v.word(name), *own]
            for name, own in zip(data.bands.thresholds, edges.tolist(), strict=True)
        ],
        "ticks": _ticks(min(*limits, *past), max(*limits, *past), data),
    }


def shown_horizons(data: ReportData) -> list[int]:
    return data.horizons(1, 3, 6, 12)


def _plans(base: Projection, case: Case, data: ReportData) -> tuple[str, list[float | str | None]]:
    """Withdrawals if the record has them, and otherwise savings."""
    if _can_plan(base, case, 0.0):
        usual = case.flows.withdrawal.dropna().tail(12).mean()
        amounts = [float(f"{share * usual:.2g}") for share in _WITHDRAWAL_SHARES]
        by_band = ["limit"] * _can_plan(base, case, "limit")
        limits = set(data.bands.limits.values())
        if (
            by_band
            and data.series.limit_unit == data.inflow_unit
            and 2 < len(limits) <= _MOST_LIMITS
        ):
            amounts = list(limits)
        return "withdrawal", [None, *sorted(set(amounts)), *by_band]
    usual = max(base.mean_outflow(len(base.months)), 0)
    return "saving", [
        None,
        *sorted({float(f"{share * usual:.2g}") for share in _SAVING_SHARES} - {0}),
    ]


def _answer(base: Projection, case: Case, **keys: float | str | None) -> Answer:
    given = {key: value for key, value in keys.items() if value is not None}
    return under(base, Scenario.model_validate({"name": "-", **given}), case, None)


def _can_plan(base: Projection, case: Case, withdrawal: float | str) -> bool:
    try:
        _answer(base, case, withdrawal=withdrawal)
    except DataError:
        return False
    return True


def _has_mean_inflow(base: Projection) -> bool:
    return base.record.inflow.dropna().index.month.nunique() == 12


def _cell(answer: Answer, edges: np.ndarray, data: ReportData) -> dict[str, Any]:
    own, v, rows = answer.projection, data.i18n, flow_rows(answer)
    limits = own.interval(data.level).to_numpy().T[:, :_MOST_MONTHS]
    steps = [horizon - 1 for horizon in shown_horizons(data)]
    table = [[v.number(limits[0, s]) for s in steps], [v.between(*limits[1:, s]) for s in steps]]
    if len(edges):
        is_above, paths = (
            [name in data.bands.above for name in data.bands.thresholds],
            own.paths[:, steps],
        )
        beyond = [
            (paths > e[steps] if up else paths < e[steps]).mean(axis=0)
            for up, e in zip(is_above, edges, strict=True)
        ]
        table += [list(map(v.chance, row)) for row in data.bands.shares(np.transpose(beyond)).T]
    notes = scenario_text.cautions(None, rows, data.inflow_unit, v, briefly=True)
    if scenario_text.has_transfer(rows):
        notes.insert(
            0,
            v.t(
                "It includes {transfer}.",
                transfer=scenario_text.transfer(rows, data.inflow_unit, v),
            ),
        )
    point, lower, upper = ([float(f"{value:.6g}") for value in row] for row in limits)
    return {
        "point": point,
        "lower": lower,
        "upper": upper,
        "table": table,
        "flows": [
            scenario_text.flows(rows, name, data.inflow_unit, v) for name in ("inflow", "outflow")
        ],
        "cautions": " ".join(notes),
    }


def _ticks(low: float, high: float, data: ReportData) -> list[tuple[float, str]]:
    values = MaxNLocator(6, steps=[1, 2, 2.5, 5, 10], min_n_ticks=4).tick_values(low, high)
    if values[0] < data.bounds[0] <= low:  # the axis shows no impossible values
        values = [data.bounds[0], *(v for v in values if v > data.bounds[0] + np.ptp(values) / 15)]
    return [(float(value), short(value, data.i18n)) for value in values]
