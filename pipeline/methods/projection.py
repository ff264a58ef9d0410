"""`projection`: month ends from a water balance, under the base case and each scenario."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

import betaarma_core as core
from pipeline.methods.auto import adjustment_terms
from pipeline.methods.method import Case, Method, Tables, threshold_terms
from pipeline.methods.risks import risk_rows, threshold_in
from pipeline.methods.scenarios import (
    DEFAULT_CHANCE,
    Answer,
    apply_scenario,
    flow_rows,
    rounded,
    scenario_horizon,
)
from pipeline.settings.scenario import BASE


def base_case(case: Case) -> core.Projection:
    inputs = case.flows
    return core.project(
        inputs.volume,
        inputs.inflow,
        case.horizon,
        case.stream.child("projection"),
        bounds=case.origin.bounds,
        per_day=inputs.per_day,
        withdrawal=inputs.withdrawal,
        transfer=inputs.transfer,
        capacity=inputs.capacity,
        pooling=case.settings.is_pooled,
    )


def from_newest_day(case: Case, base: core.Projection | None = None) -> core.Projection:
    """Return the base case, updated by the days of the month after the origin if there are any."""
    base, days = base or base_case(case), case.flows.days
    if days is None or days.empty or days.index[-1].to_period("M") != case.origin.month + 1:
        return base
    # A day past a bound counts as on it. The reader has already warned of each such day.
    return base.nowcast(days.clip(*case.origin.bounds))


def with_months_ahead(base: core.Projection, months: int) -> core.Projection:
    from betaarma_core.projection.combined import with_horizon

    return base if months == len(base.months) else with_horizon(base, months)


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
                first, scenario, case, case.flows.scenario_inflows.get(name)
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
    return {
        "forecasts": limits[BASE] if _is_month_end(case) else _means(case, base),
        "projections": _by_scenario(limits),
        "projection_risks": _by_scenario(risks),
        "risks_above": _above(case, {name: answer.projection for name, answer in answers.items()}),
        "projection_flows": (
            flows := _by_scenario({name: flow_rows(answer) for name, answer in answers.items()})
        ),
        "projection_plans": flows,
    }


def _nowcast(case: Case) -> Tables:
    answers = _answers(case, base_case(case), with_days=True)
    now = {name: answer.projection for name, answer in answers.items()}
    assert case.flows.days is not None
    tables = {
        "nowcasts": {name: futures.intervals(case.levels) for name, futures in now.items()},
        "nowcast_flows": {name: flow_rows(answer) for name, answer in answers.items()},
        "nowcast_risks": {name: risk_rows(case, futures) for name, futures in now.items()},
    }
    dated = {
        name: _by_scenario(by_scenario).assign(as_of=case.flows.days.index[-1])
        for name, by_scenario in tables.items()
    }
    return dated | {"risks_above": _above(case, now)}


def _decisions(case: Case) -> Tables:
    """Compute what only the newest origin needs."""
    base = base_case(case)
    return {
        "safe_withdrawals": _safe_withdrawals(case, from_newest_day(case, base)),
        "projection_traces": _traces(case, base),
    }


def _safe_withdrawals(case: Case, start: core.Projection) -> pd.DataFrame:
    """For each band below, find the largest steady withdrawal that keeps out of it."""
    rows = []
    for label, edge in case.settings.edges("below").items():
        levels = np.clip(threshold_in(edge, start.months), *case.origin.bounds)
        amount = start.safe_withdrawal(levels, case.horizon, DEFAULT_CHANCE, throughout=True)
        safe = np.nan if amount is None else rounded(amount, math.floor)
        rows.append({"label": label, "safe_withdrawal": safe})
    flow = "withdrawal" if start.can_plan_withdrawal else "outflow"
    return pd.DataFrame(rows).assign(flow=flow, horizon=case.horizon, chance=DEFAULT_CHANCE)


def _traces(case: Case, base: core.Projection) -> pd.DataFrame:
    """Return the median volumes under each trace, for the scenarios that are ensembles."""
    ensembles = tuple(
        scenario
        for scenario in case.settings.scenarios
        if scenario.inflow_history or scenario.inflow_file
    )
    only_those = replace(case, settings=case.settings.model_copy(update={"scenarios": ensembles}))
    traces = {}
    for name, answer in _answers(only_those, base, with_days=True).items():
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
    adjustments = adjustment_terms(case, case.flows.volume.to_numpy())
    return series.seed, threshold_terms(case), scenarios, *bands, *adjustments


PROJECTION = Method(
    "projection",
    "water balance, with auto",
    _projection,
    uses=_settings_used,
    gives_risks=True,
    tables=("projections", "projection_risks", "projection_flows", "projection_plans"),
    asset="projections",
    version=3,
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
    tables=("safe_withdrawals", "projection_traces"),
)
