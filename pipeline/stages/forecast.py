"""Computes each method's intervals at each origin, from the data up to that origin alone."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from betaarma_core import BetaARMAFit, EstimationError, auto, gaussian_arma, seasonal_naive
from betaarma_core.foundation.streams import Stream
from betaarma_core.intervals import interval_table
from betaarma_core.intervals.outlook import Outlook
from pipeline.errors import PipelineError
from pipeline.progress import counted
from pipeline.settings import METHODS, ModelSettings, SeriesSettings
from pipeline.stages.model import ModelTask, fit_model, stored_models
from pipeline.stages.origins import Origin, Scope, fingerprints, origins
from pipeline.stages.results import Result, save_all
from pipeline.store.working import SeriesStore
from pipeline.workers import run_all


@dataclass(frozen=True)
class ForecastTask:
    series: SeriesSettings
    origin: Origin
    model: ModelSettings | None  # None if none could be fitted
    fingerprints: dict[str, str]  # of the methods to compute


def update_forecasts(store: SeriesStore, series: SeriesSettings, scope: Scope) -> list[pd.Period]:
    """Compute what is missing or outdated, and return the origins that had any."""
    stored, models, tasks = fingerprints(store), stored_models(store), []
    for origin in origins(store, series, scope):
        if stored.get((origin.month, "model")) != ModelTask(origin, series.model).fingerprint:
            raise PipelineError(f"The model for {origin.month} is out of date. Run models first.")
        # A method dropped from the settings gets no new origins, but its old ones are kept true.
        methods = scope.methods or [
            method
            for method in METHODS
            if method in series.methods or (origin.month, method) in stored
        ]
        due = {method: _fingerprint(series, origin, method) for method in methods}
        due = {m: mark for m, mark in due.items() if stored.get((origin.month, m)) != mark}
        if due:
            tasks.append(ForecastTask(series, origin, models.get(origin.month), due))
    results = run_all(forecast_origin, tasks, scope.scheduler)
    return save_all(store, counted(results, "forecasting", len(tasks)))


def _fingerprint(series: SeriesSettings, origin: Origin, method: str) -> str:
    """Covers only the settings that the method uses."""
    model = series.model and series.model.model_dump()
    used = {
        "auto": (series.seed, sorted(series.thresholds.items())),
        "seasonal_naive": (),
        **dict.fromkeys(("arma", "bj", "qbeta"), (model,)),
        "block": (model, series.seed, series.n_boot, series.block_length),
    }.get(method, (model, series.seed, series.n_boot))
    return origin.fingerprint(series.horizon, series.levels, used)


def forecast_origin(task: ForecastTask) -> Result:
    forecaster, tables = _Forecaster(task), []
    for method, fingerprint in task.fingerprints.items():
        with forecaster.result.attempt(method, fingerprint) as attempt:
            tables.append(forecaster.intervals(method))
            attempt["lost_replicates"] = int(tables[-1]["lost"].iloc[0])
    if tables:
        rows, (low, high) = pd.concat(tables, ignore_index=True), task.origin.bounds
        limits = ["point", "lower", "upper"]
        rows[limits] = low + (high - low) * rows[limits]
        forecaster.add_ahead("forecasts", rows)
    return forecaster.result


class _Forecaster:
    def __init__(self, task: ForecastTask) -> None:
        self.series, self.origin, self.model = task.series, task.origin, task.model
        self.result = Result(task.origin)
        self.stream = Stream.of(self.series.seed).child(self.series.name, str(self.origin.month))

    def intervals(self, method: str) -> pd.DataFrame:
        others: dict[str, Callable[[], pd.DataFrame]] = {
            "auto": self._auto,
            "arma": self._arma,
            "seasonal_naive": self._seasonal_naive,
        }
        if method in others:
            return others[method]()
        return interval_table(self._outlook, [method], self.series.levels)

    def add_ahead(self, table: str, rows: pd.DataFrame) -> None:
        ordinals = self.origin.month.ordinal + rows["horizon"]
        self.result.add(table, rows.assign(target=pd.PeriodIndex.from_ordinals(ordinals, freq="M")))

    @cached_property
    def _fit(self) -> BetaARMAFit:
        if self.model is None:
            raise EstimationError("No model could be fitted at this origin.")
        return fit_model(self.origin.y, self.model)

    @cached_property
    def _outlook(self) -> Outlook:
        series = self.series
        return self._fit.outlook(
            series.horizon, None, series.n_boot, self.stream, series.block_length
        )

    def _arma(self) -> pd.DataFrame:
        series, model = self.series, self._fit.model
        return gaussian_arma(
            self.origin.y, series.horizon, series.levels, model.ar_lags, model.ma_lags
        )

    def _seasonal_naive(self) -> pd.DataFrame:
        return seasonal_naive(self.origin.y, self.series.horizon, self.series.levels)

    def _auto(self) -> pd.DataFrame:
        forecast = auto(self.origin.y, self.series.horizon, self.stream.child("auto"))
        self.result.add("auto_members", forecast.members)
        low, high = self.origin.bounds
        for label, threshold in self.series.thresholds.items():
            fraction = (threshold - low) / (high - low)
            chances = (
                forecast.probability_below(fraction),
                forecast.probability_ever_below(fraction),
            )
            rows = pd.concat(chances, axis=1).reset_index()
            self.add_ahead("threshold_risks", rows.assign(threshold=threshold, label=label))
        return forecast.intervals(self.series.levels)
