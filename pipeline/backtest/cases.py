"""Finds the results of a series that are missing or outdated.

A *computation* is the model's fit, or a method, at one origin. The table `attempts` names it in its
column `step`. A `Case` holds all that a computation is given, and its *fingerprint* is a hash of
that.

If a stored result's fingerprint differs from the one that `Cases` gives, the result is outdated.
The run recomputes it. If the run was limited by `--methods` or `--through`, or the result can no
longer be made, the run moves it to history instead.
"""

import json
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from pipeline.backtest.flow_inputs import StoredFlows, can_project, flows_digest, with_members
from pipeline.backtest.origins import Scope, origins
from pipeline.backtest.results import MODEL, MODEL_VERSION, Task, remove_results
from pipeline.errors import PipelineError
from pipeline.methods import METHODS, method_named
from pipeline.methods.auto import POOLED
from pipeline.methods.method import Case, Covariates, InflowFile, Origin, model_terms
from pipeline.methods.projection import DECISIONS, NOWCAST, PROJECTION
from pipeline.settings import SeriesSettings
from pipeline.warehouse.repository import SeriesStore


class DueWork(NamedTuple):
    tasks: list[Task]
    #: The stored results that are outdated and that no task replaces, as pairs of an origin and a
    #: computation.
    obsolete: list[tuple[pd.Period, str]]


class Cases:
    """One series' origins in `scope`, as its stored data and its settings now define them."""

    def __init__(self, store: SeriesStore, series: SeriesSettings, scope: Scope) -> None:
        self._store, self._series, self._scope = store, series, scope
        self.origins = origins(store, series, scope)
        attempts = store.query("SELECT origin, step, fingerprint, error IS NOT NULL FROM attempts")
        rows = list(attempts.itertuples(index=False))
        self.stored = {(month, name): fingerprint for month, name, fingerprint, _ in rows}
        self._failed = {(month, name) for month, name, _, has_failed in rows if has_failed}

    def case(self, origin: Origin, asset: str) -> Case | None:
        """Return what an asset is given at an origin, or None if it can compute nothing there."""
        series = self._series.at_capacity(origin.capacity_ratio)
        if asset == "projections":
            return self._projection_case(origin, series) if series.has_inflow else None
        table = self._covariates
        covariates = None if table is None else Covariates.at(table, origin, series)
        return Case(origin, series, covariates=covariates, custom_sources=self._custom_sources)

    def _projection_case(self, origin: Origin, series: SeriesSettings) -> Case | None:
        inputs = self._flows.inputs_at(origin.month, origin.bounds)
        if not can_project(inputs):
            return None
        scenarios = self._series.scenarios
        furthest = max([series.horizon, *(scenario.horizon or 0 for scenario in scenarios)])
        months = slice(origin.month + 1, origin.month + furthest)
        files, _ = self.scenario_files
        ahead = {
            name: file._replace(traces=file.traces.loc[months]) for name, file in files.items()
        }
        # A scenario with a file applies only at the origins for which the file has months ahead.
        applicable = tuple(
            scenario
            for scenario in scenarios
            if not scenario.inflow_file
            or (scenario.name in ahead and len(ahead[scenario.name].traces))
        )
        settings = series.model_copy(update={"scenarios": applicable})
        case = Case(origin, settings, None, replace(inputs, scenario_files=ahead))
        if series.sum_of and origin.month == self.all_origins[-1].month:
            return with_members(case, self._members)
        return case

    def fingerprint(self, case: Case, name: str) -> str:
        if name == MODEL:
            return case.origin.fingerprint(model_terms(case), MODEL_VERSION)
        inputs: list[object] = [flows_digest(case.flow_inputs)] if case.flow_inputs else []
        if name in (NOWCAST.name, DECISIONS.name):
            inputs.append(list(self._flows.days.items()))
        if name == DECISIONS.name:
            for member in case.flows.members.values():
                days = member.flows.days
                inputs += [flows_digest(member.flows), member.full, days is None or list(days)]
        return method_named(name).fingerprint(case, *inputs)

    def outdated(self, case: Case, names: list[str]) -> dict[str, str]:
        """Return the computations that have no current result, with the fingerprint each needs."""
        needed = {name: self.fingerprint(case, name) for name in names}
        month = case.origin.month
        return {
            name: fingerprint
            for name, fingerprint in needed.items()
            if self.stored.get((month, name)) != fingerprint
        }

    def due(self, asset: str) -> DueWork:
        """Work out what an asset must compute and remove, so that all its results are current."""
        tasks, accounted_for = [], set()
        in_scope = {origin.month for origin in self.origins}
        for origin in self.all_origins:
            month = origin.month
            wanted = self.wanted(asset, month) if month in in_scope else []
            valid = [MODEL] if asset == "models" else self.methods(asset, month, ignore_scope=True)
            stored = [name for name in valid if (month, name) in self.stored]
            if not (wanted or stored) or not (case := self.case(origin, asset)):
                continue
            outdated = self.outdated(case, list(dict.fromkeys([*wanted, *stored])))
            due = {name: outdated[name] for name in wanted if name in outdated}
            # A user's method is tried again, as it may have failed for a missing module.
            for name in (name for name in wanted if name in self._series.custom_methods):
                if (month, name) in self._failed:
                    due[name] = self.fingerprint(case, name)
            if due:
                tasks.append(Task(case, due))
            accounted_for |= {(month, name) for name in stored if name not in outdated}
            accounted_for |= {(month, name) for name in wanted}
        obsolete = [
            key for key in self.stored if asset_of(key[1]) == asset and key not in accounted_for
        ]
        return DueWork(tasks, sorted(obsolete))

    def wanted(self, asset: str, month: pd.Period) -> list[str]:
        """Return the computations of an asset that this run was asked for at that origin."""
        if asset != "models":
            return self.methods(asset, month)
        # The order search is skipped when no requested method uses the model.
        is_used = any(method_named(name).needs_model for name in self.methods("forecasts", month))
        return [MODEL] if is_used or self._series.model else []

    @cached_property
    def all_origins(self) -> list[Origin]:
        """The origins in scope, and the later ones that `--through` leaves out."""
        if not self._scope.through:
            return self.origins
        every = [*origins(self._store, self._series, Scope()), *self.origins]
        by_month = {origin.month: origin for origin in every}
        return [by_month[month] for month in sorted(by_month)]

    def methods(
        self, asset: str, month: pd.Period | None = None, ignore_scope: bool = False
    ) -> list[str]:
        """Return the methods that an asset runs at an origin, in the order in which it runs them.

        A method that was dropped from the settings gets no new origins, but its stored results
        are kept current. With `ignore_scope`, `--methods` does not limit the list.
        """
        stored = {name for name in METHODS if (month, name) in self.stored}
        asked = {*self._series.all_methods, *(stored - self._series.unsuited_methods)}
        if self._scope.methods and not ignore_scope:
            asked = set(self._scope.methods)
        suited = [name for name in METHODS if name != POOLED.name or self._series.is_pooled]
        known = [*suited, *self._series.custom_methods]
        names = [name for name in known if name in asked and asset_of(name) == asset]
        if PROJECTION.name in names and month:
            if month == self.all_origins[-1].month:
                names.append(DECISIONS.name)
            if len(days := self._flows.days) and days.index[-1].to_period("M") == month + 1:
                names.append(NOWCAST.name)
        return names

    @cached_property
    def scenario_files(self) -> tuple[dict[str, InflowFile], list[str]]:
        """Each scenario's inflow_file, and an error for each that cannot be read."""
        files, problems = {}, []
        for scenario in self._series.scenarios:
            try:
                if scenario.inflow_file:
                    files[scenario.name] = self._flows.read_inflow_file(scenario.inflow_file)
            except PipelineError as error:
                problems.append(str(error))
        return files, problems

    @cached_property
    def _covariates(self) -> pd.DataFrame | None:
        return stored_covariates(self._store, self._series)

    @cached_property
    def _custom_sources(self) -> dict[str, bytes | None]:
        files = self._series.custom_methods.items()
        return {name: file.read_bytes() if file.is_file() else None for name, file in files}

    @cached_property
    def _flows(self) -> StoredFlows:
        return StoredFlows.read(self._store)

    @cached_property
    def _members(self) -> dict[str, StoredFlows]:
        working, run = self._store.working, self._store.run
        names = self._series.sum_of or ()
        return {name: StoredFlows.read(SeriesStore(working, name, run)) for name in names}


def asset_of(name: str) -> str:
    """Return the asset that makes the computation of that name."""
    return "models" if name == MODEL else method_named(name).asset


def move_to_history(store: SeriesStore, results: list[tuple[pd.Period, str]]) -> None:
    """Move results to history. `results` holds pairs of an origin and a computation."""
    if results:
        keys = pd.DataFrame(results, columns=["origin", "step"]).assign(series=store.series)
        with store.writing():
            remove_results(store.working, keys, store.run.id)


def stored_covariates(store: SeriesStore, series: SeriesSettings) -> pd.DataFrame | None:
    """Return the covariates, with a row for each month and a column for each, or None."""
    if not series.all_covariates:
        return None
    rows = store.query("SELECT month, name, value FROM covariates")
    table = rows.pivot(index="month", columns="name", values="value")
    return table.reindex(columns=series.all_covariates)


def stored_models(store: SeriesStore) -> dict[pd.Period, dict[str, Any]]:
    """Return the keywords of each origin's model. Fitting it again gives the stored estimates."""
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
