"""The assets that show an entry's results: the warehouse and the report."""

import dagster as dg

from pipeline.defs.metadata import Events, Metadata, failure, markdown_table, materialise
from pipeline.defs.specs import declared, in_order
from pipeline.report.files import index_path
from pipeline.report.summary import Ahead, Summary
from pipeline.settings import SeriesSettings
from pipeline.steps.report import Reported, report
from pipeline.steps.run import Run
from pipeline.steps.warehouse import warehouse


def publish_assets(entry: SeriesSettings) -> list[dg.AssetsDefinition]:
    @dg.asset(
        **declared(entry, "warehouse", after=["scores"]),
        op_tags=in_order("warehouse"),
        kinds={"duckdb"},
    )
    def warehouse_asset(context: dg.AssetExecutionContext, run: dg.ResourceParam[Run]) -> Events:
        """The series' rows in forecasts.duckdb, published all at once."""
        yield from materialise(
            context,
            entry,
            "warehouse",
            warehouse(run, entry),
            lambda results: {
                "path": dg.MetadataValue.path(run.home.warehouse),
                "changed": any(one.changed for one in results),
                "notes": list(map(str, run.storage.notes)),
            },
        )

    @dg.asset(
        **declared(entry, "report", after=["scores"]),
        op_tags=in_order("report"),
        kinds={"matplotlib"},
    )
    def report_asset(context: dg.AssetExecutionContext, run: dg.ResourceParam[Run]) -> Events:
        """An HTML page for the newest month: the decision, scenarios, track record and model.

        In its metadata, chance_of_lower_band is that of being in a worse band than now at any
        month end of the forecast.
        """
        outcome = report(run, entry)
        yield from materialise(
            context,
            entry,
            "report",
            outcome,
            lambda _: {"path": dg.MetadataValue.path(index_path(run.home))},
            lambda one: _page(one) | _figures(one, run.summaries.get(entry.name)),
        )
        if outcome.failures:  # the other series of its file are done, and the run must not pass
            raise failure(entry, outcome)

    return [warehouse_asset, report_asset]


def _page(result: Reported) -> Metadata:
    from pipeline.report.html import data_url

    image = data_url(result.page.with_name("forecast.png").read_bytes())
    return {
        "path": dg.MetadataValue.path(result.page),
        "origin": result.origin,
        "plot": dg.MetadataValue.md(f"![The forecast]({image})"),
    }


def _figures(result: Reported, summary: Summary | None) -> Metadata:
    """Only if the warehouse holds what the page shows."""
    shown = (result.fingerprint, result.origin)
    if not summary or not summary.forecast or (summary.fingerprint, str(summary.origin)) != shown:
        return {}
    chances = [ever[-1] for ever in summary.worse_bands.values()]
    return {
        "value": summary.value,
        "next_month_lower": summary.forecast[0].lower,
        "next_month_upper": summary.forecast[0].upper,
        "chance_of_lower_band": max(chances, default=None),
        "forecast": markdown_table(Ahead._fields, summary.forecast),
    }
