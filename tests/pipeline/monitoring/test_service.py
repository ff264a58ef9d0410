"""`betaarma ui`: what it shows, and that it keeps Dagster's processes at work."""

import sys
from unittest import mock

import dagster as dg
import psutil
import pytest
import tenacity
from playwright.sync_api import expect

from pipeline.errors import PipelineError
from pipeline.monitoring import supervisor
from pipeline.monitoring.processes import Child
from tests.pipeline.processes import free_port
from tests.pipeline.project import betaarma
from tests.pipeline.services import browser_page, needs_chromium

pytestmark = pytest.mark.slow


def until(condition):
    waiting = tenacity.Retrying(
        tenacity.nap.sleep,
        tenacity.stop_after_delay(180),
        tenacity.wait_fixed(0.5),
        tenacity.retry_if_not_result(bool),
    )
    return waiting(condition)


@pytest.fixture(scope="module")
def service(finished, tmp_path_factory):
    project = finished.copy(tmp_path_factory.mktemp("service") / "project")
    with project.instance() as instance:  # as a power cut leaves one
        left = dg.DagsterRun("forecast_lake", status=dg.DagsterRunStatus.STARTED)
        project.left = instance.add_run(left).run_id
    project.port = free_port()
    command = ["-m", "pipeline", "ui", "--port", str(project.port), "--home", project.home.root]
    project.process = psutil.Popen([sys.executable, *command], cwd=project.folder)
    project.is_well = lambda: "service   ok" in betaarma("status", "--home", project.home.root).out
    try:
        until(project.is_well)
        yield project
    finally:
        children = project.process.children(recursive=True)
        project.process.terminate()
        assert project.process.wait(60) == 0
        assert not psutil.wait_procs(children, 10)[1]


@needs_chromium
def test_the_ui_shows_lineage_check_partitions_and_the_run(service):
    with browser_page(1500) as page:
        for path, texts in {
            "asset-groups": ["readings", "observations", "models", "warehouse", "report"],
            "assets/lake/observations?view=checks&checkDetail=valid": [
                "blocking",
                "Every expectation was met",
            ],
            "assets/lake/forecasts?view=partitions": ["2017-12", "Materialized (5)"],
            "runs": ["forecast_lake", "Success"],
            "automation": ["lake_monthly"],
        }.items():
            page.goto(f"http://127.0.0.1:{service.port}/{path}")
            for text in texts:
                expect(page.get_by_text(text).first).to_be_visible(timeout=60_000)


def test_it_listens_on_loopback_alone(service):
    sockets = [s for child in service.process.children() for s in child.net_connections()]
    hosts = [s.laddr.ip.removeprefix("::ffff:") for s in sockets if s.status == "LISTEN"]
    assert hosts == ["127.0.0.1"] * 2


def test_a_run_left_started_is_failed(service):
    with service.instance() as instance:
        assert instance.get_run_by_id(service.left).is_failure


def test_each_process_that_dies_is_replaced(service):
    killed = set(service.process.children())
    assert len(killed) == 3
    for child in killed:
        child.kill()
    until(lambda: not service.is_well())
    until(service.is_well)
    assert len(set(service.process.children()) - killed) == 3


@pytest.mark.parametrize(
    "code, words",
    [("pass", "ended with status 0"), ("import time; time.sleep(60)", "stopped answering")],
)
def test_it_gives_up_with_an_error_and_an_alert(code, words, project, alerts, monkeypatch):
    for name, value in {"_LOOK_SECONDS": 0.1, "_SILENT_SECONDS": 0.9, "_MOST_RESTARTS": 1}.items():
        monkeypatch.setattr(supervisor, name, value)
    environment = {"DAGSTER_HOME": str(project.folder)}
    with project.instance() as instance, mock.patch("signal.signal"):
        watcher = supervisor.Supervisor(project.home, free_port(), instance, print)
        watcher.children = [Child("daemon", ["-c", code], lambda _: False, environment)]
        with pytest.raises(PipelineError, match=f"{words}, again and again"):
            watcher.run()
    assert alerts.kinds() == ["run failed"] and not watcher.children[0].is_alive
