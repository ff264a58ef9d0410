"""Marks an origin's partition as materialised if, and only if, that origin has stored rows."""

from collections.abc import Sequence

import dagster as dg

from pipeline.defs import partitions
from pipeline.defs.metadata import Metadata, data_version
from pipeline.settings import SeriesSettings
from pipeline.steps.computed import Computed

_VERSION_TAG = "dagster/data_version"


def is_backfill(context: dg.AssetExecutionContext) -> bool:
    return context.has_partition_key or context.has_partition_key_range


def report_origins(
    context: dg.AssetExecutionContext,
    entry: SeriesSettings,
    asset: dg.AssetKey,
    results: Sequence[Computed],
    keep: bool,
) -> None:
    """Report the origins that have changed, or that this Dagster instance has not seen.

    `keep` says that some series failed. Their rows are not in `results`, so no partition is
    unmarked.
    """
    instance = context.instance
    stored = {month for result in results for month in result.stored}
    keys = set(partitions.registered(instance, entry))
    shown = instance.get_materialized_partitions(asset)
    if not keep and (shown & keys) - stored:
        # Dagster cannot forget a single partition, so the asset is wiped and reported afresh.
        instance.wipe_assets([asset])
        shown = set()
    unreported = (stored - shown) | {month for result in results for month in result.changed}
    before = data_version([result.previous_version or result.version for result in results])
    if _last_version(instance, asset) != before:
        # Another instance, or a run that was killed, has changed the rows since the last report.
        unreported = stored
    chosen = set()
    if is_backfill(context) and asset in context.selected_asset_keys:
        # `context.partition_keys` would list the origins of whichever entry comes first in the job.
        first, last = context.partition_key_range
        chosen = {month for month in stored if first <= month <= last}
    for month in sorted(stored & (unreported | chosen)):
        metadata = figures_at(month, results, entry)
        # Dagster reports a backfill's own partitions itself.
        if month in chosen:
            context.add_asset_metadata(metadata, asset, month)
        else:
            context.log_event(dg.AssetMaterialization(asset, partition=month, metadata=metadata))


def figures_at(month: str, results: Sequence[Computed], entry: SeriesSettings) -> Metadata:
    found = [result.stored[month] for result in results if month in result.stored]
    metadata: Metadata = {"dagster/partition_row_count": sum(origin.rows for origin in found)}
    if not entry.is_many and found[0].next_month:
        metadata |= {
            f"next_month_{name}": value for name, value in found[0].next_month._asdict().items()
        }
    return metadata


def _last_version(instance: dg.DagsterInstance, asset: dg.AssetKey) -> str | None:
    event = instance.get_latest_materialization_event(asset)
    materialisation = event and event.asset_materialization
    return (materialisation.tags or {}).get(_VERSION_TAG) if materialisation else None
