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
from pipeline.methods.scenarios import DEFAULT_CHANCE, Answer, flow_rows, reach, rounded, under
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
    """The base case, updated by the days of the month after the origin if there are any."""
    base, days = base or base_case(case), case.flows.days
    if days is None or days.empty or days.index[-1].to_period("M") != case.origin.month + 1:
        return base
    return base.nowcast(days.clip(*case.origin.bounds))  # the reader has named any that spill


def reaching(base: core.Projection, months: int) -> core.Projection:
    from betaarma_core.projection.combined import with_horizon

    return base if months == len(base.months) else with_horizon(base, months)


def _answers(case: Case, base: core.Projection, with_days: bool = False) -> dict[str, Answer]:
    start = from_newest_day(case, base) if with_days else base
    answers = {BASE: Answer(start)}
    for scenario in case.settings.scenarios:
        name, months = scenario.name, reach(scenario, case.origin.month, case.horizon)
        # Only a horizon of its own takes a stored scenario past the series'.
        longer = reaching(base, months if scenario.horizon else case.horizon)
        first = start if longer is base else from_newest_day(case, longer) if with_days else longer
        try:
            answers[name] = under(first, scenario, case, case.flows.scenario_inflows.get(name))
        except (core.DataError, core.SpecificationError) as error:  # such as a year yet to come
            warnings.warn(f"No scenario {name!r}: {error}", core.BetaARMAWarning, stacklevel=1)
    return answers


def _by_scenario(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    names = np.repeat(np.array(list(tables), dtype=object), [len(one) for one in tables.values()])
    return pd.concat(tables.values(), ignore_index=True).assign(scenario=names)


def _above(case: Case, futures: Mapping[str, core.Projection]) -> pd.DataFrame:
    if not case.settings.thresholds_above:
        return pd.DataFrame()
    return _by_scenario({name: risk_rows(case, one, "above") for name, one in futures.items()})


def _projection(case: Case) -> Tables:
    answers = _answers(case, base := base_case(case))
    limits = {name: one.projection.intervals(case.levels) for name, one in answers.items()}
    risks = {name: risk_rows(case, one.projection) for name, one in answers.items()}
    return {
        "forecasts": limits[BASE] if _is_month_end(case) else _means(case, base),
        "projections": _by_scenario(limits),
        "projection_risks": _by_scenario(risks),
        "risks_above": _above(case, {name: one.projection for name, one in answers.items()}),
        "projection_flows": (
            flows := _by_scenario({name: flow_rows(one) for name, one in answers.items()})
        ),
        "projection_plans": flows,
    }


def _nowcast(case: Case) -> Tables:
    answers = _answers(case, base_case(case), with_days=True)
    now = {name: one.projection for name, one in answers.items()}
    assert case.flows.days is not None
    tables = {
        "nowcasts": {name: one.intervals(case.levels) for name, one in now.items()},
        "nowcast_flows": {name: flow_rows(one) for name, one in answers.items()},
        "nowcast_risks": {name: risk_rows(case, one) for name, one in now.items()},
    }
    dated = {
        name: _by_scenario(by_scenario).assign(as_of=case.flows.days.index[-1])
        for name, by_scenario in tables.items()
    }
    return dated | {"risks_above": _above(case, now)}


def _decisions(case: Case) -> Tables:
    """What only the newest origin needs: each band's safe withdrawal, and the single traces."""
    base = base_case(case)
    start, safe, traces = from_newest_day(case, base), [], {}
    low, high = case.origin.bounds
    for label, edge in case.settings.edges("below").items():
        levels = np.clip(threshold_in(edge, start.months), low, high)
        amount = start.safe_withdrawal(levels, case.horizon, DEFAULT_CHANCE, throughout=True)
        safe.append(
            {
                "label": label,
                "safe_withdrawal": np.nan if amount is None else rounded(amount, math.floor),
            }
        )
    ensembles = tuple(
        one for one in case.settings.scenarios if one.inflow_history or one.inflow_file
    )
    only_those = replace(case, settings=case.settings.model_copy(update={"scenarios": ensembles}))
    for name, answer in _answers(only_those, base, with_days=True).items():
        if (medians := answer.projection.traces).shape[1] > 1:
            by_horizon = medians.set_axis(range(1, len(medians) + 1)).rename(columns=str)
            traces[name] = (
                by_horizon.rename_axis("horizon")
                .reset_index()
                .melt("horizon", var_name="trace", value_name="point")
            )
    flow = "withdrawal" if start.can_plan_withdrawal else "outflow"
    return {
        "safe_withdrawals": pd.DataFrame(safe).assign(
            flow=flow, horizon=case.horizon, chance=DEFAULT_CHANCE
        ),
        "projection_traces": _by_scenario(traces) if traces else pd.DataFrame(),
    }


def _is_month_end(case: Case) -> bool:
    ends, (low, high), full = case.flows.volume, case.origin.bounds, case.flows.capacity
    if full is not None:
        ends = low + (ends - low) / (full - low) * (high - low)
    return np.allclose(
        case.observed.reindex(ends.index), ends, rtol=1e-6 if full is not None else 1e-9
    )


def _means(case: Case, base: core.Projection) -> pd.DataFrame:
    means, (low, high), full = case.observed, case.origin.bounds, case.flows.capacity
    if full is not None:  # back to the volumes that the month ends are in
        means = (low + (means - low) / (high - low) * (full - low)).dropna()
    return base.monthly_means(means).intervals(case.levels)


def _settings_used(case: Case) -> tuple[object, ...]:
    series = case.settings
    # A file counts by its content, which is among the inputs, and not by where it is kept.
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
    stage="projections",
    version=3,
)
#: These two are no methods of their own. They go with the projection from the newest month.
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
