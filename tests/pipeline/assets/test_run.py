"""The real assets, materialised into a real warehouse."""

import shutil
from datetime import date
from pathlib import Path

import duckdb
import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose

from betaarma_core import BetaARMA
from tests.data import cantareira, reservoir
from tests.pipeline.project import Project, betaarma, not_on_windows

pytestmark = [pytest.mark.plots, pytest.mark.data_docs]

FORECASTS = "SELECT * FROM forecasts WHERE {} ORDER BY ALL"


def test_the_bundled_series_with_every_method(tmp_path):
    outcome = betaarma("run", "--home", tmp_path / "home", "--through", "2013-01")
    project = Project(tmp_path)
    assert outcome.status == 0 and "The data ends in 2013-01" in outcome.out
    assert project.sql("SELECT count(*), count(DISTINCT method), min(origin) FROM forecasts") == [
        (2 * 12 * 3 * 11, 11, date(2012, 12, 1))
    ]
    stored = project.sql(
        "SELECT point, lower, upper FROM latest_forecast "
        "WHERE method = 'qbeta' AND level = 0.9 ORDER BY horizon"
    )
    expected = BetaARMA(4).fit(cantareira()[:37]).interval(12, "qbeta") * 129.27 - 29.27
    assert_allclose(stored, expected, atol=1e-6)
    outside = "SELECT DISTINCT method FROM forecasts WHERE lower <= -29.27 OR upper >= 100"
    assert {("seasonal_naive",)} <= set(project.sql(outside)) <= {("arma",), ("seasonal_naive",)}


def test_a_run_ends_with_the_forecast_and_the_files(finished):
    _, out, err = finished.first_run
    point = finished.value("SELECT max(point) FROM latest_forecast WHERE method = 'auto'")
    for expected in (
        f"{point:.1f}",
        "Low or lower",
        "ends in 2018-04",
        "report.html",
        "forecasts.duckdb",
    ):
        assert expected in out
    assert "forecasting 0/5" not in err and "DEBUG" not in err


def test_scores_agree_with_sql(finished):
    rows = "FROM {} WHERE method = 'bca' AND level = 0.8"
    by_hand = finished.sql(
        "SELECT count(*), avg(covered::INT), avg(upper - lower), avg(abs(actual - point)), "
        "avg(upper - lower + 10 * greatest(lower - actual, actual - upper, 0)) "
        + rows.format("forecast_outcomes")
    )
    stored = "SELECT n, coverage, mean_width, mae, interval_score " + rows.format("scores")
    assert_allclose(finished.sql(stored + " AND horizon IS NULL"), by_hand)
    assert by_hand[0][0] == 4 + 3 + 2


def test_brier_scores_agree_with_a_plain_count(finished):
    below = reservoir(40).to_numpy() < 45
    given = finished.sql(
        "SELECT probability_ever_below FROM threshold_risks "
        "WHERE threshold = 45 AND horizon = 2 ORDER BY origin LIMIT 3"
    )
    pairs = below[1:] | below[:-1]
    happened, history = pairs[36:39], [pairs[: n - 1].mean() for n in (36, 37, 38)]
    stored = finished.sql(
        "SELECT brier, brier_reference FROM risk_scores "
        "WHERE threshold = 45 AND horizon = 2 AND event = 'ever_below'"
    )
    expected = [np.mean((np.ravel(chances) - happened) ** 2) for chances in (given, history)]
    assert_allclose(stored[0], expected)


def test_risks_agree_with_the_stored_limits(finished):
    rows = finished.sql(
        "SELECT threshold < lower, threshold > upper, probability_below, (1 - level) / 2 "
        "FROM threshold_risks JOIN forecasts USING (origin, horizon) WHERE method = 'auto'"
    )
    assert len(rows) == 5 * 3 * 2 * 3
    for under, over, chance, tail in rows:
        least, most = (0, tail) if under else (1 - tail, 1) if over else (tail, 1 - tail)
        assert least - 0.001 <= chance <= most + 0.001


def test_every_table_and_column_has_a_comment(finished):
    for catalog in ("duckdb_tables", "duckdb_views", "duckdb_columns"):
        assert finished.value(f"SELECT bool_and(comment IS NOT NULL) FROM {catalog}")


def test_a_rerun_changes_nothing(project):
    files = [project.home.warehouse, *filter(Path.is_file, project.home.reports.rglob("*"))]
    before = [(file.read_bytes(), file.stat().st_mtime_ns) for file in files]
    assert "already up to date" in project.run().err
    assert [(file.read_bytes(), file.stat().st_mtime_ns) for file in files] == before


def test_a_new_month_adds_one_origin_and_one_report(finished, a_month_later):
    earlier = FORECASTS.format("origin < '2018-05-01'")
    assert a_month_later.sql(earlier) == finished.sql(earlier)
    assert a_month_later.value("SELECT max(origin) FROM latest_forecast") == date(2018, 5, 1)
    reports = a_month_later.home.reports / "lake"
    assert sorted(folder.name for folder in reports.iterdir()) == ["2018-04", "2018-05"]


def test_a_revision_leaves_earlier_origins_alone_and_keeps_what_it_replaces(project, finished):
    revised = reservoir(40)
    revised["2018-03"] += 10
    project.write(revised)
    assert "1 month(s) were revised" in project.run().err
    before, since = (FORECASTS.format(f"origin {sign} '2018-03-01'") for sign in ("<", ">="))
    assert project.sql(before) == finished.sql(before)
    assert not set(project.sql(since)) & set(finished.sql(since))
    replaced = "SELECT * EXCLUDE (replaced_by, replaced_at) FROM forecast_history ORDER BY ALL"
    assert project.sql(replaced) == finished.sql(since)
    seen = (
        "SELECT DISTINCT value FROM {} JOIN observations_by_run USING (series, run_id) "
        "WHERE origin = '2018-04-01' AND month = '2018-03-01'"
    )
    assert project.value(seen.format("forecast_history")) == reservoir(40)["2018-03"]
    assert project.value(seen.format("forecasts")) == pytest.approx(revised["2018-03"])


def test_later_data_plays_no_part_in_a_forecast(finished, tmp_path):
    other = Project.new(tmp_path, reservoir(40).mask(lambda values: values.index > "2018-02", 5.0))
    other.run()
    query = "SELECT * EXCLUDE run_id FROM forecasts WHERE origin <= '2018-02-01' ORDER BY ALL"
    assert other.sql(query) == finished.sql(query)


def test_a_setting_recomputes_only_the_methods_that_use_it(project):
    project.edit_settings("n_boot = 40", "n_boot = 50")
    project.run()
    assert project.sql("SELECT DISTINCT method FROM forecast_history") == [("bca",)]


def test_through_and_methods_delete_nothing(project, finished):
    outcome = project.run("--through", "2018-01", "--methods", "bj")
    assert "ends in 2018-01" in outcome.out
    assert project.sql(FORECASTS.format("method != 'bj'")) == finished.sql(FORECASTS.format("true"))
    assert project.value("SELECT count(DISTINCT origin) FROM forecasts WHERE method = 'bj'") == 2
    assert project.rows()["observations"] == finished.rows()["observations"]


def test_withdrawn_and_filled_months_are_neither_origins_nor_scored(project):
    project.write(reservoir(39).drop(reservoir(39).index[36]))
    project.edit_settings("model =", "fill_gaps = 1\nmodel =")
    project.run()
    assert project.sql("SELECT month FROM observations WHERE filled") == [(date(2018, 1, 1),)]
    months = "SELECT DISTINCT month({}) FROM {} ORDER BY ALL"
    assert project.sql(months.format("origin", "forecasts")) == [(2,), (3,), (12,)]
    assert project.sql(months.format("target", "forecast_outcomes")) == [(2,), (3,)]
    assert project.sql(months.format("origin", "forecast_history")) == [(1,), (2,), (3,), (4,)]


def test_a_failed_check_stops_its_own_series_only(project, finished):
    project.write(reservoir(41).mask(lambda values: values.index == "2018-05", 104.5))
    project.write(reservoir(36, seed=1), "pond")
    project.config.write_text(
        project.config.read_text(encoding="utf-8") + '[[series]]\nname="pond"\ninput="pond.csv"'
    )
    err = project.run(status=1).err
    assert "2018-05 (104.5)" in err and "1 of 2 series failed: lake" in err
    lake = FORECASTS.format("series = 'lake'")
    assert project.sql(lake) == finished.sql(lake)
    assert project.sql("SELECT series, count(*) FROM observations GROUP BY ALL ORDER BY ALL") == [
        ("lake", 40),
        ("pond", 36),
    ]
    assert project.value("SELECT selected FROM models WHERE series = 'pond'")
    check = project.last_check("observations", "valid")
    assert check.blocking and not check.passed
    assert "2018-05 (104.5)" in check.metadata["inside_bounds"].value
    with project.instance() as instance:
        statuses = [(run.job_name, run.status.value) for run in instance.get_runs(limit=2)]
    assert statuses == [("update_all_series", "FAILURE"), ("forecast_lake", "SUCCESS")]
    assert project.last_check("observations", "valid", "pond").passed


def test_a_series_that_cannot_be_fitted_fails_with_the_cause(project):
    project.write(reservoir(36) * 0 + 50)
    assert "constant" in project.run(status=1).err


def test_the_warehouse_alone_is_a_backup(project, a_month_later):
    shutil.rmtree(project.home.root / "store")
    shutil.rmtree(project.home.dagster)
    project.write(reservoir(41))
    project.run()
    newest_run = "(SELECT arg_max(run_id, run_number) FROM runs)"
    assert (
        project.value(f"SELECT count(DISTINCT origin) FROM forecasts WHERE run_id = {newest_run}")
        == 1
    )
    assert project.rows() == a_month_later.rows()


def test_a_name_stays_text_in_sql_paths_and_the_page(project):
    name = "../<script>x</script> d'água $x_$"
    project.write(reservoir(37) * 10, "other")
    project.run("--input", project.folder / "other.csv", "--name", name, "--bounds", 0, 1000)
    assert project.sql("SELECT series, upper_bound FROM series ORDER BY ALL") == [
        (name, 1000),
        ("lake", 100),
    ]
    (page,) = project.home.reports.glob("script*/2018-01/report.html")
    assert "&lt;script&gt;" in page.read_text(
        encoding="utf-8"
    ) and "<script>x" not in page.read_text(encoding="utf-8")


def test_sql_is_read_only_and_prints_csv(finished):
    def sql(*arguments):
        return betaarma("sql", *arguments, "--home", finished.home.root)

    query = "SELECT month, value, NULL AS gap FROM observations ORDER BY month LIMIT 1"
    assert sql(query, "--csv").out == f"month,value,gap\n2015-01-01,{reservoir().iloc[0]},\n"
    assert "latest_forecast" in sql("SHOW TABLES").out
    for bad, words in (("DELETE FROM forecasts", "read-only"), ("FROM forecast", "Did you mean")):
        assert sql(bad).status == 1 and words in sql(bad).err


def test_csv_keeps_text_as_text_and_numbers_as_numbers(finished):
    command = ["sql", "SELECT '=1+1' AS \"@a\", -1.5 AS b", "--csv", "--home", finished.home.root]
    assert betaarma(*command).out.split() == ["'@a,b", "'=1+1,-1.5"]
    assert betaarma(*command, "--raw").out.split() == ["@a,b", "=1+1,-1.5"]


@not_on_windows
def test_a_home_with_an_awkward_path(due, a_month_later, tmp_path):
    project = due.copy(tmp_path / "a%20b? c#'d")
    project.run()
    assert project.rows() == a_month_later.rows()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a%20b? c#'d", "project"]


@pytest.mark.parametrize("kind", ["xlsx", "parquet", "csv"])
def test_results_are_saved_with_text_as_text(kind, finished, tmp_path):
    query = (
        "SELECT '=1+1' AS \"@é\", -1.5::DOUBLE AS b, min(month) AS c, now() AS d FROM observations"
    )
    finished.command("sql", query, "--output", file := tmp_path / f"it's.{kind}")
    if kind == "xlsx":
        names, row = openpyxl.load_workbook(file).active.iter_rows()
        assert [cell.data_type for cell in row[:3]] == ["s", "n", "d"]
        assert [names[0].value, row[0].value, row[1].value] == ["@é", "=1+1", -1.5]
    elif kind == "parquet":
        found = duckdb.execute("SELECT * EXCLUDE (d) FROM read_parquet(?)", [str(file)]).fetchall()
        assert found == [("=1+1", -1.5, date(2015, 1, 1))]
    else:
        assert file.read_text("utf-8-sig").startswith("'@é,b,c,d\n'=1+1,-1.5,2015-01-01,")
    finished.command("sql", query, "--output", tmp_path / "a.pdf", status=2)
