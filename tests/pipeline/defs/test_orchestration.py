from datetime import UTC, date, datetime, timedelta

import dagster as dg
import pytest

from pipeline import make_definitions
from pipeline.defs.user import with_users_own
from pipeline.home import Home
from pipeline.monitoring.instance import prune
from pipeline.settings import SeriesSettings, catalog
from tests.data import ROOT, reservoir
from tests.pipeline.project import materialise, tick

pytestmark = pytest.mark.plots


def test_the_asset_graph(tmp_path):
    catalog.remember(Home(tmp_path), None, ())
    definitions = make_definitions(tmp_path)
    dg.Definitions.validate_loadable(definitions)
    specs = {spec.key.path[1]: spec for spec in definitions.resolve_all_asset_specs()}
    assert {
        name: sorted(dep.asset_key.path[1] for dep in spec.deps) for name, spec in specs.items()
    } == {
        "readings": [],
        "observations": ["readings"],
        "models": ["observations"],
        "forecasts": ["models"],
        "flows": ["observations", "readings"],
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
        assert instance.get_dynamic_partitions("origins") == months
        assert instance.get_materialized_partitions(dg.AssetKey(["lake", "forecasts"])) == set(
            months
        )


@pytest.mark.slow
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


@pytest.mark.parametrize("name, scheduled", [("pond", ["cantareira"]), ("cantareira", [])])
def test_a_file_run_by_hand_is_shown_but_not_scheduled(name, scheduled, tmp_path):
    by_hand = SeriesSettings(name=name, input=tmp_path / "a.csv")
    catalog.remember(Home(tmp_path), None, [by_hand], by_hand=True)
    settings = catalog.Catalog.of(Home(tmp_path)).settings()
    others = catalog.Catalog.of(Home(tmp_path)).unscheduled(settings)
    assert [series.name for series in settings.series] == scheduled and others == [by_hand]


def test_assets_in_any_order_leave_true_data(project, sabesp):
    project.edit_settings("model =", "sabesp_id = 66\nmodel =")
    project.run("--live")
    live = project.rows()
    for names in (["observations"], ["report", "readings"], ["scores", "warehouse"]):
        assert materialise(project, "lake", *names)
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


def latest(project, name, series="lake"):
    with project.instance() as instance:
        event = instance.get_latest_materialization_event(dg.AssetKey([series, name]))
    found = event.asset_materialization
    return {key: one.value for key, one in found.metadata.items()} | dict(found.tags)


def test_assets_have_versions_lineage_and_figures_to_plot(finished, a_month_later, project):
    project.run()
    for name in ("observations", "models", "forecasts", "scores", "warehouse", "report"):
        first, same, later = (latest(one, name) for one in (finished, project, a_month_later))
        assert first["dagster/code_version"]
        assert first["dagster/data_version"] == same["dagster/data_version"]
        assert first["dagster/data_version"] != later["dagster/data_version"]
    assert latest(project, "observations")["newest_value"] == reservoir(40).iloc[-1]
    assert latest(project, "forecasts")["next_month_lower"] == project.value(
        "SELECT lower FROM latest_forecast WHERE method = 'auto' AND horizon = 1 AND level = 0.9"
    )
    assert latest(project, "scores")["coverage"] == project.value(
        "SELECT coverage FROM scores WHERE method = 'auto' AND horizon IS NULL AND level = 0.9"
    )
    report = latest(project, "report")
    assert 0 <= report["chance_of_lower_band"] <= 1 and "image/png" in report["plot"]
    [source, _] = latest(project, "forecasts")["dagster/column_lineage"].deps_by_column["lower"]
    assert source.asset_key.path[0] == "lake"


@pytest.mark.slow
def test_entries_that_are_due_together_share_a_run_and_all_go_stale(project):
    project.add_series("pond", reservoir(36, seed=1), 'methods = ["auto"]')
    project.run("--through", "2018-04")
    project.write(reservoir(40, seed=1), "pond")
    ticks = [tick(project, f"{name}_monthly", date(2018, 5, 1)) for name in ("pond", "lake")]
    assert ticks == [None, True] and project.last_check("readings", "fresh", "pond").passed
    assert tick(project, "lake_catch_up", date(2018, 5, 2)) is None
    assert tick(project, "lake_monthly", date(2018, 12, 1))
    assert not any(
        project.last_check("readings", "fresh", name).passed for name in ("lake", "pond")
    )


def test_the_catch_up_runs_only_the_entry_that_is_behind(project):
    project.add_series("pond", reservoir(36, seed=1) * 9, 'methods = ["auto"]')
    assert tick(project, "lake_monthly", date(2018, 5, 1)) is False
    project.write(reservoir(36, seed=1, start="2015-05"), "pond")
    assert tick(project, "lake_catch_up", date(2018, 5, 2))
    with project.instance() as instance:
        assert {key.path[0] for key in instance.get_runs(limit=1)[0].asset_selection} == {"pond"}


def test_a_users_own_asset_reads_the_warehouse(project):
    ours, file = project.definitions(), ROOT / "examples" / "my_assets.py"
    text = (
        file.read_text(encoding="utf-8")
        .replace("cantareira", "lake")
        .replace("latest_projection", "latest_forecast")
    )
    (file := project.folder / "mine.py").write_text(
        text.replace("scenario = 'base'", "method = 'auto'")
    )
    both = with_users_own(ours, project.home, file)
    [asset] = [one for one in both.assets if dg.AssetKey("lowest_volume") in one.keys]
    assert dg.materialize([asset], resources={"workspace": both.resources["workspace"]}).success
    lowest = project.value(
        "SELECT min(lower) FROM latest_forecast WHERE method = 'auto' AND level = 0.9"
    )
    assert f"{lowest:.1f}" in (project.home.root / "lowest_volume.txt").read_text(encoding="utf-8")

    file.write_text("1 / 0")
    assert with_users_own(ours, project.home, file) is ours
    assert "ZeroDivisionError" in (project.home.root / "definitions.json").read_text(
        encoding="utf-8"
    )
