"""Fits the model behind the paper's intervals at one origin."""

import betaarma_core as core
from pipeline.backtest.results import MODEL, Result, Task

_MAX_AR, _MAX_MA = 4, 2


def fit_origin(task: Task) -> Result:
    """The model in the settings, or else the best small one."""
    case = task.case
    result, named, y = Result.of(case), case.settings["model"], case.origin.y
    with result.attempt(MODEL, task.fingerprints[MODEL]):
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
        result.fit = fit
        result.add("models", summary)
        result.add(
            "coefficients", {"name": estimates.index, "estimate": estimates, "std_error": fit.bse}
        )
        result.add("diagnostics", {"test": tests.index, **tests})
    return result
