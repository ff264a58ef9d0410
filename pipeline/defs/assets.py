"""An entry's assets: one for each step, from its readings to its report."""

import warnings
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

import dagster as dg

from pipeline.defs import partitions
from pipeline.defs.metadata import (
    asset_key,
    check_results,
    column_schema,
    failure,
    metadata_of,
)
from pipeline.home import slug
from pipeline.settings import SeriesSettings
from pipeline.steps.batch import Scope
from pipeline.update.run import Update
from pipeline.update.steps import STEPS, Step
from pipeline.warehouse.schema import SERIES_TABLES

_KINDS = {"warehouse": {"duckdb"}, "report": {"matplotlib"}}


def series_assets(entry: SeriesSettings) -> list[dg.AssetsDefinition]:
    steps = [step for step in STEPS.values() if step.applies_to(entry)]
    groups = [[step] for step in steps if step.name not in partitions.BY_ORIGIN]
    # These are one op, since Dagster needs a partition range between two, and a run learns its own.
    groups.append([step for step in steps if step.name in partitions.BY_ORIGIN])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dg.BetaWarning)  # single-run backfills are still so marked
        return [_assets(entry, group) for group in groups]


def _spec(entry: SeriesSettings, step: Step) -> dg.AssetSpec:
    is_table, freshness = step.name in SERIES_TABLES, None
    if step.name == "observations":
        freshness = dg.FreshnessPolicy.time_window(fail_window=timedelta(days=42))
    return dg.AssetSpec(
        asset_key(entry, step.name),
        deps=[asset_key(entry, name) for name in step.after if STEPS[name].applies_to(entry)],
        description=step.description,
        group_name=slug(entry.name),
        metadata=column_schema(step.name) if is_table else None,
        kinds={"duckdb"} if is_table else _KINDS.get(step.name),
        freshness_policy=freshness,
        partitions_def=partitions.origin_partitions(entry.name)
        if step.name in partitions.BY_ORIGIN
        else None,
    )


def _assets(entry: SeriesSettings, steps: list[Step]) -> dg.AssetsDefinition:
    by_origin = steps[0].name in partitions.BY_ORIGIN
    checks = [
        dg.AssetCheckSpec(
            name,
            asset=asset_key(entry, step.name),
            description=text,
            # In a file of many, a bad series stops only itself.
            blocking=(step.name, name) == ("observations", "valid") and not entry.is_many,
        )
        for step in steps
        for name, text in step.checks.items()
    ]

    @dg.multi_asset(
        name=f"{slug(entry.name)}__{'origins' if by_origin else steps[0].name}",
        specs=[_spec(entry, step) for step in steps],
        check_specs=checks,
        required_resource_keys={"update"},
        backfill_policy=dg.BackfillPolicy.single_run() if by_origin else None,
    )
    def assets(context: dg.AssetExecutionContext) -> Iterator[Any]:
        update: Update = context.resources.update
        scope = partitions.narrowed(update.request.scope, context) if by_origin else None
        for step in steps:
            yield from _materialise(context, update, entry, step, scope)

    return assets


def _materialise(
    context: dg.AssetExecutionContext,
    update: Update,
    entry: SeriesSettings,
    step: Step,
    scope: Scope | None,
) -> Iterator[Any]:
    update.perform(step.name, [entry], scope)
    members, key = update.members[entry.name], asset_key(entry, step.name)
    checks = check_results(entry, step, members)
    if all(member.failure for member in members):
        yield from checks
        raise failure(entry, members)
    if (
        not partitions.is_backfill(context) or step.name not in partitions.BY_ORIGIN
    ):  # else Dagster does it
        partitions.follow(context, entry, step, members)
    yield dg.MaterializeResult(
        asset_key=key, metadata=metadata_of(update, entry, step), check_results=checks
    )
    if step.name == "report" and any(member.failure for member in members):
        raise failure(entry, members)
