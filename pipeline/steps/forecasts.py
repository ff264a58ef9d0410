"""The step `forecasts`: each method's intervals at each origin."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from pipeline.backtest.cases import move_to_history, stored_models
from pipeline.backtest.results import Task, forecast_origin
from pipeline.methods import method_named
from pipeline.settings import SeriesSettings
from pipeline.steps.computed import Backtest, Computed, compute
from pipeline.steps.outcome import Outcome
from pipeline.steps.series import Series
from pipeline.steps.session import Session
from pipeline.steps.work import Work
from pipeline.validation import health

if TYPE_CHECKING:
    from pipeline.steps.models import Fits


def forecasts(
    session: Session, entry: SeriesSettings, fits: Fits | None = None
) -> Outcome[Computed]:
    """`fits` holds the models that were just fitted. Any other is refitted from its orders."""
    work = Work(session, entry, "forecasts", Computed)
    backtests = work.each(lambda series: _plan(work, series, fits or {}))
    compute(work, backtests, forecast_origin, "forecasting")
    return work.finish(work.each(lambda series: _check_results(backtests[series.name])))


def _plan(work: Work[Computed], series: Series, fits: Fits) -> Backtest:
    backtest = Backtest(work, series)
    tasks = backtest.plan.tasks
    models = stored_models(series.store) if tasks else {}
    for place, (case, due) in enumerate(tasks):
        if any(method_named(name).needs_model for name in due):
            month = case.origin.month
            case = replace(case, model=models.get(month), fitted=fits.get((series.name, month)))
            tasks[place] = Task(case, due)
    return backtest


def _check_results(backtest: Backtest) -> Computed:
    result, cases, series = backtest.conclude(), backtest.cases, backtest.series
    # Without inflow the step `projections` never runs, so its old rows are retired here.
    if not series.settings.has_inflow:
        move_to_history(series.store, cases.plan("projections").obsolete)
    methods, months = cases.methods("forecasts"), [origin.month for origin in cases.origins]
    newest = health.completeness(series.store, methods, months[-1:])
    result.checks["newest_complete"] = newest._replace(severe=True)
    result.checks["backtest_complete"] = health.completeness(series.store, methods, months[:-1])
    failed = series.store.rows("SELECT DISTINCT step FROM attempts WHERE error IS NOT NULL")
    result.try_again = any(name in series.settings.custom_methods for (name,) in failed)
    return result
