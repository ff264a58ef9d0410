"""Fits the model behind the paper's intervals at one origin."""

import json

from pipeline.backtest.results import MODEL, Result, Task
from pipeline.methods.models import fit_model, further_terms
from pipeline.settings import ModelSettings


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
            "n": len(fit.y),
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
