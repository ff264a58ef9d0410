"""Every route ends in the same state, a green run is whole, and what Dagster shows is true."""

import json
import os
import shutil
import subprocess
import sys
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from unittest import mock

import dagster as dg
import duckdb
import pytest

from pipeline import make_definitions
from pipeline.assets import readings
from pipeline.monitoring.instance import our_runs, prune, unfinished
from pipeline.report import files
from pipeline.warehouse.schema import RELATIONS
from tests.data import reservoir, water_balance
from tests.pipeline import laws
from tests.pipeline.project import QUIET, WITH_INFLOW, Project, betaarma, materialise, tick


@pytest.fixture(autouse=True)
def early_in_june(monkeypatch):
    """April's data is still current, and May has ended."""
    monkeypatch.setattr("pipeline.clock.today", lambda: date(2018, 6, 5))


USERS_CHECK = """
import dagster as dg

@dg.asset_check(asset=["lake", "{asset}"], blocking=True)
def not_too_full(betaarma: dg.ResourceParam[object]):
    newest = betaarma.store("lake").observations().index[-1]
    return dg.AssetCheckResult(passed=str(newest) < "2018-05")
"""


def is_well(project):
    outcome = betaarma("status", "--no-service", "--json", "--home", project.home.root)
    return json.loads(outcome.out)["last_run"]["well"]


def with_users_check(project, asset="observations"):
    (project.folder / "mine.py").write_text(USERS_CHECK.format(asset=asset))
    project.edit_settings("horizon", 'definitions = "mine.py"\nhorizon')


def dagster(project, *arguments):
    environment = {
        "BETAARMA_HOME": str(project.home.root),
        "DAGSTER_HOME": str(project.home.dagster),
    }
    command = [sys.executable, "-m", "dagster", *map(str, arguments)]
    return subprocess.run(
        command, env=os.environ | environment, cwd=project.folder, capture_output=True, text=True
    )


@pytest.mark.parametrize("origins", [None, ("2017-12", "2018-04"), ("2018-02", "2018-02")])
def test_the_whole_job_takes_a_new_month_whichever_partitions_are_chosen(
    origins, due, a_month_later
):
    assert materialise(due, "lake", origins=origins)
    assert due.rows() == a_month_later.rows() and is_well(due)
    with due.instance() as instance:
        laws.assert_partitions_are_true(due, instance, "lake")


def test_one_origin_after_a_revision_brings_the_rest_along(project, tmp_path):
    project.write(reservoir(40).mask(lambda values: values.index == "2018-01", 60))
    by_command = project.copy(tmp_path / "other")
    by_command.run()
    with project.instance() as instance:
        job = project.definitions().resolve_job_def("forecast_lake")
        assert job.execute_in_process(QUIET, instance, partition_key="2018-01").success
        laws.assert_partitions_are_true(project, instance, "lake")
    assert project.rows() == by_command.rows()


@pytest.mark.parametrize("asset", ["warehouse", "report"])
def test_an_incomplete_series_keeps_its_publication_and_says_what_to_run(asset, project, finished):
    project.edit_settings("horizon = 3", "horizon = 4")
    page = next(project.home.reports.glob("lake/*/report.html")).read_text(encoding="utf-8")
    assert not materialise(project, "lake", asset)
    assert project.rows() == finished.rows() and not is_well(project)
    assert next(project.home.reports.glob("lake/*/report.html")).read_text(encoding="utf-8") == page
    assert "forecast_lake" in project.index()
    if asset == "warehouse":
        assert "betaarma run" in project.value("SELECT reason FROM outdated_series")
    assert materialise(project, "lake")
    assert project.sql("FROM outdated_series") == [] and is_well(project)


def test_new_data_that_is_not_yet_published_is_not_called_well(due, finished, a_month_later):
    assert materialise(due, "lake", "readings", "observations")
    assert not is_well(due) and "Out of date" in due.index()
    due.command("retire", "lake")
    due.command("retire", "lake", "--undo")
    assert due.rows() == finished.rows()
    for assets in (["models", "forecasts"], ["scores"], ["warehouse", "report"]):
        assert materialise(due, "lake", *assets)
    assert due.rows() == a_month_later.rows() and is_well(due)


def test_a_setting_needs_only_the_assets_that_use_it(dam, tmp_path):
    project = dam.copy(tmp_path / "project")
    project.edit_settings("saving = 2", "saving = 3")
    assert materialise(project, "lake", "projections", "scores", "warehouse")


def test_entries_of_different_lengths_each_show_their_own_partitions(project):
    project.add_series("pond", reservoir(38, 1, "2014-01"), 'methods = ["auto"]')
    project.run()
    assert materialise(project, None, origins=("2017-12", "2018-04"))
    with project.instance() as instance:
        for name in ("lake", "pond"):
            laws.assert_partitions_are_true(project, instance, name)
        assert len(instance.get_dynamic_partitions("origins")) == 8


def test_partitions_follow_the_rows_when_they_go(project):
    project.write(reservoir(39).mask(lambda values: values.index == "2018-01", 60))
    project.run("--through", "2018-01")
    with project.instance() as instance:
        laws.assert_partitions_are_true(project, instance, "lake", whole=False)


def test_a_fresh_instance_gets_its_partitions_and_learns_what_is_stored(project, finished):
    definitions = project.definitions()
    with dg.instance_for_test() as instance:
        context = dg.build_sensor_context(instance, definitions=definitions)
        [asked] = (
            definitions.resolve_sensor_def("betaarma_origins")
            .evaluate_tick(context)
            .dynamic_partitions_requests
        )
        instance.add_dynamic_partitions(asked.partitions_def_name, asked.partition_keys)
        assert materialise(project, "lake", origins=("2018-04", "2018-04"), instance=instance)
        laws.assert_partitions_are_true(project, instance, "lake")
    assert project.rows() == finished.rows()


def test_data_versions_change_when_the_rows_or_the_templates_do(tmp_path, monkeypatch):
    project, versions = Project.new(tmp_path, reservoir(37)), []

    def run(*options):
        project.run(*options)
        with project.instance() as instance:
            versions.append(
                [laws.data_version(instance, "lake", a) for a in ("scores", "warehouse", "report")]
            )

    run("--methods", "qbeta")
    run()
    assert all(before != after for before, after in zip(*versions, strict=True))
    copy = shutil.copytree(Path(files.__file__).parent, tmp_path / "report")
    monkeypatch.setattr(files, "__file__", str(copy / "files.py"))
    page = next(project.home.reports.glob("lake/*/report.html"))
    for edited in ("templates/report/trust.html", "locales/pt_BR.po"):
        (copy / edited).write_bytes((copy / edited).read_bytes() + b"\n")
        files.pages_version.cache_clear()
        before = page.read_text(encoding="utf-8")
        run()
        assert versions[-1][:2] == versions[-2][:2] and page.read_text(encoding="utf-8") != before


@pytest.mark.parametrize("asset", ["observations", "scores"])
@pytest.mark.parametrize("route", ["command", "schedule"])
def test_a_users_blocking_check_stops_its_series_on_every_route(
    route, asset, due, finished, alerts
):
    with_users_check(due, asset)
    due.edit_settings(
        "[[series]]",
        '[[series]]\nname = "pond"\ninput = "lake.csv"\nmethods = ["auto"]\n[[series]]',
    )
    if route == "command":
        assert "not_too_full" in due.run(status=1).err
    else:
        assert tick(due, "pond_monthly", date(2018, 6, 1)) is False
    newest = "SELECT series, month(max(origin)) FROM latest_forecast GROUP BY 1 ORDER BY 1"
    assert due.sql(newest) == [("lake", 4), ("pond", 5)]
    assert due.sql("SELECT series FROM outdated_series") == [("lake",)]
    assert alerts.kinds() == ["run failed"] and not is_well(due)


def test_a_missed_tick_runs_with_the_day_on_which_it_runs(due):
    with mock.patch("pipeline.assets.readings.read_series", wraps=readings.read_series) as read:
        assert tick(due, "lake_monthly", date(2018, 6, 1), run_on=date(2018, 6, 21))
    assert read.call_args.args[-1].today == date(2018, 6, 21)
    assert "21 June 2018" in (due.home.reports / "lake/2018-05/report.html").read_text(
        encoding="utf-8"
    )


def test_a_home_without_settings_starts_no_schedule(tmp_path, capsys):
    schedules = make_definitions(tmp_path / "mistyped").schedules
    assert {one.default_status for one in schedules} == {dg.DefaultScheduleStatus.STOPPED}
    assert "BETAARMA_HOME" in capsys.readouterr().err and not (tmp_path / "mistyped").exists()


def test_only_our_own_runs_are_failed_or_deleted(project, monkeypatch):
    monkeypatch.setattr("pipeline.monitoring.instance._KEPT_RUNS", 1)
    started = dg.DagsterRunStatus.STARTED
    with project.instance() as instance:
        theirs = [
            instance.add_run(dg.DagsterRun("forecast_of_mine", status=started)).run_id,
            instance.add_run(
                dg.DagsterRun("__ASSET_JOB", status=started, asset_selection={dg.AssetKey("mine")})
            ).run_id,
        ]
        ours = instance.add_run(dg.DagsterRun("forecast_lake", status=started)).run_id
        assert [run.run_id for run in our_runs(instance, project.home, unfinished())] == [ours]
        prune(instance, project.home, datetime.now(UTC) + timedelta(days=401))
        assert set(instance.get_run_ids()) == {ours, *theirs}


@pytest.mark.slow
def test_the_dagster_command_is_recorded_as_a_success(due, a_month_later):
    due.run("--through", "2018-04")
    done = dagster(due, "job", "execute", "-m", "pipeline.definitions", "-j", "forecast_lake")
    assert done.returncode == 0, done.stderr[-2000:]
    assert due.rows() == a_month_later.rows() and is_well(due)


@pytest.mark.slow
def test_merged_definitions_run_with_a_process_for_each_step(due, a_month_later, alerts):
    (file := due.folder / "theirs.py").write_text(
        "import dagster as dg\nfrom pipeline import make_definitions\n"
        "defs = dg.Definitions.merge("
        f"make_definitions({str(due.home.root)!r}, {str(due.config)!r}),"
        "dg.Definitions(executor=dg.multiprocess_executor, "
        "resources={'run': 1, 'io_manager': dg.FilesystemIOManager()}))"
    )
    done = dagster(due, "job", "execute", "-f", file, "-j", "forecast_lake")
    assert done.returncode == 0 and "multiprocess executor" in done.stderr, done.stderr[-2000:]
    assert due.rows() == a_month_later.rows() and is_well(due)
    assert "2018-05/report.html" in due.index() and "run failed" not in alerts.kinds()
    with due.instance() as instance:
        laws.assert_partitions_are_true(due, instance, "lake")


def test_each_step_works_alone_from_the_database(tmp_path, dam, monkeypatch):
    monkeypatch.setattr("pipeline.clock.today", lambda: date(2018, 7, 5))
    project = Project.new(tmp_path, water_balance(42), WITH_INFLOW)

    def alone(asset):
        assert materialise(project, "lake", asset)
        with project.instance() as instance:
            return laws.latest(instance, "lake", asset)

    assert not materialise(project, "lake", "scores")
    assert "`readings` is missing" in project.index()
    assert alone("readings")["months"] == 42
    (project.folder / "lake.csv").unlink()
    assert alone("observations")["new"] == 42
    assert alone("flows")["new"] == 42
    assert alone("models")["dagster/row_count"] == 0
    for asset in ("forecasts", "projections"):
        assert alone(asset)["origins_computed"] == 7
    assert alone("scores")["dagster/row_count"] == len(dam.rows()["scores"])
    assert Path(alone("report")["path"]).exists() and not project.home.warehouse.exists()
    assert alone("warehouse")["changed"]
    assert project.rows() == dam.rows()


def test_every_table_is_exported_after_each_publication(due):
    due.edit_settings("horizon", 'export = "for bi"\nhorizon')
    pooled, folder = duckdb.connect(), due.folder / "for bi"
    for options, month in ((["--through", "2018-04"], 4), ([], 5)):
        due.run(*options)
        query = "SELECT month(max(origin)) FROM read_parquet(?)"
        assert pooled.execute(query, [str(folder / "latest_forecast.parquet")]).fetchall() == [
            (month,)
        ]
    assert {file.stem for file in folder.iterdir()} == set(RELATIONS)


def test_column_lineage_is_shown_where_dagster_draws_it(finished):
    [spec] = [
        s for s in finished.definitions().resolve_all_asset_specs() if s.key.path[1] == "forecasts"
    ]
    assert (
        "| lower | observations.fraction, models.model |" in spec.metadata["column_lineage"].value
    )
