"""What must hold of Dagster's picture of a home after any action."""

import dagster as dg
import pytest


def partitions(project, instance, series, asset="forecasts"):
    """The asset's partitions, and those of them that show as materialised."""
    key = dg.AssetKey([series, asset])
    [spec] = [one for one in project.definitions().resolve_all_asset_specs() if one.key == key]
    keys = instance.get_dynamic_partitions(spec.partitions_def.name)
    return keys, instance.get_materialized_partitions(key) & set(keys)


def plotted(instance, series, month):
    """The figures that the UI plots for one partition."""
    chosen = dg.AssetRecordsFilter(dg.AssetKey([series, "forecasts"]), asset_partitions=[month])
    [record] = instance.fetch_materializations(chosen, limit=1).records
    return {name: one.value for name, one in record.asset_materialization.metadata.items()}


def data_version(instance, series, asset):
    event = instance.get_latest_materialization_event(dg.AssetKey([series, asset]))
    return event.asset_materialization.tags["dagster/data_version"]


def assert_partitions_are_true(project, instance, series, whole=True):
    """Each published origin shows as materialised with its own limits, and no other origin does."""
    limits = dict(
        project.sql(
            "SELECT strftime(origin, '%Y-%m'), arg_min(lower, (method != 'auto', method)) "
            f"FROM forecasts WHERE series = '{series}' AND horizon = 1 AND level = 0.9 "
            "AND method != 'projection' GROUP BY origin"
        )
    )
    keys, shown = partitions(project, instance, series)
    assert shown == set(limits)
    assert not whole or keys == sorted(limits), "a healthy home has missing partitions"
    for month, lower in limits.items():
        assert plotted(instance, series, month)["next_month_lower"] == pytest.approx(lower)
