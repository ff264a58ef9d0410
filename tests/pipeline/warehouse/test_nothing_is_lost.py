"""Kills, full disks and rival runs, each in a real process."""

import os
import pkgutil
import signal
import sys
from pathlib import Path
from unittest import mock

import pytest

from tests.pipeline.processes import exit_code, sql_client, start
from tests.pipeline.project import not_on_windows

pytestmark = [pytest.mark.slow, pytest.mark.data_docs]

if sys.platform == "win32":
    # There this signal ends a process at once, and becomes its exit code.
    KILL = KILLED = signal.SIGTERM
else:
    import resource

    KILL, KILLED = signal.SIGKILL, -signal.SIGKILL


def run_until(project, target, argument):
    """Die without warning once `target` has been called, with `argument` if one is named."""
    real = pkgutil.resolve_name(target)

    def dying(*arguments, **keywords):
        result = real(*arguments, **keywords)
        if any(argument in str(given) for given in arguments):
            os.kill(os.getpid(), KILL)
        return result

    with mock.patch(target, dying):
        project.run()


@pytest.mark.parametrize(
    "target, argument",
    [
        ("pipeline.warehouse.repository.SeriesStore.add", "observations"),
        ("pipeline.warehouse.repository.WorkingDatabase.add", "coefficients"),
        ("pipeline.warehouse.repository.WorkingDatabase.add", "forecasts"),
        ("pipeline.warehouse.repository.WorkingDatabase.add", "scores"),
        ("pipeline.warehouse.database.create_missing", ""),
        ("pipeline.warehouse.publish._swap", ""),
        ("pipeline.assets.report.write_file", "forecast.png"),
    ],
)
def test_a_killed_run_is_finished_by_the_next(target, argument, due, finished, a_month_later):
    assert exit_code(start(run_until, due, target, argument)) == KILLED
    assert due.rows() in (finished.rows(), a_month_later.rows())
    due.run()
    assert due.rows() == a_month_later.rows()
    assert "</html>" in (due.home.reports / "lake/2018-05/report.html").read_text(encoding="utf-8")
    with due.instance() as instance:
        assert [run.status.value for run in instance.get_runs(limit=2)] == ["SUCCESS", "FAILURE"]


def run_until_ctrl_c(project):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    with mock.patch("betaarma_core.auto", lambda *_, **__: signal.raise_signal(signal.SIGINT)):
        assert "Error: Interrupted" in project.run(status=1).err


def test_ctrl_c_stops_the_run_and_the_next_resumes(due, finished, a_month_later):
    assert exit_code(start(run_until_ctrl_c, due)) == 0
    assert due.rows() == finished.rows()
    due.run()
    assert due.rows() == a_month_later.rows()


def run_with_room(project, size):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))  # writes fail as on a full disk
    assert "free some disk space" in project.run(status=1).err


@not_on_windows
@pytest.mark.parametrize("size", [1_000, 600_000])
def test_a_run_out_of_disk_is_finished_by_the_next(size, due, finished, a_month_later):
    assert exit_code(start(run_with_room, due, size)) == 0
    assert due.rows() == finished.rows()
    due.run()
    assert due.rows() == a_month_later.rows()


def run_as_the_schedule_does(project):
    with project.instance() as instance:
        job = project.definitions().resolve_job_def("forecast_lake")
        sys.exit(not job.execute_in_process(instance=instance).success)


def test_two_runs_take_turns(due, a_month_later):
    with due.home.locked(print):  # so that both are waiting when it comes free
        rivals = [start(run_as_the_schedule_does, due), start(due.run)]
        rivals[0].join(2)
        assert all(rival.is_alive() for rival in rivals)
    assert [exit_code(rival) for rival in rivals] == [0, 0]
    assert due.rows() == a_month_later.rows() and due.value("SELECT count(*) FROM runs") == 2


def test_a_newer_storage_format_is_refused_untouched(due):
    with sql_client(due) as execute:
        execute("UPDATE storage_format SET version = version + 1")
    before = due.home.warehouse.read_bytes()
    assert "upgrade betaarma" in due.run(status=1).err
    assert due.home.warehouse.read_bytes() == before


def test_the_file_is_in_the_layout_of_duckdb_1_0(a_month_later):
    header = Path(a_month_later.home.warehouse).read_bytes()[8:20]
    assert header == b"DUCK" + (64).to_bytes(8, "little")
