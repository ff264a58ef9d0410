"""What differs between systems. `make windows` runs this file under Wine."""

import json
import os
import subprocess
import sys
import time
from pathlib import PurePosixPath

import dagster as dg
import duckdb
import psutil
import pytest

from pipeline import system
from pipeline.home import file_name
from pipeline.warehouse.backup import _on_any_system
from pipeline.warehouse.opening import settle
from tests.data import ROOT, reservoir
from tests.pipeline.processes import free_port
from tests.pipeline.project import Project, betaarma

pytestmark = pytest.mark.data_docs

on_windows = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows: make windows")


def holding(code, *arguments):
    """A process that has run `code`, and stays until it is killed."""
    command = [sys.executable, "-c", f"import sys\n{code}\nprint(flush=True)\ninput()"]
    process = subprocess.Popen(
        [*command, *map(str, arguments)], stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=ROOT
    )
    process.said = process.stdout.readline()
    return process


def soon(is_true, seconds=30):
    deadline = time.monotonic() + seconds
    while not is_true() and time.monotonic() < deadline:
        time.sleep(0.1)
    return is_true()


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_lock_is_held_until_its_holder_is_killed(tmp_path):
    code = "import filelock; lock = filelock.FileLock(sys.argv[1]); lock.acquire()"
    with holding(code, lock := tmp_path / "run.lock") as holder:
        assert system.is_held(lock)
        holder.kill()
    assert soon(lambda: not system.is_held(lock))


def test_children_end_with_a_parent_that_is_killed():
    code = (
        "import os; from pipeline.system import ProcessTree\n"
        "tree = ProcessTree([sys.executable, '-c', 'import time; time.sleep(99)'], os.environ, "
        "'.')\n"
        "print(tree.process.pid, end='')"
    )
    with holding(code) as parent:
        child = psutil.Process(int(parent.said))
        parent.kill()
    assert soon(lambda: has_ended(child))


def test_a_console_without_utf8_stops_nothing(finished):
    command = [sys.executable, "-m", "pipeline", "sql", "SELECT 'βAR' AS model", "--csv"]
    done = subprocess.run(
        [*command, "--home", finished.home.root],
        env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True, cwd=ROOT,
    )  # fmt: skip
    assert done.stdout.splitlines() == [b"model", rb"\u03b2AR"], done.stderr


def test_names_that_windows_keeps_for_itself(tmp_path):
    names = ["con", "CON", "a:b", "nul"]
    entries = (
        f'[[series]]\nname = "{name}"\ninput = "lake.csv"\nunit = "percent"\n' for name in names
    )
    project = Project.new(tmp_path, reservoir(36), 'methods = ["auto"]\n' + "".join(entries))
    project.run()
    pages = {page.parents[1].name for page in project.home.reports.glob("*/*/report.html")}
    assert pages == set(map(file_name, names)) and len(pages - {"con", "nul"}) == 4


@pytest.mark.parametrize(
    "path",
    ["/data/a.csv", r"C:\data\a.csv", "D:/data/a.csv", r"\data\x\..\a.csv", r"/h/C:\data\a.csv"],
)
def test_paths_of_either_system_compare(path):
    assert _on_any_system(path) == PurePosixPath("/data/a.csv")


def test_a_backup_restores_where_its_paths_mean_nothing(project, tmp_path):
    assert project.command("backup", tmp_path / "home.zip").status == 0
    (tmp_path / "project").rename(tmp_path / "gone")
    outcome = betaarma("restore", tmp_path / "home.zip", "--home", home := tmp_path / "restored")
    assert (
        outcome.status == 0
        and "settings" in json.loads((home / "catalog.json").read_bytes())["config"]
    )
    outcome = betaarma("run", "--home", home)
    assert outcome.status == 0 and "already up to date" in outcome.err


@on_windows
@pytest.mark.parametrize("read_only", [True, False])
def test_results_wait_for_a_client_that_holds_the_warehouse(due, read_only):
    due.edit_settings("[[series]]", 'export = "parquet"\n[[series]]')
    code = f"import duckdb; client = duckdb.connect(sys.argv[1], read_only={read_only})"
    with holding(code, due.home.warehouse) as client:
        assert str(due.home.warehouse) in due.run(status=1).err
        assert (due.home.reports / "lake/2018-05/report.html").exists()
        exported = duckdb.read_parquet(str(due.config.parent / "parquet/observations.parquet"))
        assert exported.shape[0] == 41 and settle(due.home) == []
        client.kill()
    assert soon(lambda: settle(due.home) or due.value("SELECT count(*) FROM observations") == 41)
    assert due.value("SELECT count(*) FROM observations") == 41
    due.run()


EVERY_MINUTE = """
import dagster as dg

every_minute = dg.ScheduleDefinition(
    name="every_minute",
    cron_schedule="* * * * *",
    job_name="forecast_lake",
    default_status=dg.DefaultScheduleStatus.RUNNING,
)
defs = dg.Definitions(schedules=[every_minute])
"""


@pytest.mark.slow
def test_the_service_launches_a_scheduled_run_and_leaves_nothing_behind(due):
    """Our own schedules tick once a day, so a user's schedule starts the same job here."""
    (due.folder / "mine.py").write_text(EVERY_MINUTE)
    due.edit_settings("[[series]]", 'definitions = "mine.py"\n[[series]]')
    succeeded = dg.RunsFilter(
        statuses=[dg.DagsterRunStatus.SUCCESS], tags={"dagster/schedule_name": "every_minute"}
    )
    options = ["--port", free_port(), "--home", due.home.root, "--config", due.config]
    command = [sys.executable, "-m", "pipeline", "ui", *map(str, options)]
    service = psutil.Popen(command, stdin=subprocess.DEVNULL, cwd=ROOT)
    try:
        with due.instance() as instance:
            assert soon(lambda: instance.get_runs(succeeded), seconds=420)
            events = instance.all_logs(instance.get_runs(succeeded)[-1].run_id)
    finally:
        children = service.children(recursive=True)
        service.kill()
    assert not [event.message for event in events if "Exception" in event.message]
    assert soon(lambda: all(map(has_ended, children)))
    assert due.value("SELECT count(*) FROM observations") == 41
