"""The asset `projections`: the month-end volume at each origin, from the flows up to it."""

import dagster as dg

from pipeline.assets.shared import partitions, samples
from pipeline.assets.shared.events import Events, materialise
from pipeline.assets.shared.specs import (
    COMPLETENESS_CHECKS,
    as_step,
    progress_of,
)
from pipeline.backtest.cases import Cases
from pipeline.backtest.results import forecast_origin
from pipeline.notes import Note
from pipeline.settings import MIN_MONTHS, SeriesSettings
from pipeline.steps.computed import Computed, OriginResults, compute
from pipeline.steps.revisions import StoredMonths
from pipeline.steps.session import Session
from pipeline.steps.work import Work
from pipeline.validation import health
from pipeline.validation.finding import Finding
from pipeline.warehouse.repository import SeriesStore

NO_FLOWS = "No projection was made, since the flows did not pass their check."


def define(entry: SeriesSettings) -> dg.AssetsDefinition:
    @dg.asset(**as_step(entry, "projections", described=COMPLETENESS_CHECKS), kinds={"duckdb"})
    def projections(
        context: dg.AssetExecutionContext, betaarma: dg.ResourceParam[Session]
    ) -> Events:
        """Month-end volume from a water balance, with the chance of each band, by scenario.

        The table nowcasts has the newest, updated by the days of the unfinished month.
        """
        with progress_of(betaarma, entry, "projections"):
            work = Work(betaarma, entry, "projections", Computed)
            by_series = work.each(lambda series: OriginResults(work, series))
            compute(work, by_series, forecast_origin, "projecting")
            work.finish(work.each(lambda series: _check_results(work, by_series[series.name])))
        sample = samples.newest_rows(work, "projections", kind="scenario")
        yield from materialise(
            context, betaarma, work.outcome, lambda made: partitions.counts(made) | sample
        )

    return projections


def _check_results(work: Work[Computed], results: OriginResults) -> Computed:
    result, cases, series = results.conclude(), results.cases, results.series
    newest = earlier = Finding(True, "None was due.")
    if not work.earlier_result(series, "flows", StoredMonths).checks["valid"].passed:
        newest = Finding(False, NO_FLOWS)
    elif cases.origins and (methods := cases.methods("projections")):
        newest = _check_newest(series.store, series.settings, cases)
        months = [origin.month for origin in cases.origins[:-1]]
        earlier = health.completeness(series.store, methods, months)
    elif series.settings.names_inflow:
        result.notes.append(Note("No projection was made: --methods does not name it."))
    result.checks = {"newest_complete": newest, "backtest_complete": earlier}
    return result


def _check_newest(store: SeriesStore, series: SeriesSettings, cases: Cases) -> Finding:
    """Check that the newest origin has a projection and every scenario, or say why not."""
    origin, trouble = cases.origins[-1].month, cases.scenario_files[1]
    attempt = store.rows(
        "SELECT error, warnings FROM attempts WHERE origin = ? AND step = 'projection'", origin
    )
    if not attempt or not cases.case(cases.origins[-1], "projections"):
        fix = "Add it" if series.names_inflow else "Run with --live"
        return Finding(
            False,
            f"No projection was made from {origin}: it needs that month's inflow, and "
            f"{MIN_MONTHS} months of inflow and month ends up to it. {fix}.",
        )
    [(error, warned)] = attempt
    if error:
        return Finding(False, f"No projection was made from {origin}: {error}")
    made = {
        name for (name,) in store.rows("SELECT scenario FROM projections WHERE origin = ?", origin)
    }
    lacking = [repr(scenario.name) for scenario in series.scenarios if scenario.name not in made]
    if lacking:
        reasons = [*trouble, warned] if warned else trouble
        why = " ".join(reasons) or f"Its file has no inflow for {origin + 1}."
        return Finding(False, f"From {origin} there is no scenario {', '.join(lacking)}. {why}")
    return Finding(True, "The projection and every scenario were made.")
