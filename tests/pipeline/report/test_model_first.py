"""The paper's results are in the summary, the report, the plots and the warehouse."""

import pytest
from numpy.testing import assert_allclose
from PIL import Image

from betaarma_core import BetaARMA, figures_of_merit
from tests.data import reservoir
from tests.pipeline.project import SETTINGS, Project
from tests.pipeline.report.test_report import text_of

PAPERS_NAMES = ("picp", "pinaw", "cwc", "winkler", "awd")


def test_the_figures_of_merit_are_the_papers_everywhere(finished):
    which = "WHERE method = 'bca' AND level = 0.9"
    outcomes = finished.sql(
        f"SELECT actual / 100, lower / 100, upper / 100 FROM forecast_outcomes {which}"
    )
    figures = figures_of_merit(*zip(*outcomes, strict=True), 0.9)
    expected = [figures[name] for name in PAPERS_NAMES]
    [stored] = finished.sql(f"SELECT picp, pinaw, cwc, score, awd FROM figures_of_merit {which}")
    assert_allclose(stored, expected)
    best = finished.value("SELECT arg_min(method, score) FROM figures_of_merit WHERE level = 0.9")
    for text in (" ".join(finished.first_run.out.split()), text_of(finished, "2018-04")):
        assert "PICP PINAW CWC Score AWD" in text and f"{best} has scored best" in text
        assert " ".join(["bca", *(f"{figure:.3f}" for figure in expected)]) in text
        assert "βARMA(1,0)" in text and "ar1" in text
    assert "By bca, 90% interval" in finished.first_run.out


def test_the_fitted_values_are_the_newest_fits(finished):
    fit = BetaARMA(ar=1).fit(reservoir(40) / 100)
    stored = finished.sql("SELECT value, fitted, r1, r2, r3 FROM fitted_values ORDER BY month")
    residuals = [fit.residuals(kind) for kind in ("r1", "r2", "r3")]
    expected = [reservoir(40)[1:], 100 * fit.fittedvalues, *residuals]
    assert_allclose(list(zip(*stored, strict=True)), expected, atol=1e-6)


def test_a_validation_that_stops_the_series_is_in_the_warehouse(project):
    broken = "SELECT rule, months FROM validation_results WHERE NOT success"
    assert project.sql(broken) == [] != project.sql("FROM validation_results")
    values = reservoir(40)
    values["2016-03"] = 130
    project.write(values.drop(values["2016-06":"2017-05"].index))
    project.run(status=1)
    months = dict(project.sql(broken))
    assert months["inside_bounds"] == "2016-03" and "2017-01" in months["unbroken_months"]
    project.write(reservoir(40))
    project.run()
    assert project.sql(broken) == []


@pytest.mark.parametrize(
    "keys, lead",
    [
        ('methods = ["qbeta", "bj", "bca"]', "bca"),
        ('methods = ["qbeta", "bj"]', "qbeta"),
        ('methods = ["auto", "bj"]\nlead = "bj"', "bj"),
    ],
)
def test_the_lead_heads_the_summary_the_report_and_the_index(keys, lead, tmp_path):
    settings = SETTINGS.replace('methods = ["auto", "qbeta", "bca"]', keys)
    project = Project.new(tmp_path, reservoir(37), settings)
    summary = project.run().out
    lower = project.value(
        f"SELECT lower FROM latest_forecast WHERE method = '{lead}' AND level = 0.9 AND horizon = 3"
    )
    assert f"By {lead}, expect" in summary and f"{lower:.1f}% to" in project.index()
    assert f"between {lower:.1f}%" in text_of(project, "2018-01")


def test_another_lead_keeps_the_projection_and_an_unknown_one_is_refused(dam, tmp_path):
    project = dam.copy(tmp_path / "project")
    project.edit_settings("horizon = 3", 'horizon = 3\nlead = "auto"')
    summary, text = project.run().out, text_of(project, "2018-06")
    assert summary.index("By auto, expect") < summary.index("month-end projection")
    assert "by the method auto" in text and "How much can be drawn" in text and "drier" in text
    project.edit_settings('lead = "auto"', 'lead = "bca"')
    assert "choose from projection, auto" in project.run(status=1).err


@pytest.mark.plots
def test_a_plot_is_drawn_by_matplotlib_and_only_when_its_data_changes(tmp_path):
    project = Project.new(tmp_path, reservoir(38))
    project.run()
    folder = project.home.reports / "lake/2018-02"

    def redrawn():
        before = {file.stem: file.stat().st_mtime_ns for file in folder.glob("*.png")}
        project.run()
        files = folder.glob("*.png")
        return {file.stem for file in files if file.stat().st_mtime_ns != before.get(file.stem)}

    for name in ("forecast", "intervals", "coverage", "past_forecasts", "diagnostics"):
        with Image.open(folder / f"{name}.png") as image:
            assert "Matplotlib" in image.info["Software"]
    (folder / "intervals.png").unlink()
    assert redrawn() == {"intervals"}
    project.edit_settings("Low = 45", "Low = 50")
    assert redrawn() == {"forecast"}
    project.edit_settings('"auto", "qbeta", "bca"]', '"auto"]\nseed = 1')
    assert "coverage" in redrawn()


def test_sql_with_no_query_names_views_that_exist(finished):
    lines = finished.command("sql").out.split("\n\n")[1].splitlines()
    assert len(lines) < 9
    for line in lines:
        finished.command("sql", f"FROM {line.split()[0]}")
