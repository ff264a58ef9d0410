"""The assets that compute an entry's results: models, forecasts, projections and scores."""

import warnings

import dagster as dg

from pipeline.defs import partitions
from pipeline.defs.metadata import Events, Metadata, markdown_table, materialise
from pipeline.defs.specs import asset_key, checks, declared, in_order
from pipeline.home import slug
from pipeline.settings import SeriesSettings
from pipeline.steps.computed import Computed
from pipeline.steps.forecasts import forecasts
from pipeline.steps.models import models
from pipeline.steps.projections import projections
from pipeline.steps.run import Run
from pipeline.steps.scores import Score, scores

_COMPLETE = {
    "newest_complete": "Every method gave a result from the newest origin.",
    "backtest_complete": "Every method gave a result from every earlier origin.",
}
with warnings.catch_warnings():
    warnings.simplefilter("ignore", dg.BetaWarning)
    _IN_ONE_RUN = dg.BackfillPolicy.single_run()


def forecast_assets(entry: SeriesSettings) -> list[dg.AssetsDefinition]:
    @dg.multi_asset(
        name=f"{slug(entry.name)}__origins",
        specs=[
            dg.AssetSpec(
                **declared(entry, "models", after=["observations"]),
                description="The βARMA model at each origin, with its coefficients and tests.",
                kinds={"duckdb"},
            ),
            dg.AssetSpec(
                **declared(entry, "forecasts", after=["models"]),
                description="Intervals and threshold risks, from the data up to each origin alone.",
                kinds={"duckdb"},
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
        partitions_def=partitions.ORIGINS,
        backfill_policy=_IN_ONE_RUN,
        op_tags=in_order("models"),
    )
    def models_and_forecasts(
        context: dg.AssetExecutionContext, run: dg.ResourceParam[Run]
    ) -> Events:
        """One op, since Dagster needs a partition range between two, and a run learns its own."""
        scope = partitions.narrowed(run.request.scope, context)
        for name, step in (("models", models), ("forecasts", forecasts)):
            outcome = step(run, entry, scope)
            partitions.mark(context, asset_key(entry, name), outcome.passed)
            yield from materialise(context, entry, name, outcome, _counts, _next_month)

    @dg.asset(
        **declared(entry, "projections", after=["flows", "observations"]),
        op_tags=in_order("projections"),
        kinds={"duckdb"},
        check_specs=checks(entry, "projections", **_COMPLETE),
    )
    def projections_asset(context: dg.AssetExecutionContext, run: dg.ResourceParam[Run]) -> Events:
        """Month-end volume from a water balance, with the chance of each band, by scenario.

        The table nowcasts has the newest, updated by the days of the unfinished month.
        """
        outcome = projections(run, entry)
        yield from materialise(context, entry, "projections", outcome, _counts, _next_month)

    @dg.asset(
        **declared(entry, "scores", after=["forecasts", *["projections"] * entry.has_inflow]),
        op_tags=in_order("scores"),
        kinds={"duckdb"},
        check_specs=checks(
            entry, "scores", coverage_holds="Recent coverage has not drifted from its level."
        ),
    )
    def scores_asset(context: dg.AssetExecutionContext, run: dg.ResourceParam[Run]) -> Events:
        """Figures of merit by method, level and horizon, and Brier scores of the risks."""
        yield from materialise(
            context,
            entry,
            "scores",
            scores(run, entry),
            lambda results: {"dagster/row_count": sum(one.rows for one in results)},
            lambda one: {
                "coverage": one.coverage,
                "all_horizons": markdown_table(Score._fields, one.all_horizons),
            },
        )

    return [models_and_forecasts, *([projections_asset] if entry.has_inflow else []), scores_asset]


def _counts(results: list[Computed]) -> Metadata:
    return {
        "dagster/row_count": sum(one.rows for one in results),
        "origins_computed": sum(len(one.computed) for one in results),
    }


def _next_month(result: Computed) -> Metadata:
    limits = result.next_month._asdict() if result.next_month else {}
    return {f"next_month_{name}": value for name, value in limits.items()}
