"""Fits the series' βARMA model at each origin."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from betaarma_core import BetaARMA, BetaARMAFit, select_order
from pipeline.progress import counted
from pipeline.settings import ModelSettings, SeriesSettings
from pipeline.stages.origins import Origin, Scope, fingerprints, origins
from pipeline.stages.results import Result, save_all
from pipeline.store.working import SeriesStore
from pipeline.workers import run_all

_MAX_AR, _MAX_MA = 4, 2


class ModelTask(NamedTuple):
    origin: Origin
    settings: ModelSettings | None

    @property
    def fingerprint(self) -> str:
        return self.origin.fingerprint(self.settings and self.settings.model_dump())


def update_models(store: SeriesStore, series: SeriesSettings, scope: Scope) -> list[pd.Period]:
    """Fit where a model is missing or outdated, and return those origins."""
    stored = fingerprints(store)
    tasks = [ModelTask(origin, series.model) for origin in origins(store, series, scope)]
    tasks = [task for task in tasks if stored.get((task.origin.month, "model")) != task.fingerprint]
    results = run_all(fit_origin, tasks, scope.scheduler)
    return save_all(store, counted(results, "fitting models", len(tasks)))


def fit_model(y: np.ndarray, settings: ModelSettings | None) -> BetaARMAFit:
    """The model in the settings, or else the best small one."""
    if settings is None:
        return select_order(y, _MAX_AR, _MAX_MA, "bic").fit
    return BetaARMA(**settings.model_dump()).fit(y)


def fit_origin(task: ModelTask) -> Result:
    result = Result(task.origin)
    with result.attempt("model", task.fingerprint):
        fit = fit_model(task.origin.y, task.settings)
        tests = fit.diagnostics()
        summary = {
            "model": fit.model.name,
            "link": fit.model.link,
            "ma_error": fit.model.ma_error,
            "ar_lags": str(list(fit.model.ar_lags)),
            "ma_lags": str(list(fit.model.ma_lags)),
            "selected": task.settings is None,
            "n": len(fit.y),
            **{
                key: getattr(fit, key)
                for key in ("loglik", "aic", "bic", "converged", "on_boundary")
            },
        }
        estimates = pd.DataFrame({"estimate": fit.params, "std_error": fit.bse})
        result.add("models", pd.DataFrame([summary]))
        result.add("coefficients", estimates.reset_index(names="name"))
        result.add("diagnostics", tests.reset_index())
    return result


def stored_models(store: SeriesStore) -> dict[pd.Period, ModelSettings]:
    """The model that each origin ended with. Fitting it again gives the stored estimates."""
    rows = store.connection.execute(
        "SELECT origin, ar_lags::INTEGER[], ma_lags::INTEGER[], link, ma_error FROM models"
    )
    return {
        pd.Period(origin, "M"): ModelSettings(ar=ar, ma=ma, link=link, ma_error=ma_error)
        for origin, ar, ma, link, ma_error in rows.fetchall()
    }
