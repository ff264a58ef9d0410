"""The assets that compute an entry's results: models, forecasts, projections and scores."""

import warnings
from functools import partial

import dagster as dg

from pipeline.defs import partitions
from pipeline.defs.metadata import Events, Metadata, markdown_table, materialise
from pipeline.defs.partition_events import figures_at, is_backfill, report_origins
from pipeline.defs.specs import asset_key, checks, declared, priority_tags, progress_of
from pipeline.home import slug
from pipeline.methods import method_named
from pipeline.settings import SeriesSettings
from pipeline.steps.computed import Computed
from pipeline.steps.forecasts import forecasts
from pipeline.steps.models import models
from pipeline.steps.outcome import Outcome
from pipeline.steps.projections import projections
from pipeline.steps.scores import Score, Scored, scores
from pipeline.steps.session import Session

_COMPLETE = {
    "newest_complete": "Every method gave a result from the newest origin.",
    "backtest_complete": "Every method gave a result from every earlier origin.",
}
with warnings.catch_warnings():
    warnings.simplefilter("ignore", dg.BetaWarning)
    _IN_ONE_RUN = dg.BackfillPolicy.single_run()


def forecast_assets(entry: SeriesSettings) -> list[dg.AssetsDefinition]:
    assets = [models_and_forecasts_asset(entry), scores_asset(entry)]
    return [*assets, projections_asset(entry)] if entry.has_inflow else assets


def models_and_forecasts_asset(entry: SeriesSettings) -> dg.AssetsDefinition:
    """Define `models` and `forecasts` as one op.

    To join two partitioned ops, Dagster needs their range of partitions at launch. But a run learns
    its newest origin only after it starts. Whichever partitions are chosen, this op computes every
    origin that is missing or outdated.
    """
    origins = partitions.origins_of(entry)

    @dg.multi_asset(
        name=f"{slug(entry.name)}__origins",
        specs=[
            dg.AssetSpec(
                **declared(entry, "models"),
                description="The βARMA model at each origin, with its coefficients and tests.",
                kinds={"duckdb"},
                partitions_def=origins if _has_models(entry) else None,
            ),
            dg.AssetSpec(
                **declared(entry, "forecasts"),
                description="Intervals and threshold risks, from the data up to each origin alone.",
                kinds={"duckdb"},
                partitions_def=origins,
            ),
        ],
        check_specs=[
            *checks(
                entry,
                "models",
                converged="Every fit reached a maximum.",
                uncorrelated_residuals="The newest fit passes the Ljung-Box test at 5%.",
            ),
            *checks(entry, "forecasts", **_COMPLETE),
        ],
        # Without models, the two assets differ in their partitions. Dagster's backfills then
        # require that each can be chosen alone.
        can_subset=not _has_models(entry),
        backfill_policy=_IN_ONE_RUN,
        op_tags=priority_tags("models"),
    )
    def asset(context: dg.AssetExecutionContext, betaarma: dg.ResourceParam[Session]) -> Events:
        chosen = {
            *context.selected_asset_keys,
            *(check.asset_key for check in context.selected_asset_check_keys),
        }
        fits = None
        if asset_key(entry, "models") in chosen:
            with progress_of(betaarma, entry, "models"):
                fitted, fits = models(betaarma, entry)
            yield from _events(context, betaarma, entry, fitted)
        if asset_key(entry, "forecasts") in chosen:
            with progress_of(betaarma, entry, "forecasts"):
                forecast = forecasts(betaarma, entry, fits)
            yield from _events(context, betaarma, entry, forecast)

    return asset


def projections_asset(entry: SeriesSettings) -> dg.AssetsDefinition:
    @dg.asset(
        **declared(entry, "projections"),
        op_tags=priority_tags("projections"),
        kinds={"duckdb"},
        check_specs=checks(entry, "projections", **_COMPLETE),
    )
    def asset(context: dg.AssetExecutionContext, betaarma: dg.ResourceParam[Session]) -> Events:
        """Month-end volume from a water balance, with the chance of each band, by scenario.

        The table nowcasts has the newest, updated by the days of the unfinished month.
        """
        with progress_of(betaarma, entry, "projections"):
            outcome = projections(betaarma, entry)
        yield from materialise(
            context, betaarma, entry, outcome, partial(_counts_and_limits, entry)
        )

    return asset


def scores_asset(entry: SeriesSettings) -> dg.AssetsDefinition:
    def metadata(results: list[Scored]) -> Metadata:
        shown: Metadata = {"dagster/row_count": sum(result.rows for result in results)}
        if not entry.is_many:
            table = markdown_table(Score._fields, results[0].all_horizons)
            shown |= {"coverage": results[0].coverage, "all_horizons": table}
        return shown

    @dg.asset(
        **declared(entry, "scores"),
        op_tags=priority_tags("scores"),
        kinds={"duckdb"},
        check_specs=checks(
            entry, "scores", coverage_holds="Recent coverage has not drifted from its level."
        ),
    )
    def asset(context: dg.AssetExecutionContext, betaarma: dg.ResourceParam[Session]) -> Events:
        """Figures of merit by method, level and horizon, and Brier scores of the risks."""
        with progress_of(betaarma, entry, "scores"):
            outcome = scores(betaarma, entry)
        yield from materialise(context, betaarma, entry, outcome, metadata)

    return asset


def _has_models(entry: SeriesSettings) -> bool:
    """Say whether the entry fits models. If not, `models` has no partitions to show as missing."""
    return entry.model is not None or any(
        method_named(name).needs_model for name in entry.all_methods
    )


def _events(
    context: dg.AssetExecutionContext,
    session: Session,
    entry: SeriesSettings,
    outcome: Outcome[Computed],
) -> Events:
    if outcome.passed and (_has_models(entry) or outcome.step == "forecasts"):
        months = {month for result in outcome.passed for month in result.origins}
        # A series that has failed keeps its stored rows, and therefore its partitions.
        months |= {month for name in outcome.failures for month in _stored_origins(session, name)}
        partitions.register(context.instance, entry, months)
        key = asset_key(entry, outcome.step)
        report_origins(context, entry, key, outcome.passed, keep=bool(outcome.failures))
    # Dagster copies a backfill's metadata to each of its partitions, so that metadata leaves out
    # the newest origin's limits.
    metadata = _counts if is_backfill(context) else partial(_counts_and_limits, entry)
    yield from materialise(context, session, entry, outcome, metadata)


def _stored_origins(session: Session, series: str) -> list[str]:
    rows = session.store(series).rows("SELECT DISTINCT origin FROM attempts")
    return [f"{origin:%Y-%m}" for (origin,) in rows]


def _counts(results: list[Computed]) -> Metadata:
    return {
        "dagster/row_count": sum(
            origin.rows for result in results for origin in result.stored.values()
        ),
        "origins_computed": sum(len(result.computed) for result in results),
    }


def _counts_and_limits(entry: SeriesSettings, results: list[Computed]) -> Metadata:
    """Return the counts, with next month's limits if the newest origin has rows."""
    newest = max((month for result in results for month in result.origins), default="")
    if not any(newest in result.stored for result in results):
        return _counts(results)
    figures = figures_at(newest, results, entry)
    return _counts(results) | {
        key: value for key, value in figures.items() if key.startswith("next_month")
    }
