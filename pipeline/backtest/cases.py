"""What each step is given at an origin, and so the fingerprint that a current result must have.

If a stored result's fingerprint differs from the one that `Cases` gives, the result is outdated.
The run recomputes it. If the run was limited by `--methods` or `--through`, or the result can no
longer be made, the run moves it to history instead.
"""

import hashlib
import json
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pipeline.backtest.origins import Scope, origins
from pipeline.backtest.results import MODEL, Task, remove_results
from pipeline.errors import PipelineError
from pipeline.methods import METHODS, method_named
from pipeline.methods.auto import POOLED
from pipeline.methods.method import Case, Covariates, FlowInputs, Origin, model_terms
from pipeline.methods.projection import DECISIONS, NOWCAST, PROJECTION
from pipeline.settings import MIN_MONTHS, SeriesSettings
from pipeline.sources.files.scenario_file import read_traces
from pipeline.warehouse.repository import SeriesStore


class Plan(NamedTuple):
    tasks: list[Task]
    #: The stored results, as origin and step, that are outdated and that no task replaces.
    obsolete: list[tuple[pd.Period, str]]


class Cases:
    """One series' origins in `scope`, as its stored data and its settings now define them."""

    def __init__(self, store: SeriesStore, series: SeriesSettings, scope: Scope) -> None:
        self._store, self._series, self._scope = store, series, scope
        self.origins = origins(store, series, scope)
        attempts = store.query("SELECT origin, step, fingerprint FROM attempts")
        self.stored = {(month, step): mark for month, step, mark in attempts.itertuples(False)}

    def case(self, origin: Origin, stage: str) -> Case | None:
        """None if nothing can be computed at that origin."""
        series = self._series.at_capacity(origin.capacity_ratio)
        if stage != "projections":
            table = self._covariates
            covariates = None if table is None else Covariates.at(table, origin, series)
            return Case(origin, series, covariates=covariates, own_sources=self._own_sources)
        if not self._series.has_inflow:
            return None
        inputs, scenarios = (
            flows_up_to(self._flows, origin.month, origin.bounds),
            self._series.scenarios,
        )
        if not can_project(inputs):
            return None
        furthest = max([self._series.horizon, *(one.horizon or 0 for one in scenarios)])
        months = slice(origin.month + 1, origin.month + furthest)
        ahead = {name: inflow.loc[months] for name, inflow in self.scenario_inflows[0].items()}
        # A scenario with a file holds only at the origins for which the file has months ahead.
        held = tuple(s for s in scenarios if not s.inflow_file or len(ahead.get(s.name, ())))
        settings = series.model_copy(update={"scenarios": held})
        return Case(
            origin, settings, None, replace(inputs, scenario_inflows=ahead, days=self._days)
        )

    def fingerprint(self, case: Case, step: str) -> str:
        if step == MODEL:
            return case.origin.fingerprint(model_terms(case))
        inputs: list[object] = [_digest(case.flow_inputs)] if case.flow_inputs else []
        if step in (NOWCAST.name, DECISIONS.name):
            inputs.append(list(self._days.items()))
        return method_named(step).fingerprint(case, *inputs)

    def outdated(self, case: Case, steps: list[str]) -> dict[str, str]:
        """Those of `steps` that have no current result, with the fingerprint that each needs."""
        needed = {step: self.fingerprint(case, step) for step in steps}
        month = case.origin.month
        return {
            step: mark for step, mark in needed.items() if self.stored.get((month, step)) != mark
        }

    def plan(self, stage: str) -> Plan:
        """What the asset `stage` has to do to make the series' results whole and current."""
        tasks, accounted_for = [], set()
        in_scope = {origin.month for origin in self.origins}
        for origin in self.all_origins:
            month = origin.month
            wanted = self.wanted(stage, month) if month in in_scope else []
            valid = [MODEL] if stage == "models" else self.methods(stage, month, whole=True)
            stored = [step for step in valid if (month, step) in self.stored]
            if not (wanted or stored) or not (case := self.case(origin, stage)):
                continue
            outdated = self.outdated(case, list(dict.fromkeys([*wanted, *stored])))
            if due := {step: outdated[step] for step in wanted if step in outdated}:
                tasks.append(Task(case, due))
            accounted_for |= {(month, step) for step in stored if step not in outdated}
            accounted_for |= {(month, step) for step in wanted}
        obsolete = [
            key for key in self.stored if stage_of(key[1]) == stage and key not in accounted_for
        ]
        return Plan(tasks, sorted(obsolete))

    def wanted(self, stage: str, month: pd.Period) -> list[str]:
        """The steps that the run must have at that origin."""
        if stage != "models":
            return self.methods(stage, month)
        # The order search is skipped when no requested method uses the model.
        is_used = any(method_named(name).needs_model for name in self.methods("forecasts", month))
        return [MODEL] if is_used or self._series.model else []

    @cached_property
    def all_origins(self) -> list[Origin]:
        """The origins in scope, and the later ones that `--through` leaves out."""
        if not self._scope.through:
            return self.origins
        every = [*origins(self._store, self._series, Scope()), *self.origins]
        return [origin for _, origin in sorted({one.month: one for one in every}.items())]

    def methods(self, stage: str, month: pd.Period | None = None, whole: bool = False) -> list[str]:
        """A method dropped from the settings gets no new origins, but its old ones stay current.

        With `whole`, `--methods` is ignored.
        """
        stored = {name for name in METHODS if (month, name) in self.stored}
        stored -= self._series.unsuited_methods
        asked = (not whole and self._scope.methods) or {*self._series.all_methods, *stored}
        suited = [name for name in METHODS if name != POOLED.name or self._series.is_pooled]
        known = [*suited, *self._series.own_methods]
        names = [name for name in known if name in asked and stage_of(name) == stage]
        if PROJECTION.name in names and month and month == self.all_origins[-1].month:
            names.append(DECISIONS.name)
        if PROJECTION.name in names and month and len(self._days):
            is_newest = self._days.index[-1].to_period("M") == month + 1
            names += [NOWCAST.name] if is_newest else []
        return names

    @cached_property
    def scenario_inflows(self) -> tuple[dict[str, pd.DataFrame], list[str]]:
        """By scenario, what its inflow_file holds. And why any file could not be read."""
        inflows, problems = {}, []
        for scenario in self._series.scenarios:
            try:
                if scenario.inflow_file:
                    unit = next(iter(self._flows["inflow_unit"]), "")
                    traces = read_traces(scenario.inflow_file, unit, self._flows["inflow"])
                    inflows[scenario.name] = traces
            except PipelineError as error:
                problems.append(str(error))
        return inflows, problems

    @cached_property
    def _covariates(self) -> pd.DataFrame | None:
        return stored_covariates(self._store, self._series)

    @cached_property
    def _own_sources(self) -> dict[str, bytes | None]:
        files = self._series.own_methods.items()
        return {name: file.read_bytes() if file.is_file() else None for name, file in files}

    @cached_property
    def _flows(self) -> pd.DataFrame:
        return self._store.flows()

    @cached_property
    def _days(self) -> pd.Series:
        return self._store.query("FROM recent_days ORDER BY day").set_index("day")["value"]


def stage_of(step: str) -> str:
    """The asset that computes the rows of that name in the table `attempts`."""
    return "models" if step == MODEL else method_named(step).stage


def move_to_history(store: SeriesStore, results: list[tuple[pd.Period, str]]) -> None:
    """`results` holds pairs of an origin and a step."""
    if results:
        keys = pd.DataFrame(results, columns=["origin", "step"]).assign(series=store.series)
        with store.writing():
            remove_results(store.working, keys, store.run.id)


def stored_covariates(store: SeriesStore, series: SeriesSettings) -> pd.DataFrame | None:
    """A row for each month, and a column for each covariate."""
    if not series.all_covariates:
        return None
    rows = store.query("SELECT month, name, value FROM covariates")
    table = rows.pivot(index="month", columns="name", values="value")
    return table.reindex(columns=series.all_covariates)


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
    if pd.notna(full := flows["upper_bound"].get(month)):
        bounds = bounds[0], float(full)
    origin = Origin(month, np.empty(0), np.empty(0), bounds, "")
    return Case(origin, series, None, flows_up_to(flows, month, bounds))


def flows_up_to(flows: pd.DataFrame, origin: pd.Period, bounds: tuple[float, float]) -> FlowInputs:
    """`bounds` are those of the origin. A share becomes a share of the origin's capacity."""
    flows = flows.loc[:origin]
    flows = flows.reindex(pd.period_range(min([origin, *flows.index[:1]]), origin))
    per_day, unit = flows["volume_per_day"].dropna(), flows["inflow_unit"].dropna()
    volume = flows["volume_end"][flows["volume_end"][::-1].notna().cummin()[::-1]]
    capacity, ratios = None, flows["capacity"].where(flows["upper_bound"].notna()).bfill().ffill()
    if ratios.nunique() > 1:
        ratios /= ratios.iloc[-1]
        if flows["upper_bound"].nunique() > 1:
            capacity = flows["upper_bound"][volume.index]
        else:
            volume, capacity = (
                (volume * ratios[volume.index]).clip(lower=bounds[0]),
                bounds[1] * ratios[volume.index],
            )
            amounts = [] if len(per_day) else ["inflow", "withdrawal", "transfer"]
            flows = flows.assign(**{name: flows[name] * ratios for name in amounts})
    return FlowInputs(
        volume=volume,
        inflow=flows["inflow"],
        withdrawal=flows["withdrawal"],
        unit=unit.iloc[-1] if len(unit) else "",
        per_day=float(per_day.iloc[-1]) if len(per_day) else None,
        transfer=flows["transfer"] if flows["transfer"].count() else None,
        capacity=capacity,
    )


def can_project(inputs: FlowInputs) -> bool:
    paired = inputs.inflow[inputs.volume.index].count()
    return paired >= MIN_MONTHS and pd.notna(inputs.inflow.iloc[-1])


def _digest(inputs: FlowInputs) -> str:
    tables = [inputs.volume, inputs.inflow, inputs.withdrawal, *inputs.scenario_inflows.values()]
    tables += [one for one in (inputs.transfer, inputs.capacity) if one is not None]
    numbers = [repr((one.index.asi8.tolist(), one.to_numpy().tolist())) for one in tables]
    numbers += [repr(list(traces.columns)) for traces in inputs.scenario_inflows.values()]
    return hashlib.sha256(repr((*numbers, inputs.per_day, inputs.unit)).encode()).hexdigest()
