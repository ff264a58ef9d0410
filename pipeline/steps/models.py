"""Fits the series' βARMA model at each origin."""

import json
from typing import Any

import pandas as pd

import betaarma_core as core
from pipeline.backtest.origins import fingerprints, newest_origin, origins, stored_origins
from pipeline.backtest.results import MODEL, Result, compute_all
from pipeline.methods.method import Case
from pipeline.steps.batch import Batch, Member, Outcome
from pipeline.validation import health
from pipeline.warehouse.repository import SeriesStore

_MAX_AR, _MAX_MA = 4, 2


def update_models(batch: Batch) -> None:
    """Fit where a model is missing or outdated."""
    cases: list[Case] = []

    def plan(member: Member, _: Outcome) -> None:
        stored, settings = fingerprints(member.store), member.series.model_dump()
        own = (
            Case(origin, settings) for origin in origins(member.store, member.series, batch.scope)
        )
        cases.extend(c for c in own if stored.get((c.origin.month, MODEL)) != model_fingerprint(c))

    def judge(member: Member, outcome: Outcome) -> None:
        store = member.store
        newest = newest_origin(store, batch.scope.through)
        outcome.findings["converged"] = health.convergence(store)
        outcome.findings["uncorrelated_residuals"] = health.autocorrelation(store, newest)
        outcome.facts["rows"], outcome.origins = (
            store.count("models"),
            stored_origins(store, "models"),
        )

    batch.each(plan)
    compute_all(batch, fit_origin, cases, "fitting models")
    batch.each(judge)


def model_fingerprint(case: Case) -> str:
    return case.origin.fingerprint(case.settings["model"])


def fit_origin(case: Case) -> Result:
    """The model in the settings, or else the best small one."""
    result, named, y = Result.of(case), case.settings["model"], case.origin.y
    with result.attempt(MODEL, model_fingerprint(case)):
        fit = (
            core.BetaARMA(**named).fit(y)
            if named
            else core.select_order(y, _MAX_AR, _MAX_MA, "bic").fit
        )
        tests, estimates = fit.diagnostics(), fit.params
        summary = {
            "model": fit.model.name,
            "link": fit.model.link,
            "ma_error": fit.model.ma_error,
            "ar_lags": str(list(fit.model.ar_lags)),
            "ma_lags": str(list(fit.model.ma_lags)),
            "selected": named is None,
            "n": len(fit.y),
            **{
                key: getattr(fit, key)
                for key in ("loglik", "aic", "bic", "converged", "on_boundary")
            },
        }
        result.add("models", summary)
        result.add(
            "coefficients", {"name": estimates.index, "estimate": estimates, "std_error": fit.bse}
        )
        result.add("diagnostics", {"test": tests.index, **tests})
    return result


def stored_models(store: SeriesStore) -> dict[pd.Period, dict[str, Any]]:
    """The model that each origin ended with. Fitting it again gives the stored estimates."""
    rows = store.rows("SELECT origin, ar_lags, ma_lags, link, ma_error FROM models")
    return {
        pd.Period(origin, "M"): {
            "ar": json.loads(ar),
            "ma": json.loads(ma),
            "link": link,
            "ma_error": error,
        }
        for origin, ar, ma, link, error in rows
    }
