"""What each step is given at an origin, and so the fingerprint that a current result must have.

A stored result is current if its fingerprint is the one that `Cases` gives. Any other is
recomputed, or else moves to history before anything is shown.
"""

import hashlib
import json
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pipeline.backtest.origins import Scope, origins
from pipeline.backtest.results import MODEL, remove_results
from pipeline.errors import PipelineError
from pipeline.methods import COMPUTED, METHODS
from pipeline.methods.method import Case, FlowInputs, Origin, model_terms
from pipeline.methods.projection import NOWCAST, PROJECTION
from pipeline.settings import MIN_MONTHS, SeriesSettings
from pipeline.sources.files.reader import read_inflow
from pipeline.warehouse.repository import SeriesStore


class Cases:
    """One series' origins in `scope`, as its stored data and its settings now define them."""

    def __init__(self, store: SeriesStore, series: SeriesSettings, scope: Scope) -> None:
        self._store, self._series, self._scope = store, series, scope
        self.origins = origins(store, series, scope)
        attempts = store.query("SELECT origin, step, fingerprint FROM attempts")
        self.stored = {(month, step): mark for month, step, mark in attempts.itertuples(False)}

    def case(self, origin: Origin, stage: str) -> Case | None:
        """None if nothing can be computed at that origin."""
        if stage != "projections":
            return Case(origin, self._series)
        if not self._series.has_inflow:
            return None
        inputs, scenarios = flows_up_to(self._flows, origin.month), self._series.scenarios
        if not can_project(inputs):
            return None
        furthest = max([self._series.horizon, *(one.horizon or 0 for one in scenarios)])
        months = slice(origin.month + 1, origin.month + furthest)
        ahead = {name: inflow[months] for name, inflow in self.scenario_inflows[0].items()}
        # A scenario with a file holds only at the origins for which the file has months ahead.
        held = tuple(s for s in scenarios if not s.inflow_file or len(ahead.get(s.name, ())))
        settings = self._series.model_copy(update={"scenarios": held})
        return Case(
            origin, settings, None, replace(inputs, scenario_inflows=ahead, days=self._days)
        )

    def fingerprint(self, case: Case, step: str) -> str:
        if step == MODEL:
            return case.origin.fingerprint(model_terms(case))
        inputs: list[object] = [_digest(case.flow_inputs)] if case.flow_inputs else []
        if step == NOWCAST.name:
            inputs.append(list(self._days.items()))
        return COMPUTED[step].fingerprint(case, *inputs)

    def outdated(self, case: Case, steps: list[str]) -> dict[str, str]:
        """Those of `steps` that have no current result, with the fingerprint that each needs."""
        needed = {step: self.fingerprint(case, step) for step in steps}
        month = case.origin.month
        return {
            step: mark for step, mark in needed.items() if self.stored.get((month, step)) != mark
        }

    def methods(self, stage: str, month: pd.Period | None = None) -> list[str]:
        """A method dropped from the settings gets no new origins, but its old ones stay current."""
        stored = {name for name in METHODS if (month, name) in self.stored}
        stored -= self._series.unsuited_methods
        asked = self._scope.methods or {*self._series.all_methods, *stored}
        names = [name for name in METHODS if name in asked and METHODS[name].stage == stage]
        if PROJECTION.name in names and month and len(self._days):
            names += [NOWCAST.name] * (self._days.index[-1].to_period("M") == month + 1)
        return names

    @cached_property
    def scenario_inflows(self) -> tuple[dict[str, pd.Series], list[str]]:
        """By scenario, what its inflow_file holds. And why any file could not be read."""
        inflows, problems = {}, []
        for scenario in self._series.scenarios:
            try:
                if scenario.inflow_file:
                    inflows[scenario.name] = read_inflow(scenario.inflow_file)
            except PipelineError as error:
                problems.append(str(error))
        return inflows, problems

    @cached_property
    def _flows(self) -> pd.DataFrame:
        return self._store.flows()

    @cached_property
    def _days(self) -> pd.Series:
        return self._store.query("FROM recent_days ORDER BY day").set_index("day")["value"]


def supersede_outdated(store: SeriesStore, series: SeriesSettings) -> int:
    """Move every result that is not current to history, and return how many there were."""
    cases, current = Cases(store, series, Scope()), set()
    for origin in cases.origins:
        for stage in ("forecasts", "projections"):
            steps = [MODEL] * (stage == "forecasts") + cases.methods(stage, origin.month)
            steps = [step for step in steps if (origin.month, step) in cases.stored]
            if steps and (case := cases.case(origin, stage)):
                current |= {
                    (origin.month, s) for s in set(steps) - set(cases.outdated(case, steps))
                }
    if outdated := sorted(cases.stored.keys() - current):
        keys = pd.DataFrame(outdated, columns=["origin", "step"]).assign(series=series.name)
        with store.writing():
            remove_results(store.working, keys, store.run.id)
    return len(outdated)


def stored_models(store: SeriesStore) -> dict[pd.Period, dict[str, Any]]:
    """The model that each origin ended with. Fitting it again gives the stored estimates."""
    rows = store.rows("SELECT origin, ar_lags, ma_lags, link, ma_error FROM models")
    models = {
        pd.Period(origin, "M"): {
            "ar": json.loads(ar),
            "ma": json.loads(ma),
            "link": link,
            "ma_error": error,
        }
        for origin, ar, ma, link, error in rows
    }
    for origin, keyword, value in store.rows("SELECT origin, keyword, value FROM model_terms"):
        models[pd.Period(origin, "M")][keyword] = json.loads(value)
    return models


def case_at(
    flows: pd.DataFrame, series: SeriesSettings, month: pd.Period, bounds: tuple[float, float]
) -> Case:
    """Enough to make the projection from that month again, to the digit."""
    origin = Origin(month, np.empty(0), np.empty(0), bounds, "")
    return Case(origin, series, None, flows_up_to(flows, month))


def flows_up_to(flows: pd.DataFrame, origin: pd.Period) -> FlowInputs:
    flows = flows.loc[:origin]
    months = pd.period_range(min([origin, *flows.index[:1]]), origin)
    volume = flows["volume_end"].reindex(months)
    per_day = flows["volume_per_day"].dropna()
    return FlowInputs(
        volume=volume[volume[::-1].notna().cummin()[::-1]],
        inflow=flows["inflow"].reindex(months),
        withdrawal=flows["withdrawal"].reindex(months),
        unit=flows["inflow_unit"].iloc[-1] if len(flows) else "",
        per_day=float(per_day.iloc[-1]) if len(per_day) else None,
    )


def can_project(inputs: FlowInputs) -> bool:
    paired = inputs.inflow[inputs.volume.index].count()
    return paired >= MIN_MONTHS and pd.notna(inputs.inflow.iloc[-1])


def _digest(inputs: FlowInputs) -> str:
    series = (inputs.volume, inputs.inflow, inputs.withdrawal, *inputs.scenario_inflows.values())
    numbers = (repr((one.index.asi8.tolist(), one.tolist())) for one in series)
    return hashlib.sha256(repr((*numbers, inputs.per_day, inputs.unit)).encode()).hexdigest()
