"""Clients, kills, full disks and rival runs, each in a real process."""

import os
import pkgutil
import resource
import signal
import sys
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import duckdb
import pytest

from pipeline.store.database import log_of
from tests.data import reservoir
from tests.pipeline.project import PROCESSES, betaarma


@pytest.fixture
def due(project):
    """A project with a new month waiting."""
    project.write(reservoir(41))
    return project


def serve_sql(file, read_only, pipe):
    with duckdb.connect(str(file), read_only=read_only) as connection:
        for statement in iter(pipe.recv, None):
            pipe.send(connection.execute(statement).fetchall())


@contextmanager
def sql_client(project, read_only=False, crash=False):
    ours, theirs = PROCESSES.Pipe()
    process = PROCESSES.Process(target=serve_sql, args=(project.home.warehouse, read_only, theirs))
    process.start()
    theirs.close()

    def execute(statement):
        ours.send(statement)
        return ours.recv()

    try:
        execute("SELECT 1")
        yield execute
    finally:
        process.kill() if crash else ours.send(None)
        process.join()


def start(target, *arguments):
    process = PROCESSES.Process(target=target, args=arguments)
    process.start()
    return process


def exit_code(process):
    process.join(240)
    return process.exitcode


@pytest.mark.parametrize("read_only", [True, False])
def test_an_open_client_does_not_fail_the_run(read_only, due, a_month_later):
    with sql_client(due) as execute:
        execute("CREATE TABLE notes AS SELECT 7 AS n; CREATE VIEW mine AS FROM observations")
    with sql_client(due, read_only) as execute:
        assert betaarma("sql", "FROM notes", "--home", due.home.root).status == 0
        due.run()
        assert execute("SELECT count(*) FROM observations") == [(40,)]
    assert due.rows() == a_month_later.rows()
    assert due.sql("SELECT n, count(*) FROM notes, mine GROUP BY n") == [(7, 41)]


@pytest.mark.parametrize("crash", [False, True])
def test_unsaved_writes_hold_publishing_until_the_client_is_gone(
    crash, due, finished, a_month_later
):
    with sql_client(due, crash=crash) as execute:
        execute("CREATE TABLE notes AS SELECT 7")
        assert "close that client" in due.run(status=1).err
        assert due.rows() == finished.rows()
    assert "already up to date" in due.run().err
    assert due.rows() == a_month_later.rows() and due.value("FROM notes") == 7
    assert not log_of(due.home.warehouse).exists()


def test_what_a_client_writes_after_the_swap_is_recovered(due, a_month_later):
    with sql_client(due) as execute:
        execute("CREATE TABLE notes (n INT PRIMARY KEY); INSERT INTO notes VALUES (1); CHECKPOINT")
        due.run()
        execute("INSERT INTO notes VALUES (2); CREATE VIEW total AS SELECT sum(n) FROM notes")
    assert "Recovered" in due.run().err
    assert due.value("FROM total") == 3 and due.rows() == a_month_later.rows()


def run_until(project, target, argument):
    """Die without warning once `target` has been called, with `argument` if one is named."""
    real = pkgutil.resolve_name(target)

    def dying(*arguments, **keywords):
        result = real(*arguments, **keywords)
        if any(argument in str(given) for given in arguments):
            os.kill(os.getpid(), signal.SIGKILL)
        return result

    with mock.patch(target, dying):
        project.run()


@pytest.mark.parametrize(
    "target, argument",
    [
        ("pipeline.store.working.SeriesStore.add", "observations"),
        ("pipeline.store.working.WorkingDatabase.add", "coefficients"),
        ("pipeline.store.working.WorkingDatabase.add", "forecasts"),
        ("pipeline.store.working.WorkingDatabase.add", "scores"),
        ("pipeline.store.database.create_missing", ""),
        ("pipeline.store.warehouse._swap", ""),
        ("pipeline.report.write_file", "forecast.png"),
    ],
)
def test_a_killed_run_is_finished_by_the_next(target, argument, due, finished, a_month_later):
    assert exit_code(start(run_until, due, target, argument)) == -signal.SIGKILL
    assert due.rows() in (finished.rows(), a_month_later.rows())
    due.run()
    assert due.rows() == a_month_later.rows()
    assert "</html>" in (due.home.reports / "lake/2018-05/report.html").read_text()
    with due.instance() as instance:
        assert [run.status.value for run in instance.get_runs(limit=2)] == ["SUCCESS", "FAILURE"]


def run_until_ctrl_c(project):
    with mock.patch("betaarma_core.auto", lambda *_: signal.raise_signal(signal.SIGINT)):
        assert "Error: Interrupted" in project.run(status=1).err


def test_ctrl_c_stops_the_run_and_the_next_resumes(due, finished, a_month_later):
    assert exit_code(start(run_until_ctrl_c, due)) == 0
    assert due.rows() == finished.rows()
    due.run()
    assert due.rows() == a_month_later.rows()


def run_with_room(project, size):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))  # writes fail as on a full disk
    assert "free some disk space" in project.run(status=1).err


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
    with due.home.turn(print):  # so that both are waiting when it comes free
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
