"""Shows each origin as materialised exactly if it has rows, with the figures of that origin."""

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
    """Report the origins that have changed, or that this Dagster instance has not heard of.

    With `keep`, other series have rows that `results` does not cover, so no origin is unmarked.
    """
    instance = context.instance
    stored = {month for result in results for month in result.stored}
    keys, shown = (
        set(partitions.registered(instance, entry)),
        instance.get_materialized_partitions(asset),
    )
    if not keep and (shown & keys) - stored:
        # Dagster cannot forget a single partition, so the asset is wiped and reported afresh.
        instance.wipe_assets([asset])
        shown = set()
    news = (stored - shown) | {month for result in results for month in result.changed}
    if _last_version(instance, asset) != data_version(
        [r.previous_version or r.version for r in results]
    ):
        news = stored  # another instance, or a run that was killed, has changed the rows
    chosen = set()
    if is_backfill(context) and asset in context.selected_asset_keys:
        # `context.partition_keys` would list the origins of whichever entry comes first in the job.
        first, last = context.partition_key_range
        chosen = {month for month in stored if first <= month <= last}
    for month in sorted(stored & (news | chosen)):
        metadata = figures_at(month, results, entry)
        if month in chosen:  # Dagster reports these itself
            context.add_asset_metadata(metadata, asset, month)
        else:
            context.log_event(dg.AssetMaterialization(asset, partition=month, metadata=metadata))


def figures_at(month: str, results: Sequence[Computed], entry: SeriesSettings) -> Metadata:
    found = [result.stored[month] for result in results if month in result.stored]
    metadata: Metadata = {"dagster/partition_row_count": sum(one.rows for one in found)}
    if not entry.is_many and found[0].next_month:
        metadata |= {
            f"next_month_{name}": value for name, value in found[0].next_month._asdict().items()
        }
    return metadata


def _last_version(instance: dg.DagsterInstance, asset: dg.AssetKey) -> str | None:
    event = instance.get_latest_materialization_event(asset)
    materialisation = event and event.asset_materialization
    return (materialisation.tags or {}).get(_VERSION_TAG) if materialisation else None
