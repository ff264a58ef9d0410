"""The assets that bring an entry's data in: readings, observations and flows."""

from collections.abc import Sequence
from datetime import timedelta

import dagster as dg

from pipeline.defs import partitions
from pipeline.defs.metadata import Events, Metadata, materialise
from pipeline.defs.specs import checks, declared, in_order
from pipeline.settings import SeriesSettings
from pipeline.steps.flows import flows
from pipeline.steps.observations import observations
from pipeline.steps.readings import readings
from pipeline.steps.revisions import Stored
from pipeline.steps.run import Run
from pipeline.validation.flows import EXPECTATIONS as FLOW_EXPECTATIONS
from pipeline.validation.freshness import GRACE_DAYS
from pipeline.validation.observations import EXPECTATIONS


def ingest_assets(entry: SeriesSettings) -> list[dg.AssetsDefinition]:
    @dg.asset(
        **declared(entry, "readings"),
        op_tags=in_order("readings"),
        check_specs=checks(
            entry, "readings", fresh=f"Last month is in by day {GRACE_DAYS + 1} of this one."
        ),
    )
    def readings_asset(context: dg.AssetExecutionContext, run: dg.ResourceParam[Run]) -> Events:
        """One value per month as its source gives it: files, a URL or Sabesp's API."""
        yield from materialise(
            context,
            entry,
            "readings",
            readings(run, entry),
            lambda results: {"newest_month": min(one.newest_month for one in results)},
            lambda one: {"months": one.months, "notes": one.notes},
        )

    @dg.asset(
        **declared(entry, "observations", after=["readings"]),
        op_tags=in_order("observations"),
        kinds={"duckdb"},
        freshness_policy=dg.FreshnessPolicy.time_window(fail_window=timedelta(days=42)),
        check_specs=checks(
            entry,
            "observations",
            valid=f"Great Expectations: {'; '.join(EXPECTATIONS.values())}.",
            nothing_assumed="The file or the settings say how each value is to be read.",
            plausible="No reading is an outlier among its neighbours.",
            nothing_withdrawn="The source has every month that was ever stored.",
        ),
    )
    def observations_asset(context: dg.AssetExecutionContext, run: dg.ResourceParam[Run]) -> Events:
        """The checked series, also scaled to (0, 1). Readings that fail change nothing."""
        outcome = observations(run, entry)
        partitions.register(context.instance, (m for one in outcome.passed for m in one.origins))
        yield from materialise(
            context,
            entry,
            "observations",
            outcome,
            # The earliest, so that the schedule waits for every series.
            lambda results: (
                _changes(results) | {"newest_month": min(r.newest_month for r in results)}
            ),
            lambda one: {"newest_value": one.newest_value, "notes": one.notes},
        )

    @dg.asset(
        **declared(entry, "flows", after=["readings"]),
        op_tags=in_order("flows"),
        kinds={"duckdb"},
        check_specs=checks(
            entry, "flows", valid=f"Great Expectations: {'; '.join(FLOW_EXPECTATIONS.values())}."
        ),
    )
    def flows_asset(context: dg.AssetExecutionContext, run: dg.ResourceParam[Run]) -> Events:
        """Month-end volume and inflow. Flows that fail their check stop only the projection."""
        yield from materialise(context, entry, "flows", flows(run, entry), _changes)

    return [readings_asset, observations_asset, *([flows_asset] if entry.has_inflow else [])]


def _changes(results: Sequence[Stored]) -> Metadata:
    return {
        "dagster/row_count": sum(one.rows for one in results),
        "new": sum(one.new for one in results),
        "revised": sum(one.revised for one in results),
        "withdrawn": sum(one.withdrawn for one in results),
    }
