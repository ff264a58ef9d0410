"""Origins as Dagster partitions. They are dynamic, because only the data says which exist."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

import dagster as dg
import pandas as pd

from pipeline.backtest.origins import Scope, origin_months
from pipeline.errors import PipelineError
from pipeline.settings import Settings
from pipeline.sources import read_series, series_in
from pipeline.steps.computed import Computed

# All entries share them, since the assets of one Dagster job must.
_NAME = "origins"
ORIGINS = dg.DynamicPartitionsDefinition(name=_NAME)


def register(instance: dg.DagsterInstance, months: Iterable[object]) -> None:
    """Add these partitions, keeping all in calendar order."""
    known = list(instance.get_dynamic_partitions(_NAME))
    keys = sorted({*known, *map(str, months)})
    # Dagster keeps keys in the order added, so all after the first difference are added afresh.
    same = next((i for i, key in enumerate(known) if key != keys[i]), len(known))
    for key in known[same:]:
        instance.delete_dynamic_partition(_NAME, key)
    if keys[same:]:
        instance.add_dynamic_partitions(_NAME, keys[same:])


def register_from_sources(instance: dg.DagsterInstance, settings: Settings) -> None:
    """The UI launches a partitioned job only for partitions that exist."""
    for entry in () if instance.get_dynamic_partitions(_NAME) else settings.series:
        with suppress(PipelineError):  # the series' first run reports it
            readings = series_in(entry)[0][1]() if entry.is_many else read_series(entry)
            register(instance, origin_months(readings.months, entry))


def narrowed(scope: Scope, context: dg.AssetExecutionContext) -> Scope:
    """A run with no partitions chosen covers every origin."""
    if not _is_backfill(context):
        return scope
    months = [pd.Period(key, "M") for key in context.partition_keys]
    return replace(scope, since=min(months), through=min(max(months), scope.through or max(months)))


def mark(
    context: dg.AssetExecutionContext, asset: dg.AssetKey, results: Sequence[Computed]
) -> None:
    """Show as materialised the origins that were computed, or stored by a run that was killed."""
    if results and not _is_backfill(context):  # in a backfill, Dagster does this
        stored = {month for result in results for month in result.origins}
        computed = {month for result in results for month in result.computed}
        for key in sorted(
            computed | (stored - context.instance.get_materialized_partitions(asset))
        ):
            context.log_event(dg.AssetMaterialization(asset, partition=key))


def _is_backfill(context: dg.AssetExecutionContext) -> bool:
    return context.has_partition_key or context.has_partition_key_range
