"""Fits the model behind the paper's intervals at one origin, and lists its fitted values."""

import json

import pandas as pd

import betaarma_core as core
from betaarma_core.foundation.missing import count_seen, gaps_already_counted
from pipeline.backtest.cases import Cases, stored_models
from pipeline.backtest.results import MODEL, Result, Task
from pipeline.methods.models import fit_model, further_terms
from pipeline.settings import ModelSettings
from pipeline.warehouse.repository import SeriesStore


def fit_origin(task: Task) -> Result:
    """Fit the model in the settings, or else the best small one, and record it."""
    case = task.case
    result, named, y = Result.of(case), case.settings.model, case.origin.y
    with result.attempt(MODEL, task.fingerprints[MODEL]):
        fit = fit_model(named, y, case.exog)
        tests, estimates = fit.diagnostics(), fit.params
        summary = {
            "model": fit.model.name,
            "link": fit.model.link,
            "ma_error": fit.model.ma_error,
            "ar_lags": str(list(fit.model.ar_lags)),
            "ma_lags": str(list(fit.model.ma_lags)),
            "selected": not isinstance(named, ModelSettings),
            "n": count_seen(fit.y),
            "loglik": fit.loglik,
            "aic": fit.aic,
            "bic": fit.bic,
            "converged": fit.converged,
            "on_boundary": fit.on_boundary,
        }
        result.add("models", summary)
        if terms := further_terms(fit):
            result.add(
                "model_terms",
                {"keyword": list(terms), "value": list(map(json.dumps, terms.values()))},
            )
        result.add(
            "coefficients", {"name": estimates.index, "estimate": estimates, "std_error": fit.bse}
        )
        result.add("diagnostics", {"test": tests.index, **tests})
    return result


def fitted_values(store: SeriesStore, cases: Cases) -> pd.DataFrame:
    """Return the rows of that table, from the newest of the stored fits."""
    models = stored_models(store)
    fitted = [origin for origin in cases.all_origins if origin.month in models]
    if not fitted or not (case := cases.case(origin := fitted[-1], "models")):
        return pd.DataFrame()
    estimates = dict(
        store.rows("SELECT name, estimate FROM coefficients WHERE origin = ?", origin.month)
    )
    with gaps_already_counted():
        fit = core.BetaARMA(**models[origin.month]).fix(origin.y, estimates, case.exog)
    rows = store.query(
        "SELECT month, value, lower_bound AS low, "
        "coalesce(capacities.upper_bound, series.upper_bound) AS high "
        "FROM observations JOIN series USING (series) LEFT JOIN capacities USING (series, month) "
        "WHERE month <= ? ORDER BY month",
        origin.month,
    ).tail(fit.nobs)
    kinds = ["r1", "r2", *(["r3"] if fit.model.family == "beta" else [])]
    return rows.assign(
        fitted=rows["low"] + (rows["high"] - rows["low"]) * fit.fittedvalues.to_numpy(),
        origin=origin.month,
        **{kind: fit.residuals(kind).to_numpy() for kind in kinds},
    )
