"""`projection`: month ends from a water balance, under the base case and each scenario."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

import betaarma_core as core
from pipeline.methods.method import Case, Method, Tables, threshold_terms
from pipeline.methods.risks import risk_rows
from pipeline.methods.scenarios import Answer, flow_rows, reach, under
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
    )


def reaching(base: core.Projection, months: int) -> core.Projection:
    from betaarma_core.projection.combined import with_horizon

    return base if months == len(base.months) else with_horizon(base, months)


def _answers(case: Case, base: core.Projection) -> dict[str, Answer]:
    answers = {BASE: Answer(base)}
    for scenario in case.settings.scenarios:
        name, months = scenario.name, reach(scenario, case.origin.month, case.horizon)
        # Only a horizon of its own takes a stored scenario past the series'.
        own = reaching(base, months if scenario.horizon else case.horizon)
        try:
            answers[name] = under(own, scenario, case, case.flows.scenario_inflows.get(name))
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
        "projection_flows": _by_scenario({name: flow_rows(one) for name, one in answers.items()}),
    }


def _nowcast(case: Case) -> Tables:
    assert case.flows.days is not None
    days = case.flows.days.clip(*case.origin.bounds)  # as its month ends are
    now = {
        name: one.projection.nowcast(days) for name, one in _answers(case, base_case(case)).items()
    }
    tables = {
        "nowcasts": {name: one.intervals(case.levels) for name, one in now.items()},
        "nowcast_risks": {name: risk_rows(case, one) for name, one in now.items()},
    }
    dated = {name: _by_scenario(own).assign(as_of=days.index[-1]) for name, own in tables.items()}
    return dated | {"risks_above": _above(case, now)}


def _observed(case: Case) -> pd.Series:
    values = case.origin.values
    return pd.Series(values, pd.period_range(end=case.origin.month, periods=len(values)))


def _is_month_end(case: Case) -> bool:
    ends = case.flows.volume
    return np.allclose(_observed(case).reindex(ends.index), ends, rtol=1e-9)


def _means(case: Case, base: core.Projection) -> pd.DataFrame:
    return base.monthly_means(_observed(case)).intervals(case.levels)


def _settings_used(case: Case) -> tuple[object, ...]:
    series = case.settings
    # A file counts by its content, which is among the inputs, and not by where it is kept.
    scenarios = [scenario.model_dump() | {"inflow_file": None} for scenario in series.scenarios]
    bands = series.top_band, series.band_limits, series.limit_unit
    return series.seed, threshold_terms(case), scenarios, *bands


PROJECTION = Method(
    "projection",
    "water balance, with auto",
    _projection,
    uses=_settings_used,
    gives_risks=True,
    tables=("projections", "projection_risks", "projection_flows"),
    stage="projections",
    version=2,
)
#: No method of its own: it goes with the projection from the newest month.
NOWCAST = replace(
    PROJECTION, name="nowcast", compute=_nowcast, tables=("nowcasts", "nowcast_risks")
)
