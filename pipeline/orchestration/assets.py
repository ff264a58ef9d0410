"""One series' assets: readings → observations → models → forecasts → scores → warehouse, report."""

import warnings
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

import dagster as dg
import pandas as pd

from pipeline.errors import PipelineError
from pipeline.home import slug
from pipeline.orchestration import partitions
from pipeline.orchestration.metadata import check_result, column_schema, markdown_table, row_count
from pipeline.orchestration.resources import RunOptions, Workspace, explained
from pipeline.report import update_report
from pipeline.report.briefing import Briefing
from pipeline.report.html import data_url
from pipeline.settings import SeriesSettings
from pipeline.source import read_series
from pipeline.source.readings import Readings
from pipeline.stages import health
from pipeline.stages.check import EXPECTATIONS, check_readings
from pipeline.stages.forecast import update_forecasts
from pipeline.stages.model import update_models
from pipeline.stages.observe import fetched_months, store_observations
from pipeline.stages.origins import Scope, newest_origin, origins
from pipeline.stages.score import update_scores
from pipeline.store.schema import SERIES_TABLES
from pipeline.store.warehouse import publish_series

Context = dg.AssetExecutionContext
Events = Iterator[Any]

_CHECKS = {
    "readings": {"fresh": f"Last month is in by day {health.GRACE_DAYS + 1} of this one."},
    "observations": {"valid": f"Great Expectations: {'; '.join(EXPECTATIONS.values())}."},
    "models": {
        "converged": "Every fit reached a maximum.",
        "uncorrelated_residuals": "The newest fit passes the Ljung-Box test at 5%.",
    },
    "forecasts": {
        "newest_complete": "Every method gave a forecast from the newest origin.",
        "backtest_complete": "Every method gave a forecast from every earlier origin.",
    },
    "scores": {"coverage_holds": "Recent coverage has not drifted from its level."},
}


def series_assets(series: SeriesSettings) -> list[dg.AssetsDefinition]:
    makers = (_readings, _observations, _models_and_forecasts, _scores, _warehouse, _report)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dg.BetaWarning)  # single-run backfills are still so marked
        return [make(series) for make in makers]


def _key(series: SeriesSettings, name: str) -> dg.AssetKey:
    return dg.AssetKey([slug(series.name), name])


def _checks(series: SeriesSettings, name: str) -> list[dg.AssetCheckSpec]:
    key = _key(series, name)
    return [
        dg.AssetCheckSpec(check, asset=key, description=text, blocking=check == "valid")
        for check, text in _CHECKS.get(name, {}).items()
    ]


def _spec(series: SeriesSettings, name: str, after: str | None = None) -> dict[str, Any]:
    spec: dict[str, Any] = {
        "key": _key(series, name),
        "group_name": slug(series.name),
        "deps": [_key(series, after)] if after else None,
        "check_specs": _checks(series, name),
    }
    if name != "readings":
        spec["dagster_type"] = dg.Nothing  # its result is in DuckDB, not in Dagster's storage
    if name in SERIES_TABLES:
        spec |= {"metadata": column_schema(name), "kinds": {"duckdb"}}
    return spec


def _scope(workspace: Workspace, options: RunOptions) -> Scope:
    return Scope(options.checked_methods(), None, options.last_month(), workspace.scheduler)


def _readings(series: SeriesSettings) -> dg.AssetsDefinition:
    @dg.asset(**_spec(series, "readings"))
    def readings(context: Context, workspace: Workspace, options: RunOptions) -> Events:
        """One value per month as its source gives it: a file, Sabesp's API, or both."""
        with workspace.store(series, context.run.run_id, options) as store:
            live = workspace.paths.raw_replies(series.name) if options.live else None
            through = options.last_month()
            try:
                read = read_series(series, fetched_months(store, series), live, through)
            except PipelineError:
                newest = max(store.observations().index, default=None)
                yield check_result(
                    context.asset_key, "fresh", health.freshness(newest, options.day())
                )
                raise
        newest = max(read.months.index, default=None)
        facts: dict[str, Any] = {
            "months": len(read.months),
            "newest_month": str(newest),
            "notes": read.notes,
        }
        yield dg.Output(read, metadata=facts)
        # Data that was cut short on purpose is judged as of its own time.
        today = min(options.day(), (through + 1).start_time.date()) if through else options.day()
        yield check_result(context.asset_key, "fresh", health.freshness(newest, today))

    return readings


def _observations(series: SeriesSettings) -> dg.AssetsDefinition:
    @dg.asset(
        **_spec(series, "observations"),
        ins={"read": dg.AssetIn(_key(series, "readings"))},
        freshness_policy=dg.FreshnessPolicy.time_window(fail_window=timedelta(days=42)),
    )
    def observations(
        context: Context, workspace: Workspace, options: RunOptions, read: Readings
    ) -> Events:
        """The checked series, also scaled to (0, 1). Readings that fail change nothing."""
        with workspace.store(series, context.run.run_id, options) as store:
            verdict = check_readings(read)
            outcome = dg.AssetCheckResult(
                check_name="valid",
                passed=verdict.passed,
                description=verdict.message or "Every expectation was met.",
                metadata={name: verdict.problems.get(name, "met") for name in EXPECTATIONS},
            )
            if not verdict.passed:
                yield outcome
                raise PipelineError(f"The data check failed. {verdict.message}")
            changes = store_observations(store, series, read, partial=bool(options.through))
            known = store.query("SELECT origin FROM attempts")["origin"]
            wanted = [o.month for o in origins(store, series, _scope(workspace, options))]
            partitions.register(context.instance, series.name, [*known, *wanted])
            newest = {"newest_month": str(read.months.index[-1])}
            facts = row_count(store, "observations") | changes | newest
        yield dg.MaterializeResult(metadata=facts, check_results=[outcome])

    return observations


def _models_and_forecasts(series: SeriesSettings) -> dg.AssetsDefinition:
    """One step, since Dagster needs a partition range between two, and a run learns its own."""
    descriptions = {
        "models": "The βARMA model refitted at each origin, with its coefficients and tests.",
        "forecasts": "Intervals and threshold risks, from the data up to each origin alone.",
    }
    specs = [
        dg.AssetSpec(
            _key(series, name),
            deps=[_key(series, after)],
            description=descriptions[name],
            metadata=column_schema(name),
            kinds={"duckdb"},
            partitions_def=partitions.origin_partitions(series.name),
        )
        for name, after in (("models", "observations"), ("forecasts", "models"))
    ]

    @dg.multi_asset(
        name=f"{slug(series.name)}__origins",
        specs=specs,
        group_name=slug(series.name),
        check_specs=[*_checks(series, "models"), *_checks(series, "forecasts")],
        backfill_policy=dg.BackfillPolicy.single_run(),
    )
    def by_origin(context: Context, workspace: Workspace, options: RunOptions) -> Events:
        with workspace.store(series, context.run.run_id, options) as store:
            scope = partitions.narrowed(_scope(workspace, options), context)
            for name, update, findings in (
                ("models", update_models, health.of_models),
                ("forecasts", update_forecasts, health.of_forecasts),
            ):
                key, computed = _key(series, name), update(store, series, scope)
                partitions.announce(context, key, computed, store)
                found = findings(store, series, scope)
                yield dg.MaterializeResult(
                    asset_key=key,
                    metadata=row_count(store, name) | {"origins_computed": len(computed)},
                    check_results=[check_result(key, *finding) for finding in found.items()],
                )

    return by_origin


def _scores(series: SeriesSettings) -> dg.AssetsDefinition:
    @dg.asset(**_spec(series, "scores", after="forecasts"))
    def scores(context: Context, workspace: Workspace, options: RunOptions) -> Events:
        """Figures of merit by method, level and horizon, and Brier scores of the risks."""
        with workspace.store(series, context.run.run_id, options) as store:
            update_scores(store)
            through = options.last_month()
            pooled = store.query(
                "SELECT method, level, coverage, mean_width, interval_score FROM scores "
                "WHERE horizon IS NULL ORDER BY level, interval_score"
            )
            drift = health.coverage_drift(store, health.lead_method(store), through)
            yield dg.MaterializeResult(
                metadata=row_count(store, "scores") | {"all_horizons": markdown_table(pooled)},
                check_results=[check_result(context.asset_key, "coverage_holds", drift)],
            )

    return scores


def _warehouse(series: SeriesSettings) -> dg.AssetsDefinition:
    @dg.asset(**_spec(series, "warehouse", after="scores"), kinds={"duckdb"})
    def warehouse(workspace: Workspace) -> Events:
        """The series' rows in forecasts.duckdb, published all at once."""
        workspace.prepare(series)
        with explained():
            changed, notes = publish_series(workspace.paths, series.name)
        path = dg.MetadataValue.path(workspace.paths.warehouse)
        yield dg.MaterializeResult(metadata={"path": path, "changed": changed, "notes": notes})

    return warehouse


def _report(series: SeriesSettings) -> dg.AssetsDefinition:
    @dg.asset(**_spec(series, "report", after="scores"), kinds={"matplotlib"})
    def report(context: Context, workspace: Workspace, options: RunOptions) -> Events:
        """An HTML page for the newest origin: the outlook, the track record and the model."""
        with workspace.store(series, context.run.run_id, options) as store:
            origin = newest_origin(store, options.last_month())
            page = update_report(workspace.paths, store, series, origin, options.day())
            table: pd.DataFrame = Briefing.gather(store, series, origin).main
            plot = data_url(page.with_name("forecast.png").read_bytes())
        yield dg.MaterializeResult(
            metadata={
                "path": dg.MetadataValue.path(page),
                "origin": str(origin),
                "plot": dg.MetadataValue.md(f"![The forecast]({plot})"),
                "forecast": markdown_table(table[["target", "point", "lower", "upper"]]),
            }
        )

    return report
