"""The step `models`: fit the βARMA model at each origin."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from pipeline.backtest.fitting import fit_origin
from pipeline.settings import SeriesSettings
from pipeline.steps.computed import Backtest, Computed, compute
from pipeline.steps.outcome import Outcome
from pipeline.steps.session import Session
from pipeline.steps.work import Work
from pipeline.validation import health
from pipeline.validation.finding import Finding

if TYPE_CHECKING:
    from betaarma_core import BetaARMAFit

    #: The fits are keyed by series and origin.
    Fits = dict[tuple[str, pd.Period], BetaARMAFit | None]


def models(session: Session, entry: SeriesSettings) -> tuple[Outcome[Computed], Fits]:
    """Also return the new fits, so that `forecasts` need not make them again."""
    work = Work(session, entry, "models", Computed)
    backtests = work.each(lambda series: Backtest(work, series))
    fitted = compute(work, backtests, fit_origin, "fitting models")
    outcome = work.finish(work.each(lambda series: _check_results(backtests[series.name])))
    return outcome, {(result.series, result.month): result.fit for result in fitted}


def _check_results(backtest: Backtest) -> Computed:
    result, cases, store = backtest.conclude(), backtest.cases, backtest.series.store
    modelled = [origin.month for origin in cases.origins if cases.wanted("models", origin.month)]
    if modelled:
        result.checks = {
            "converged": health.convergence(store),
            "uncorrelated_residuals": health.autocorrelation(store, modelled[-1]),
        }
    else:
        unused = Finding(True, "No model was fitted, since no requested method uses one.")
        result.checks = {"converged": unused, "uncorrelated_residuals": unused}
    return result
