"""Origins as Dagster partitions. They are dynamic, because only the data says which exist."""

from collections.abc import Iterable
from dataclasses import replace

import dagster as dg
import pandas as pd

from pipeline.defs.metadata import asset_key
from pipeline.home import slug
from pipeline.settings import SeriesSettings
from pipeline.steps.batch import Member, Scope
from pipeline.update.steps import Step

BY_ORIGIN = ("models", "forecasts")
_RANGE_TAGS = ("dagster/asset_partition_range_start", "dagster/partition")


def _name(series: str) -> str:
    return f"{slug(series)}_origins"


def origin_partitions(series: str) -> dg.DynamicPartitionsDefinition:
    return dg.DynamicPartitionsDefinition(name=_name(series))


def registered(instance: dg.DagsterInstance, series: str) -> list[str]:
    return list(instance.get_dynamic_partitions(_name(series)))


def register(instance: dg.DagsterInstance, series: str, months: Iterable[object]) -> None:
    """Make these the series' partitions, in calendar order."""
    name, known, keys = _name(series), registered(instance, series), sorted(set(map(str, months)))
    # Dagster keeps keys in the order added, so all after the first difference are added afresh.
    same = next((i for i, key in enumerate(known) if key not in keys[i : i + 1]), len(known))
    for key in known[same:]:
        instance.delete_dynamic_partition(name, key)
    if keys[same:]:
        instance.add_dynamic_partitions(name, keys[same:])


def is_backfill(context: dg.AssetExecutionContext) -> bool:
    return any(tag in context.run.tags for tag in _RANGE_TAGS)


def narrowed(scope: Scope, context: dg.AssetExecutionContext) -> Scope:
    """A run with no partitions chosen covers every origin."""
    if not is_backfill(context):
        return scope
    months = [pd.Period(key, "M") for key in context.partition_keys]
    return replace(scope, since=min(months), through=min(max(months), scope.through or max(months)))


def follow(
    context: dg.AssetExecutionContext | dg.OpExecutionContext,
    entry: SeriesSettings,
    step: Step,
    members: list[Member],
) -> None:
    """Keep the partitions to the origins, and show as materialised those that were computed, or
    stored by a run that was killed."""
    outcomes = [member.outcomes[step.name] for member in members if member.passed(step.name)]
    origins = {month for outcome in outcomes for month in outcome.origins}
    if step.name == "observations":
        register(context.instance, entry.name, origins)
    elif step.name in BY_ORIGIN:
        asset = asset_key(entry, step.name)
        computed = {month for outcome in outcomes for month in outcome.computed}
        for key in sorted(
            computed | (origins - context.instance.get_materialized_partitions(asset))
        ):
            context.log_event(dg.AssetMaterialization(asset, partition=key))
