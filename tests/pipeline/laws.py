"""What must hold of Dagster's picture of a home after any action."""

import dagster as dg
import pytest


def plotted(instance, series, month):
    """The figures that the UI plots for one partition."""
    chosen = dg.AssetRecordsFilter(dg.AssetKey([series, "forecasts"]), asset_partitions=[month])
    [record] = instance.fetch_materializations(chosen, limit=1).records
    return {name: one.value for name, one in record.asset_materialization.metadata.items()}


def data_version(instance, series, asset):
    event = instance.get_latest_materialization_event(dg.AssetKey([series, asset]))
    return event.asset_materialization.tags["dagster/data_version"]


def assert_partitions_are_true(project, instance, series, whole=True):
    """Each published origin shows as materialised with its own limits, and no other origin does.

    A month that is only another series' origin says so, and the newest origin is the latest event.
    """
    limits = dict(
        project.sql(
            "SELECT strftime(origin, '%Y-%m'), arg_min(lower, (method != 'auto', method)) "
            f"FROM forecasts WHERE series = '{series}' AND horizon = 1 AND level = 0.9 "
            "AND method != 'projection' GROUP BY origin"
        )
    )
    key, keys = dg.AssetKey([series, "forecasts"]), instance.get_dynamic_partitions("origins")
    origins = instance.get_dynamic_partitions(f"origins_{series}")
    statuses = instance.get_status_by_partition(
        key, keys, dg.DynamicPartitionsDefinition(name="origins")
    )
    shown = {month for month, status in statuses.items() if status}
    assert {statuses[month].name for month in shown} <= {"MATERIALIZED"}
    assert shown & set(origins) == set(limits) and keys == sorted(keys)
    if whole:
        assert origins == sorted(limits) and shown == set(keys), "it has missing partitions"
    for month in shown - set(origins):
        assert f"is no origin of {series}" in plotted(instance, series, month)["origin"]
    for month, lower in limits.items():
        assert plotted(instance, series, month)["next_month_lower"] == pytest.approx(lower)
    if limits:
        assert latest(instance, series, "forecasts")["origin"] == max(limits)


def latest(instance, series, asset):
    """The metadata that the asset's page shows."""
    event = instance.get_latest_materialization_event(dg.AssetKey([series, asset]))
    return {name: one.value for name, one in event.asset_materialization.metadata.items()}
