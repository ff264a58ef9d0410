import pytest

from tests.data import reservoir
from tests.pipeline.project import Project
from tests.pipeline.sabesp_server import SabespServer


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


@pytest.fixture
def project(finished, tmp_path):
    return finished.copy(tmp_path / "project")


@pytest.fixture
def sabesp(monkeypatch):
    monkeypatch.setattr("pipeline.source.sabesp.transport._FIRST_WAIT", 0.01)
    with SabespServer() as server:
        monkeypatch.setenv("BETAARMA_SABESP_URL", server.url)
        yield server
