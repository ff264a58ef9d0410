"""The assets that bring an entry's data in: readings, observations and flows."""

from collections.abc import Sequence
from datetime import timedelta

import dagster as dg

from pipeline.defs.metadata import Events, Metadata, materialise
from pipeline.defs.specs import asset_key, checks, declared, priority_tags, progress_of
from pipeline.settings import SeriesSettings
from pipeline.steps.flows import flows
from pipeline.steps.observations import Observed, observations
from pipeline.steps.readings import Read, readings
from pipeline.steps.revisions import Stored
from pipeline.steps.session import Session
from pipeline.validation.flows import EXPECTATIONS as FLOW_EXPECTATIONS
from pipeline.validation.freshness import GRACE_DAYS
from pipeline.validation.observations import EXPECTATIONS


def ingest_assets(
    entry: SeriesSettings, members: Sequence[SeriesSettings]
) -> list[dg.AssetsDefinition]:
    assets = [readings_asset(entry, members), observations_asset(entry)]
    return [*assets, flows_asset(entry)] if entry.has_inflow else assets


def readings_asset(entry: SeriesSettings, members: Sequence[SeriesSettings]) -> dg.AssetsDefinition:
    """Define `readings`. If the entry is a total, `members` are the entries that it adds up."""
    sources = [asset_key(member, "observations") for member in members]
    sources += [asset_key(member, "flows") for member in members if member.has_inflow]

    def metadata(results: list[Read]) -> Metadata:
        shown: Metadata = {"newest_month": min(result.newest_month for result in results)}
        if not entry.is_many:
            shown |= {"months": results[0].months, "notes": list(map(str, results[0].notes))}
        return shown

    @dg.asset(
        **declared(entry, "readings", also_after=sources),
        op_tags=priority_tags("readings"),
        check_specs=checks(
            entry, "readings", fresh=f"Last month is in by day {GRACE_DAYS + 1} of this one."
        ),
    )
    def asset(context: dg.AssetExecutionContext, betaarma: dg.ResourceParam[Session]) -> Events:
        """One value per month, as read from files, a URL, Sabesp's API or a total's members."""
        with progress_of(betaarma, entry, "readings"):
            outcome = readings(betaarma, entry)
        yield from materialise(context, betaarma, entry, outcome, metadata)

    return asset


def observations_asset(entry: SeriesSettings) -> dg.AssetsDefinition:
    def metadata(results: list[Observed]) -> Metadata:
        # Of many series, the one that is furthest behind counts, so that the catch-up schedule
        # waits for all.
        shown = _changes(results) | {"newest_month": min(result.newest_month for result in results)}
        if not entry.is_many:
            shown |= {
                "newest_value": results[0].newest_value,
                "notes": list(map(str, results[0].notes)),
            }
        return shown

    descriptions = {
        "valid": f"Great Expectations: {'; '.join(EXPECTATIONS.values())}.",
        "nothing_assumed": "The file or the settings say how each value is to be read.",
        "plausible": "No reading is an outlier among its neighbours.",
        "nothing_withdrawn": "The source has every month that was ever stored.",
    }
    if entry.expectations:
        descriptions["valid"] += " Your own suite passes too."
        descriptions["your_warnings"] = "The rules of your suite that are not critical are met."

    @dg.asset(
        **declared(entry, "observations"),
        op_tags=priority_tags("observations"),
        kinds={"duckdb"},
        freshness_policy=dg.FreshnessPolicy.time_window(fail_window=timedelta(days=42)),
        check_specs=checks(entry, "observations", **descriptions),
    )
    def asset(context: dg.AssetExecutionContext, betaarma: dg.ResourceParam[Session]) -> Events:
        """The checked series, also scaled to (0, 1). Readings that fail change nothing."""
        with progress_of(betaarma, entry, "observations"):
            outcome = observations(betaarma, entry)
        yield from materialise(context, betaarma, entry, outcome, metadata)

    return asset


def flows_asset(entry: SeriesSettings) -> dg.AssetsDefinition:
    @dg.asset(
        **declared(entry, "flows"),
        op_tags=priority_tags("flows"),
        kinds={"duckdb"},
        check_specs=checks(
            entry, "flows", valid=f"Great Expectations: {'; '.join(FLOW_EXPECTATIONS.values())}."
        ),
    )
    def asset(context: dg.AssetExecutionContext, betaarma: dg.ResourceParam[Session]) -> Events:
        """Month-end volume and inflow. Flows that fail their check stop only the projection."""
        yield from materialise(context, betaarma, entry, flows(betaarma, entry), _changes)

    return asset


def _changes(results: Sequence[Stored]) -> Metadata:
    return {
        "dagster/row_count": sum(result.rows for result in results),
        "new": sum(result.new for result in results),
        "revised": sum(result.revised for result in results),
        "withdrawn": sum(result.withdrawn for result in results),
    }
