"""Partitions, checks and metadata, as Dagster's pages read them."""

import re

import dagster as dg
import pytest

from tests.data import reservoir, water_balance
from tests.pipeline import laws
from tests.pipeline.project import QUIET, materialise

ALL = ("2017-12", "2018-04")


def test_a_backfill_reports_only_its_own_partitions_and_ends_on_the_newest(due):
    assert materialise(due, "lake", origins=ALL)
    with due.instance() as instance:
        [run_id] = instance.get_run_ids(limit=1)
        events = instance.all_logs(run_id, of_type=dg.DagsterEventType.ASSET_MATERIALIZATION)
        assert max(event.dagster_event.partition or "" for event in events) == "2018-04"
        shown = laws.latest(instance, "lake", "forecasts")
        [last] = instance.fetch_materializations(dg.AssetKey(["lake", "forecasts"]), 1).records
    checked = due.last_check("forecasts", "newest_complete").target_materialization_data
    assert checked.storage_id == last.storage_id
    assert shown["origin"] == "2018-05"
    assert shown["next_month"] == "2018-06, by auto at the level 0.9, in percent"


def test_a_partition_that_failed_is_green_after_a_green_run(project):
    project.write(reservoir(40) * 3)
    assert not materialise(project, "lake", origins=ALL)
    with project.instance() as instance, pytest.raises(AssertionError):
        laws.assert_partitions_are_true(project, instance, "lake")
    project.write(reservoir(40))
    project.run()
    with project.instance() as instance:
        laws.assert_partitions_are_true(project, instance, "lake")


@pytest.mark.parametrize("series", ["lake", "pond"])
@pytest.mark.parametrize("month", ["2017-01", "2018-04"])
def test_any_partition_can_be_asked_of_any_series(series, month, project):
    project.add_series("pond", reservoir(38, 1, "2014-01"), 'methods = ["auto"]')
    project.run()
    keys = [dg.AssetKey([series, name]) for name in ("models", "forecasts")]
    job = project.definitions().resolve_implicit_global_asset_job_def()
    with project.instance() as instance:
        assert job.execute_in_process(QUIET, instance, month, asset_selection=keys).success
        laws.assert_partitions_are_true(project, instance, series)


def test_the_samples_are_stored_rows_with_their_labels(finished):
    with finished.instance() as instance:
        samples = {
            asset: laws.latest(instance, "lake", asset)["sample"].records[0].data
            for asset in ("forecasts", "scores", "warehouse")
        }
    point, lower, upper = finished.sql(
        "SELECT point, lower, upper FROM latest_forecast "
        "WHERE method = 'auto' AND level = 0.9 AND horizon = 1"
    )[0]
    labels = {"series": "lake", "origin": "2018-04", "month": "2018-05", "method": "auto"}
    figures = {"point": f"{point:.4g}", "lower": f"{lower:.4g}", "upper": f"{upper:.4g}"}
    expected = labels | figures | {"level": "0.9", "unit": "percent"}
    assert samples["forecasts"] == samples["warehouse"] == expected
    best = finished.value(
        "SELECT arg_min(method, interval_score) FROM scores WHERE level = 0.9 AND horizon IS NULL"
    )
    assert (samples["scores"]["method"], samples["scores"]["unit"]) == (best, "percent")


def test_a_bad_value_fails_one_check_and_the_others_still_run(project):
    project.write(reservoir(40).mask(lambda values: values.index == "2018-01", 130))
    project.run(status=1)
    assert not project.last_check("observations", "valid").passed
    for check in ("nothing_assumed", "nothing_withdrawn"):
        assert project.last_check("observations", check).passed
    assert "2018-01" in project.last_check("observations", "plausible").description


def test_every_op_sensor_and_schedule_is_named_and_described(dam):
    definitions = dam.definitions()
    assert all(each.description for each in (*definitions.sensors, *definitions.schedules))
    for asset in definitions.assets:
        name = asset.op.compute_fn.decorated_fn.__name__
        assert {key.path[1] for key in asset.keys} == set(name.split("_and_"))
    texts = [each.description for each in (*definitions.sensors, *definitions.schedules)]
    assert not re.search(r"\bentr(y|ies)\b", " ".join(texts))


def test_an_ordinary_new_month_loses_nothing(dam, tmp_path):
    project = dam.copy(tmp_path / "project")
    project.write(water_balance(43))
    assert "outdated" not in project.run().err
