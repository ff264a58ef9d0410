"""The recipes in docs/architecture.md, applied to a copy of the code and run on a stored home."""

import os
import re
import shutil

import pytest

from tests.data import ROOT, reservoir
from tests.pipeline.project import Project
from tests.releases import python

pytestmark = pytest.mark.slow
RESULTS = "SELECT origin, step, fingerprint, run_id FROM attempts ORDER BY ALL"


def changed_by(recipe, folder):
    """Apply a recipe to a copy of `pipeline`. Return a function that runs a command of the copy."""
    for name in ("pipeline", "data"):
        shutil.copytree(ROOT / name, folder / name)
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    diff = re.search(rf"### {recipe}\n.*?```diff\n(.*?)```", page, re.DOTALL)[1]
    for path, lines in re.findall(r"--- (.*)\n((?:[ +].*\n)+)", diff):
        before = "".join(line[1:] for line in lines.splitlines(True) if line[0] == " ")
        after = "".join(line[1:] for line in lines.splitlines(True))
        code = (folder / path).read_text(encoding="utf-8")
        assert code.count(before) == 1, (path, before)
        (folder / path).write_text(code.replace(before, after), encoding="utf-8")

    def command(project, *arguments):
        path = os.pathsep.join(map(str, (folder, ROOT)))
        return python(path, "-m", "pipeline", *arguments, home=project.home.root)

    return command


def test_a_method(tmp_path):
    project = Project.new(tmp_path, reservoir(36))
    project.edit_settings('methods = ["auto", "qbeta", "bca"]', "")
    project.run()
    before = project.sql(RESULTS)
    command = changed_by("A method", tmp_path / "code")
    command(project, "run")
    added = set(project.sql(RESULTS)) - set(before)
    assert [step for _, step, _, _ in added] == ["naive"]
    point = project.value("SELECT DISTINCT point FROM latest_forecast WHERE method = 'naive'")
    assert point == pytest.approx(reservoir(36).iloc[-1])


def test_a_scenario_option(dam, tmp_path):
    project = dam.copy(tmp_path / "project")
    command = changed_by("A scenario option", tmp_path / "code")
    command(project, "run", "--config", project.config)
    assert project.sql(RESULTS) == dam.sql(RESULTS)
    assert "the same in every month" in command(project, "what-if", "--inflow-steady", "3")
    project.edit_settings("inflow_percent = 70", "inflow_steady = 3")
    command(project, "run")
    inflows = project.sql("SELECT inflow FROM projection_flows WHERE scenario = 'drier'")
    assert {round(inflow, 9) for (inflow,) in inflows} == {3}


@pytest.mark.parametrize("kept", ["the home", "only the warehouse"])
def test_a_column(kept, project, finished, tmp_path):
    if kept == "only the warehouse":
        shutil.rmtree(project.home.store)
    changed_by("A column", tmp_path / "code")(project, "run", "--config", project.config)
    assert project.rows() == finished.rows()
    misses = "SELECT count(*) FROM forecast_outcomes WHERE NOT covered"
    assert project.value("SELECT sum(missed) FROM scores WHERE horizon IS NULL") == project.value(
        misses
    )
