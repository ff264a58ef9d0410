from datetime import UTC, date, datetime, timedelta

import dagster as dg
import pytest

from pipeline.defs import build_definitions
from pipeline.home import Home
from pipeline.monitoring.instance import prune
from pipeline.settings import SeriesSettings, catalog, load_settings
from tests.data import reservoir
from tests.pipeline.project import tick


def test_the_asset_graph(tmp_path):
    definitions = build_definitions(Home(tmp_path), load_settings())
    dg.Definitions.validate_loadable(definitions)
    specs = {spec.key.path[1]: spec for spec in definitions.resolve_all_asset_specs()}
    assert {
        name: sorted(dep.asset_key.path[1] for dep in spec.deps) for name, spec in specs.items()
    } == {
        "readings": [],
        "observations": ["readings"],
        "models": ["observations"],
        "forecasts": ["models"],
        "flows": ["readings"],
        "projections": ["flows", "observations"],
        "scores": ["forecasts", "projections"],
        "warehouse": ["scores"],
        "report": ["scores"],
    }
    assert all(spec.description and spec.group_name == "cantareira" for spec in specs.values())
    assert {name for name, spec in specs.items() if spec.partitions_def} == {"models", "forecasts"}
    monthly = definitions.resolve_schedule_def("cantareira_monthly")
    assert (monthly.cron_schedule, monthly.execution_timezone) == (
        "0 10 1 * *",
        "America/Sao_Paulo",
    )
    assert monthly.default_status == dg.DefaultScheduleStatus.RUNNING


def test_dagster_yaml_takes_effect_and_origins_are_partitions(a_month_later):
    with a_month_later.instance() as instance:
        assert not instance.telemetry_enabled and instance.run_monitoring_enabled
        months = [str(month) for month in reservoir(41).index[35:]]
        assert instance.get_dynamic_partitions("lake_origins") == months
        assert instance.get_materialized_partitions(dg.AssetKey(["lake", "forecasts"])) == set(
            months
        )


def test_a_failed_month_is_caught_up_the_next_day(project, sabesp, finished):
    project.edit_settings("model =", "sabesp_id = 66\nmodel =")
    working, sabesp.daily_reply = sabesp.daily_reply, lambda records: (503, "down")
    assert tick(project, "lake_monthly", date(2018, 7, 1)) is False
    assert project.rows() == finished.rows()
    assert not project.last_check("readings", "fresh").passed

    sabesp.daily_reply, sabesp.newest = working, "2018-06-29"
    assert tick(project, "lake_catch_up", date(2018, 7, 2)) is True
    assert project.value("SELECT max(origin) FROM forecasts") == date(2018, 5, 1)

    sabesp.newest = "2018-07-03"
    assert tick(project, "lake_catch_up", date(2018, 7, 3)) is True
    assert project.value("SELECT max(origin) FROM forecasts") == date(2018, 6, 1)
    assert project.last_check("readings", "fresh").passed
    assert tick(project, "lake_catch_up", date(2018, 7, 4)) is None

    live, asked = project.rows(), len(sabesp.requests)
    project.run()
    assert project.rows() == live and len(sabesp.requests) == asked


def test_a_backfill_computes_its_range_in_one_run(project):
    project.edit_settings("horizon = 3", "horizon = 4")
    tags = {
        f"dagster/asset_partition_range_{end}": m
        for end, m in (("start", "2018-01"), ("end", "2018-02"))
    }
    with project.instance() as instance:
        job = project.definitions().resolve_job_def("forecast_lake")
        assert job.execute_in_process(instance=instance, tags=tags).success
    assert project.sql(
        "SELECT DISTINCT month(origin) FROM forecasts WHERE horizon = 4 ORDER BY 1"
    ) == [
        (1,),
        (2,),
    ]


@pytest.mark.parametrize("name, scheduled", [("pond", ["cantareira"]), ("cantareira", [])])
def test_a_file_run_by_hand_is_shown_but_not_scheduled(name, scheduled, tmp_path):
    own = SeriesSettings(name=name, input=tmp_path / "a.csv")
    catalog.remember(Home(tmp_path), None, [own])
    settings, others = catalog.recall(Home(tmp_path))
    assert [series.name for series in settings.series] == scheduled and others == [own]


def test_assets_in_any_order_leave_true_data(project, sabesp):
    project.edit_settings("model =", "sabesp_id = 66\nmodel =")
    project.run("--live")
    live = project.rows()
    job = project.definitions().resolve_job_def("forecast_lake")
    with project.instance() as instance:
        for names in (["observations"], ["report", "readings"], ["scores", "warehouse"]):
            chosen = [dg.AssetKey(["lake", name]) for name in names]
            assert job.execute_in_process(instance=instance, asset_selection=chosen).success
    assert project.rows() == live and len(live["observations"]) == 41


def test_old_runs_are_pruned_and_the_newest_kept(a_month_later, tmp_path, monkeypatch):
    monkeypatch.setattr("pipeline.monitoring.instance._KEPT_RUNS", 1)
    project = a_month_later.copy(tmp_path / "project")
    with project.instance() as instance:
        newest, older = instance.get_run_ids()
        prune(instance, project.home)
        assert instance.get_runs_count() == 2
        prune(instance, project.home, datetime.now(UTC) + timedelta(days=401))
        assert instance.get_run_ids() == [newest]
    assert not list(project.home.dagster.rglob(f"{older}*"))
