"""The asset `scores`: compare the stored forecasts with what happened."""

import dagster as dg

from pipeline.assets.shared import samples
from pipeline.assets.shared.events import Events, Metadata, materialise
from pipeline.assets.shared.specs import (
    as_step,
    progress_of,
)
from pipeline.backtest.hindsight import hindsight_withdrawals
from pipeline.backtest.scoring import outcomes, score_tables
from pipeline.methods import leading_method, main_level
from pipeline.settings import SeriesSettings
from pipeline.steps.outcome import StepResult, digest
from pipeline.steps.records import settings_digest
from pipeline.steps.series import Series
from pipeline.steps.session import Session
from pipeline.steps.work import Work
from pipeline.validation import health

# These tables and columns are the series' data, from which its fingerprint is made.
_DATA = (
    ("series", "* EXCLUDE (quantity)"),
    ("observations", "* EXCLUDE (run_id)"),
    ("flows", "* EXCLUDE (run_id)"),
    ("recent_days", "*"),
    ("transfers", "*"),
    ("capacities", "*"),
    ("covariates", "*"),
    ("assumptions", "*"),
)


class Scored(StepResult):
    """Its `version` is a hash of all the series' stored rows, which the later steps use."""

    #: A hash of the series' data and settings, for the table `series_status`.
    inputs: str
    rows: int
    #: The leading method, the main level, and the coverage of those over all horizons.
    method: str
    level: float
    coverage: float | None


def define(entry: SeriesSettings) -> dg.AssetsDefinition:
    described = {"coverage_holds": "Recent coverage has not drifted from its level."}

    @dg.asset(**as_step(entry, "scores", described=described), kinds={"duckdb"})
    def scores(context: dg.AssetExecutionContext, betaarma: dg.ResourceParam[Session]) -> Events:
        """Figures of merit by method, level and horizon, and scores of risks and withdrawals."""
        with progress_of(betaarma, entry, "scores"):
            work = Work(betaarma, entry, "scores", Scored)
            work.finish(work.each(lambda series: _score(work, series)))
        sample = samples.score_rows(work)
        yield from materialise(context, betaarma, work.outcome, lambda made: _totals(made) | sample)

    return scores


def _totals(results: list[Scored]) -> Metadata:
    shown: Metadata = {"dagster/row_count": sum(result.rows for result in results)}
    if len(results) == 1 and (only := results[0]).coverage is not None:
        shown["coverage_of"] = f"{only.method} at the level {only.level:g}, over all horizons"
        shown["coverage"] = only.coverage
    return shown


def _score(work: Work[Scored], series: Series) -> Scored:
    store, settings = series.store, series.settings
    tables = score_tables(store, settings)
    store.rewrite(**tables, hindsight_withdrawals=hindsight_withdrawals(store, settings))
    recent = outcomes(store, work.scope.through)
    lead = leading_method(set(recent["method"]), settings) or "auto"
    query = "SELECT level, coverage FROM scores WHERE horizon IS NULL AND method = ?"
    coverages = dict(store.rows(query, lead))
    level = main_level(coverages)
    data = [store.rows(f"SELECT {columns} FROM {table} ORDER BY ALL") for table, columns in _DATA]
    inputs = digest(settings_digest(settings), data)
    results = store.rows("SELECT origin, step, fingerprint FROM attempts ORDER BY ALL")
    return Scored(
        version=digest(inputs, results),
        inputs=inputs,
        checks={"coverage_holds": health.coverage_drift(recent, lead)},
        rows=len(tables["scores"]),
        method=lead,
        level=level,
        coverage=coverages.get(level),
    )
