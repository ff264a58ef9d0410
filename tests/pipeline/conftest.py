from contextlib import nullcontext
from datetime import date

import pytest

from tests.data import reservoir, water_balance
from tests.pipeline.alert_server import AlertServer
from tests.pipeline.project import WITH_INFLOW, Project
from tests.pipeline.sabesp_server import SabespServer
from tests.pipeline.shortcuts import blank_plots, no_data_docs


@pytest.fixture(autouse=True)
def shortcuts(request):
    """Plots and Data Docs are slow, so only a test with their marker gets the real ones."""
    marked = request.node.get_closest_marker
    with (
        nullcontext() if marked("plots") else blank_plots(),
        nullcontext() if marked("data_docs") else no_data_docs(),
    ):
        yield


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A project after its first run, on 40 months to 2018-04. Not to be changed."""
    project = Project.new(tmp_path_factory.mktemp("finished"), reservoir(40))
    project.first_run = project.run()
    return project


@pytest.fixture(scope="session")
def a_month_later(finished, tmp_path_factory):
    """The same after an undisturbed run with one more month. Not to be changed."""
    project = finished.copy(tmp_path_factory.mktemp("later") / "project")
    project.write(reservoir(41))
    project.run()
    return project


@pytest.fixture(scope="session")
def dam(tmp_path_factory):
    """A project with inflow after its first run, on 42 months to 2018-06. Not to be changed."""
    project = Project.new(tmp_path_factory.mktemp("dam"), water_balance(42), WITH_INFLOW)
    project.first_run = project.run()
    return project


@pytest.fixture
def due(project):
    """A project with a new month waiting."""
    project.write(reservoir(41))
    return project


@pytest.fixture
def project(finished, tmp_path):
    return finished.copy(tmp_path / "project")


@pytest.fixture
def sabesp(monkeypatch):
    monkeypatch.setattr("pipeline.sources.http._FIRST_WAIT", 0.01)
    with SabespServer() as server:
        monkeypatch.setenv("BETAARMA_SABESP_URL", server.url)
        yield server


@pytest.fixture
def alerts(monkeypatch):
    with AlertServer() as server:
        monkeypatch.setenv("BETAARMA_ALERT_URLS", server.url)
        yield server


@pytest.fixture
def in_may(monkeypatch):
    """The day on which `finished` is current."""
    monkeypatch.setattr("pipeline.clock.today", lambda: date(2018, 5, 20))
