"""The asset `forecasts`: each method's intervals at each origin."""

import warnings
from dataclasses import replace

import dagster as dg

from pipeline.assets import models
from pipeline.assets.shared import partitions, samples
from pipeline.assets.shared.events import Events, Metadata
from pipeline.assets.shared.specs import (
    COMPLETENESS_CHECKS,
    asset_key,
    checks,
    declared,
    priority_tags,
    progress_of,
)
from pipeline.backtest.cases import move_to_history, stored_models
from pipeline.backtest.results import Task, forecast_origin
from pipeline.home import slug
from pipeline.methods import leading_method, main_level, method_named
from pipeline.settings import SeriesSettings
from pipeline.steps.computed import Computed, OriginResults, compute
from pipeline.steps.series import Series
from pipeline.steps.session import Session
from pipeline.steps.work import Work
from pipeline.validation import health

with warnings.catch_warnings():
    warnings.simplefilter("ignore", dg.BetaWarning)
    _IN_ONE_RUN = dg.BackfillPolicy.single_run()


def define(entry: SeriesSettings) -> dg.AssetsDefinition:
    """Define `models` and `forecasts` as one op.

    To join two partitioned ops, Dagster needs their range of partitions at launch. But a run learns
    its newest origin only after it starts. Whichever partitions are chosen, this op computes every
    origin that is missing or outdated.
    """
    spec = dg.AssetSpec(
        **declared(entry, "forecasts"),
        description=forecasts.__doc__,
        kinds={"duckdb"},
        partitions_def=partitions.ORIGINS,
    )

    @dg.multi_asset(
        name=f"{slug(entry.name)}__origins",
        specs=[models.spec(entry), spec],
        check_specs=[
            *checks(entry, "models", models.CHECKS),
            *checks(entry, "forecasts", COMPLETENESS_CHECKS),
        ],
        # Without models, the two assets differ in their partitions. Dagster's backfills then
        # require that each can be chosen alone.
        can_subset=not models.has_models(entry),
        backfill_policy=_IN_ONE_RUN,
        op_tags=priority_tags("models"),
    )
    def models_and_forecasts(
        context: dg.AssetExecutionContext, betaarma: dg.ResourceParam[Session]
    ) -> Events:
        checked = (check.asset_key for check in context.selected_asset_check_keys)
        chosen = {*context.selected_asset_keys, *checked}
        if asset_key(entry, "models") in chosen:
            yield from models.models(context, betaarma, entry)
        if spec.key in chosen:
            yield from forecasts(context, betaarma, entry)

    return models_and_forecasts


def forecasts(context: dg.AssetExecutionContext, session: Session, entry: SeriesSettings) -> Events:
    """Intervals and threshold risks, from the data up to each origin alone."""
    with progress_of(session, entry, "forecasts"):
        work = Work(session, entry, "forecasts", Computed)
        by_series = work.each(lambda series: _plan(work, series))
        compute(work, by_series, forecast_origin, "forecasting")
        work.finish(work.each(lambda series: _check_results(by_series[series.name])))
    yield from partitions.report_origins(
        context,
        work,
        lambda: _next_months(work),
        lambda: samples.newest_rows(work, "forecasts", which="method != 'projection'"),
    )


def _plan(work: Work[Computed], series: Series) -> OriginResults:
    """Find what is due, and give each task that needs one the model that `models` stored."""
    results = OriginResults(work, series)
    tasks = results.due.tasks
    stored = stored_models(series.store) if tasks else {}
    for place, (case, due) in enumerate(tasks):
        if any(method_named(name).needs_model for name in due):
            tasks[place] = Task(replace(case, model=stored.get(case.origin.month)), due)
    return results


def _next_months(work: Work[Computed]) -> dict[str, Metadata]:
    """Return each origin's leading interval for its next month, which the UI plots."""
    entry, level = work.entry, main_level(work.entry.levels)
    if entry.is_many:
        return {}
    rows = work.session.store(entry.name).rows(
        "SELECT origin, target, unit, list((method, (point, lower, upper))) FROM forecasts, series "
        "WHERE horizon = 1 AND level = ? AND method != 'projection' GROUP BY ALL",
        level,
    )
    described = {}
    for origin, target, unit, by_method in rows:
        if method := leading_method(limits := dict(by_method), entry):
            point, lower, upper = limits[method]
            described[f"{origin:%Y-%m}"] = {
                "next_month": f"{target:%Y-%m}, by {method} at the level {level:g}, in {unit}",
                "next_month_point": point,
                "next_month_lower": lower,
                "next_month_upper": upper,
            }
    return described


def _check_results(results: OriginResults) -> Computed:
    result, cases, series = results.conclude(), results.cases, results.series
    # Without inflow the step `projections` never runs, so its old rows are retired here.
    if not series.settings.has_inflow:
        move_to_history(series.store, cases.due("projections").obsolete)
    methods, months = cases.methods("forecasts"), [origin.month for origin in cases.origins]
    newest = health.completeness(series.store, methods, months[-1:])
    result.checks["newest_complete"] = newest._replace(severe=True)
    result.checks["backtest_complete"] = health.completeness(series.store, methods, months[:-1])
    failed = series.store.rows("SELECT DISTINCT step FROM attempts WHERE error IS NOT NULL")
    result.try_again = any(name in series.settings.custom_methods for (name,) in failed)
    return result
