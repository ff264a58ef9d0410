"""Whatever is shown as current is so, and a series never changes its source in silence."""

from unittest import mock

import pytest

import betaarma_core as core
from tests.data import reservoir, water_balance
from tests.pipeline.project import Project

LATEST = "SELECT * EXCLUDE (run_id) FROM latest_{} ORDER BY ALL"


@pytest.fixture
def flowing(dam, tmp_path):
    return dam.copy(tmp_path / "project")


def test_a_bare_run_uses_the_homes_settings(due, a_month_later):
    due.run("--through", "2018-04")
    due.command("run", "--live")
    assert due.rows() == a_month_later.rows()


def test_a_bare_run_names_the_files_that_it_leaves_out(project):
    project.write(reservoir(36), "pond")
    project.command("run", "--input", project.folder / "pond.csv", "--methods", "auto")
    assert "not run: pond" in project.command("run").err


@pytest.mark.slow
def test_another_file_of_the_same_name_is_refused_but_a_moved_one_works(tmp_path):
    project = Project(tmp_path)
    project.config.write_text('horizon = 2\nmethods = ["seasonal_naive"]')

    def run(folder, values, *options, status=0):
        (tmp_path / folder).mkdir(exist_ok=True)
        values.to_csv(file := tmp_path / folder / "cantareira.csv")
        return project.run("--input", file, "--unit", "percent", *options, status=status).err

    run("north", reservoir(36))
    before = project.rows()
    assert "--name" in run("south", reservoir(36, seed=1), status=1)
    assert "bundled data holds other data" in project.run(status=1).err
    project.command("run", "--methods", "seasonal_naive")
    assert project.rows() == before
    assert "warning" not in run("moved", reservoir(37)).replace("warning: The data ends", "")
    assert "source has changed" in run("south", reservoir(37, seed=1), "--name", "cantareira")


def test_a_projection_whose_inflow_has_gone_moves_to_history(flowing, dam):
    flowing.edit_settings('inflow_column = "inflow"\ninflow_unit = "m3/s"\n', "")
    flowing.edit_settings("Dry = 120", "Dry = 199")
    said = flowing.run().out
    rows = flowing.rows()
    assert rows["projections"] == rows["flows"] == rows["projection_scores"] == []
    assert rows["projection_history"] == dam.rows()["projections"]
    assert "month-end projection" not in said and "Low or lower" in said
    assert flowing.value("SELECT min(threshold) FROM threshold_risks") == 199
    assert flowing.sql("SELECT DISTINCT method FROM forecasts") == [("auto",)]


def test_what_a_limited_run_does_not_recompute_is_not_shown(flowing, dam):
    flowing.edit_settings("Dry = 120", "Dry = 199")
    assert "moved to history" in flowing.run("--methods", "auto").err
    assert flowing.sql("FROM latest_projection") == flowing.sql("FROM projection_risks") == []
    flowing.edit_settings("Dry = 199", "Dry = 120")
    flowing.run()
    assert flowing.sql(LATEST.format("projection")) == dam.sql(LATEST.format("projection"))


def test_the_latest_projection_is_never_from_an_older_month(flowing):
    flowing.write(water_balance(43))
    flowing.run("--methods", "auto")
    assert flowing.sql("FROM latest_projection") == []


def test_a_report_that_fails_stops_no_publishing(due, a_month_later):
    with mock.patch("pipeline.report.page._charts", side_effect=ValueError("no ink")):
        assert "no ink" in due.run(status=1).err
    assert due.rows() == a_month_later.rows()


def test_through_does_not_rewind_the_index(project):
    before = project.index()
    project.run("--through", "2018-01")
    assert project.index() == before


def test_a_renamed_series_is_marked_and_can_be_retired(project, finished, in_may):
    project.edit_settings('name = "lake"', 'name = "loch"')
    assert "betaarma retire" in project.run().err
    assert project.sql("SELECT series FROM series_status WHERE NOT in_settings") == [("lake",)]
    assert "No longer updated" in project.index()
    project.command("retire", "lake")
    assert project.sql("SELECT DISTINCT series FROM latest_forecast") == [("loch",)]
    assert "lake" not in project.index() + project.command("status", "--no-service").out
    assert set(finished.rows()["forecasts"]) < set(project.rows()["forecasts"])
    assert "This home has" in project.command("retire", "pond", status=1).err
    project.edit_settings('name = "loch"', 'name = "lake"')
    project.run()
    assert project.value("SELECT count(DISTINCT series) FROM latest_forecast") == 2


def test_a_retired_series_that_is_still_listed_stays_out_until_undone(due, a_month_later):
    due.run("--through", "2018-04")
    due.command("retire", "lake")
    assert "Retired" in due.run().err and due.sql("FROM latest_forecast") == []
    due.command("retire", "lake", "--undo")
    due.run()
    assert due.rows() == a_month_later.rows()


def test_no_order_is_searched_in_vain_and_the_methods_share_a_fit(tmp_path):
    project = Project.new(tmp_path, reservoir(36))
    project.edit_settings("model = { ar = 1 }\n", "")
    with mock.patch.object(core, "select_order", pytest.fail):
        project.run("--methods", "auto")
    project.edit_settings("thresholds", "model = { ar = 1 }\nthresholds")
    with mock.patch.object(
        core.BetaARMA, "fit", autospec=True, side_effect=core.BetaARMA.fit
    ) as fit:
        project.run("--methods", "qbeta,bca")
    # `models` makes one fit, and `forecasts` makes it again from what was stored.
    assert fit.call_count == 2
