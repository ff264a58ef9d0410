import os
import subprocess
import sys
from contextlib import contextmanager

import distributed
import pytest

from pipeline.backtest.workers import local, open_workers
from pipeline.errors import PipelineError
from tests.data import reservoir
from tests.pipeline.processes import free_port
from tests.pipeline.project import Project

pytestmark = pytest.mark.slow


def run_all(unit, tasks, scheduler):
    with open_workers(scheduler) as workers:
        return list(workers.map(unit, tasks, len(tasks)))


@contextmanager
def cluster(folder):
    """A scheduler and two workers, which work in a folder of their own."""
    port = free_port()
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-m", "dask"]
    local_only = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [["scheduler", "--port", str(port)]]
    commands += [["worker", address, "--nthreads", "1", "--no-nanny"]] * 2
    processes = [
        subprocess.Popen([*dask, *command, *local_only], cwd=folder) for command in commands
    ]
    try:
        with distributed.Client(address, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_local_rows_though_a_worker_is_killed(finished, tmp_path, monkeypatch):
    remote = Project.new(tmp_path, reservoir(40))
    (tmp_path / "elsewhere").mkdir()
    with cluster(tmp_path / "elsewhere") as (address, workers):

        def killing_one(results, task, total):
            for result in results:
                workers[0].kill()
                yield result

        monkeypatch.setattr("pipeline.steps.computed.counted", killing_one)
        remote.run("--scheduler", address)
        assert workers[0].wait() < 0 and workers[1].poll() is None
        monkeypatch.setattr("pipeline.backtest.workers.cluster.build", lambda: "9.9")
        with pytest.raises(PipelineError, match=r"another version of betaarma .* \(9.9\)"):
            run_all(abs, [1], address)
    assert remote.rows() == finished.rows()


def test_an_absent_scheduler_is_named(monkeypatch):
    monkeypatch.setattr("pipeline.backtest.workers.cluster._CONNECT_SECONDS", 0.2)
    with pytest.raises(PipelineError, match="No Dask scheduler answers"):
        list(run_all(abs, [1], f"tcp://127.0.0.1:{free_port()}"))


@pytest.mark.skipif(os.cpu_count() == 1, reason="one core never gets a pool")
@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_local_processes_give_the_same_rows(finished, tmp_path, monkeypatch):
    monkeypatch.setattr(local, "_WORTH_A_POOL_SECONDS", 0)
    assert set(run_all(lambda _: os.getpid(), range(5), None)) > {os.getpid()}
    with pytest.raises(ZeroDivisionError):
        list(run_all(lambda n: 1 / (n - 4), range(50), None))
    pooled = Project.new(tmp_path, reservoir(40))
    pooled.run()
    assert pooled.rows() == finished.rows()
