"""The asset `models`: fit the βARMA model at each origin. It shares an op with `forecasts`."""

import dagster as dg

from pipeline.assets.shared import partitions
from pipeline.assets.shared.events import Events, Metadata, materialise
from pipeline.assets.shared.specs import (
    declared,
    progress_of,
)
from pipeline.backtest.fitting import fit_origin, fitted_values
from pipeline.methods import method_named
from pipeline.settings import SeriesSettings
from pipeline.steps.computed import Computed, OriginResults, compute
from pipeline.steps.session import Session
from pipeline.steps.work import Work
from pipeline.validation import health
from pipeline.validation.finding import Finding

CHECKS = {
    "converged": "Every fit reached a maximum.",
    "uncorrelated_residuals": "The newest fit passes the Ljung-Box test at 5%.",
}


def spec(entry: SeriesSettings) -> dg.AssetSpec:
    return dg.AssetSpec(
        **declared(entry, "models"),
        description=models.__doc__,
        kinds={"duckdb"},
        partitions_def=partitions.ORIGINS if has_models(entry) else None,
    )


def has_models(entry: SeriesSettings) -> bool:
    """Say whether the entry fits models. If not, `models` has no partitions to show as missing."""
    return entry.model is not None or any(
        method_named(name).needs_model for name in entry.all_methods
    )


def models(context: dg.AssetExecutionContext, session: Session, entry: SeriesSettings) -> Events:
    """The βARMA model at each origin, with its coefficients and tests."""
    with progress_of(session, entry, "models"):
        work = Work(session, entry, "models", Computed)
        by_series = work.each(lambda series: OriginResults(work, series))
        compute(work, by_series, fit_origin, "fitting models")
        work.finish(work.each(lambda series: _check_results(by_series[series.name])))
    if has_models(entry):
        yield from partitions.report_origins(context, work, lambda: _model_names(work))
    else:
        yield from materialise(context, session, work.outcome, partitions.counts)


def _model_names(work: Work[Computed]) -> dict[str, Metadata]:
    if work.entry.is_many:
        return {}
    rows = work.session.store(work.entry.name).rows("SELECT origin, model FROM models")
    return {f"{origin:%Y-%m}": {"model": model} for origin, model in rows}


def _check_results(results: OriginResults) -> Computed:
    result, cases, store = results.conclude(), results.cases, results.series.store
    store.rewrite(fitted_values=fitted_values(store, cases))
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
