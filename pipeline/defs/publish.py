"""The assets that show an entry's results: the warehouse and the report."""

import dagster as dg
import pandas as pd

from pipeline.defs.metadata import Events, Metadata, failure, markdown_table, materialise
from pipeline.defs.run_events import failures_outside_our_steps
from pipeline.defs.specs import asset_key, declared, priority_tags, progress_of
from pipeline.monitoring.instance import ALL_SERIES
from pipeline.report.files import index_path
from pipeline.report.newest import Ahead
from pipeline.report.stored import read_newest
from pipeline.settings import SeriesSettings
from pipeline.steps.outcome import Outcome, R
from pipeline.steps.report import Reported, report
from pipeline.steps.session import Session
from pipeline.steps.warehouse import Published, warehouse


def publish_assets(entry: SeriesSettings) -> list[dg.AssetsDefinition]:
    return [warehouse_asset(entry), report_asset(entry)]


def warehouse_asset(entry: SeriesSettings) -> dg.AssetsDefinition:
    @dg.asset(**declared(entry, "warehouse"), op_tags=priority_tags("warehouse"), kinds={"duckdb"})
    def asset(context: dg.AssetExecutionContext, betaarma: dg.ResourceParam[Session]) -> Events:
        """The series' rows in forecasts.duckdb, published at once, and only if they are whole."""

        def metadata(results: list[Published]) -> Metadata:
            folder = betaarma.settings.export
            return {
                "path": dg.MetadataValue.path(betaarma.home.warehouse),
                "export": folder and dg.MetadataValue.path(folder),
                "changed": any(result.changed for result in results),
                "notes": list(map(str, betaarma.storage.notes)),
            }

        outcome = warehouse(betaarma, entry, _others_ready_to_publish(context, betaarma, entry))
        yield from materialise(context, betaarma, entry, outcome, metadata)
        _fail_unless_whole(entry, outcome)

    return asset


def report_asset(entry: SeriesSettings) -> dg.AssetsDefinition:
    @dg.asset(**declared(entry, "report"), op_tags=priority_tags("report"), kinds={"html"})
    def asset(context: dg.AssetExecutionContext, betaarma: dg.ResourceParam[Session]) -> Events:
        """An HTML page for the newest month: the decision, scenarios, track record and model.

        In its metadata, chance_of_lower_band is that of being in a worse band than now at any
        month end of the forecast.
        """

        def metadata(results: list[Reported]) -> Metadata:
            if entry.is_many:
                return {"path": dg.MetadataValue.path(index_path(betaarma.home))}
            return _page(results[0]) | _figures(betaarma, entry, results[0])

        with progress_of(betaarma, entry, "report"):
            outcome = report(betaarma, entry)
        yield from materialise(context, betaarma, entry, outcome, metadata)
        _fail_unless_whole(entry, outcome)

    return asset


def _fail_unless_whole(entry: SeriesSettings, outcome: Outcome[R]) -> None:
    """Fail the step if any series lacks a result. The other series have been published."""
    if outcome.failures or outcome.earlier_errors:
        raise failure(entry, outcome)


def _others_ready_to_publish(
    context: dg.AssetExecutionContext, session: Session, entry: SeriesSettings
) -> list[SeriesSettings]:
    """Return the other entries that this run will publish, so that all are published at once.

    Only a run in one process can know them, because there every entry is scored before any is
    published. An entry that a user's check has stopped is left out.
    """
    done = {
        name: {step for series in by_name.values() for step in series.results}
        for name, by_name in session.log.entries.items()
    }
    if any("warehouse" in steps for steps in done.values()):
        return []
    chosen = context.run.asset_selection
    others = [
        other
        for other in session.settings.series
        if other.name != entry.name and "scores" in done.get(other.name, ())
        if not chosen or asset_key(other, "warehouse") in chosen
    ]
    if not others or not (chosen or context.job_name == ALL_SERIES):
        return []
    stopped = failures_outside_our_steps(context.instance, context.run.run_id, done)
    return [other for other in others if other.name not in stopped]


def _page(result: Reported) -> Metadata:
    from pipeline.report.html import data_url

    image = data_url(result.page.with_name("forecast.png").read_bytes())
    return {
        "path": dg.MetadataValue.path(result.page),
        "origin": result.origin,
        "plot": dg.MetadataValue.md(f"![The forecast]({image})"),
    }


def _figures(session: Session, entry: SeriesSettings, result: Reported) -> Metadata:
    """Return the figures that the UI plots.

    They are read from the working database, since the warehouse may not be published yet.
    """
    settings = session.log.entries[entry.name][entry.name].settings
    summary = read_newest(session.store(entry.name), settings, pd.Period(result.origin))
    chances = [ever[-1] for ever in summary.worse_bands.values()]
    return {
        "value": summary.state.month_value,
        "next_month_lower": summary.months[0].lower,
        "next_month_upper": summary.months[0].upper,
        "chance_of_lower_band": max(chances, default=None),
        "forecast": markdown_table(Ahead._fields, summary.months),
    }
