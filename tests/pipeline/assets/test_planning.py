"""A planner's questions: capacity by date, transfers, ensembles, totals, and what was issued."""

import io
import re
from datetime import date

import duckdb
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pipeline.warehouse.issued import fill_from_history
from tests.data import reservoir, water_balance
from tests.pipeline.project import WITH_INFLOW, Project, materialise

TOTAL = """
horizon = 3
methods = ["auto", "projection"]

[[series]]
name = "both"
sum_of = ["lake", "pond"]

[[series]]
name = "lake"
input = "lake.csv"
value_column = "volume"
unit = "hm3"
capacity = 500
inflow_column = "inflow"
inflow_unit = "m3/s"

[[series]]
name = "pond"
input = "pond.csv"
value_column = "volume"
unit = "percent"
capacity = "0.25 km3"
inflow_column = "inflow"
inflow_unit = "l/s"
"""


def what_if(project, *options):
    outcome = project.command("what-if", "--csv", *options)
    return pd.read_csv(io.StringIO(outcome.out), index_col="month"), outcome.err


def page_of(project, month):
    return re.sub(
        r"\s+",
        " ",
        (project.home.reports / f"lake/{month}/report.html").read_text(encoding="utf-8"),
    )


@pytest.mark.parametrize("form", ["by date", "column", "percent"])
def test_each_month_is_judged_by_its_own_capacity(form, tmp_path):
    table = water_balance(42).assign(size=500.0)
    table.loc["2018-03":, "size"] = 425.0
    table.loc["2018-03":, "volume"] *= 0.85
    project = Project.new(tmp_path, table, WITH_INFLOW)
    dated = '{ "2015-01" = "500 hm3", "2018-03" = "0.425 km3" }'
    project.edit_settings(
        "capacity = 500", "capacity = " + ('"size"' if form == "column" else dated)
    )
    project.config.write_text(
        re.sub(
            r"thresholds = .*",
            'thresholds = { Low = "40%", Dry = "20%" }',
            project.config.read_text(encoding="utf-8"),
        )
    )
    full, was = (100, 100) if form == "percent" else (425, 500)
    if form == "percent":
        project.write(table.assign(volume=100 * table.volume / table["size"]))
        project.edit_settings('unit = "hm3"', 'unit = "percent"')
    project.run()
    fractions = project.sql("SELECT fraction FROM observations ORDER BY month")
    assert_allclose([one for (one,) in fractions], table.volume / table["size"])
    assert project.value("SELECT upper_bound FROM series") == full
    low = "SELECT DISTINCT threshold FROM projection_risks WHERE label = 'Low' AND origin = '{}-01'"
    assert [project.value(low.format(m)) for m in ("2018-02", "2018-06")] == [0.4 * was, 0.4 * full]
    outflow = dict(project.sql("SELECT strftime(month, '%Y-%m'), outflow FROM flows"))
    truth = table.inflow - table.volume.diff() / (0.0864 * table.index.days_in_month)
    assert outflow["2018-03"] is None
    assert_allclose([outflow["2018-02"], outflow["2018-05"]], truth[["2018-02", "2018-05"]])
    assert what_if(project, "--inflow-percent", 900)[0]["upper"].max() == full
    stored = project.sql(
        "SELECT point FROM latest_projection WHERE scenario = 'base' AND level = 0.9"
    )
    assert_allclose(what_if(project)[0]["point"], [point for (point,) in stored])


@pytest.fixture(scope="module")
def supplied(tmp_path_factory):
    """A reservoir with a withdrawal, and an import of 3 m³/s that its inflow leaves out."""
    table = water_balance(42).assign(brought=3.0)
    outflow = table.inflow - table.volume.diff().bfill() / (0.0864 * table.index.days_in_month)
    table = table.assign(inflow=table.inflow - 3, drawn=(0.9 * outflow).clip(lower=0).round(3))
    project = Project.new(tmp_path_factory.mktemp("supplied"), table, WITH_INFLOW)
    scenarios = (
        '{ name = "years", inflow_history = true, never_below = 100, safe_withdrawal = true }, '
    )
    project.edit_settings("scenarios = [", f'withdrawal_column = "drawn"\nscenarios = [{scenarios}')
    project.first_run = project.run()
    return project


def test_an_import_is_estimated_shown_and_settable(supplied, tmp_path):
    assert supplied.value("SELECT min(outflow - withdrawal) FROM flows") > -1e-6
    table, said = what_if(supplied, "--inflow-percent", 0, "--withdrawal", 0)
    assert "estimated transfer" in said and table["transfer"].min() > 1
    assert (
        what_if(supplied, "--inflow-percent", 0, "--withdrawal", 0, "--transfer", 0)[0]["upper"]
        .diff()
        .dropna()
        <= 0
    ).all()
    measured = supplied.copy(tmp_path / "project")
    measured.edit_settings("withdrawal_column", 'transfer_column = "brought"\nwithdrawal_column')
    assert "transfer of 3" in measured.run().out
    assert measured.value("SELECT max(estimated) FROM transfers") == 0


def test_a_table_with_a_saving_says_so_and_can_be_made_again(supplied):
    table, said = what_if(supplied, "--withdrawal", 40, "--never-below", 150, "--by", "2018-09")
    assert "The withdrawal is 40" not in said and "include the saving" in said
    assert_allclose(table["withdrawal"] + table["saving"], 40)
    again, _ = what_if(supplied, "--withdrawal", table["withdrawal"].iloc[0])
    assert_allclose(again["point"], table["point"])


def test_the_decision_is_in_the_warehouse_the_summary_and_the_report(supplied):
    table, said = what_if(supplied, "--inflow-history", "--never-below", 100, "--safe-withdrawal")
    stored = (
        "SELECT arg_max(safe_withdrawal, origin) FROM projection_plans WHERE scenario = 'years'"
    )
    assert table["withdrawal"].iloc[0] == pytest.approx(supplied.value(stored))
    assert "3 traces" in said and "worst traces" in said and "so few traces" in said
    dry = supplied.value("SELECT safe_withdrawal FROM safe_withdrawals WHERE label = 'Dry'")
    assert what_if(supplied, "--never-below", 120, "--safe-withdrawal")[0]["withdrawal"].iloc[
        0
    ] == pytest.approx(dry)
    for text in (supplied.first_run.out, page_of(supplied, "2018-06")):
        assert f"Dry, {dry:g} m³/s" in text and "chance of having reached" in text
    first = (
        "SELECT min(target) FROM projection_risks "
        "WHERE origin = '2018-06-01' AND probability_ever_below >= 0.1 AND "
    )
    which = "label = 'Low' AND scenario = 'drier'"
    assert supplied.sql(f"SELECT month_10 FROM band_arrivals WHERE {which}") == supplied.sql(
        first + which
    )


@pytest.mark.parametrize("layout", ["columns", "rows", "long"])
def test_a_file_of_traces_in_any_layout(layout, dam, tmp_path):
    months = pd.period_range("2018-07", periods=2, freq="M", name="month")
    traces = pd.DataFrame({"dry": [1.0, 1.5], "middle": [6.0, 7.0], "wet": [20.0, 30.0]}, months)
    tables = {
        "columns": traces,
        "rows": traces.T.rename_axis("trace"),
        "long": traces.rename_axis(columns="trace").stack().rename("inflow"),
    }
    tables[layout].to_csv(file := tmp_path / "traces.csv")
    table, said = what_if(dam, "--inflow-file", file, "--terciles", "0.5,0.3,0.2")
    assert_allclose(table["inflow"][:2], traces @ [0.5, 0.3, 0.2])
    assert len(table) == 3 and "From September 2018" in said and "each: dry" in said


def test_a_replay_may_use_later_years_only_as_a_hindcast(dam):
    table, said = what_if(dam, "--through", "2017-12", "--inflow-from", 2018)
    assert_allclose(table["inflow"], water_balance(42).inflow["2018-01":"2018-03"])
    assert "hindcast" in said and "hindcast" not in what_if(dam, "--inflow-from", 2016)[1]


@pytest.mark.slow
def test_a_total_follows_its_members_and_stops_with_them(tmp_path):
    lake, pond = water_balance(38), water_balance(38, seed=1) / 2
    project = Project.new(tmp_path, lake, TOTAL)

    def write_pond(table):
        project.write(table * [0.4, 1000], "pond")

    def total():
        return project.sql(
            "SELECT volume_end, inflow FROM flows WHERE series = 'both' ORDER BY month"
        )

    write_pond(pond)
    project.run()
    assert_allclose(total(), lake + pond)
    assert project.sql("SELECT unit, upper_bound FROM series WHERE series = 'both'") == [
        ("hm³", 750)
    ]
    [spec] = [
        s
        for s in project.definitions().resolve_all_asset_specs()
        if s.key.path == ["both", "readings"]
    ]
    assert {dep.asset_key.path[0] for dep in spec.deps} == {"lake", "pond"}
    pond.iloc[-2] += [3, 0.5]
    write_pond(pond)
    assert materialise(project, "pond")
    assert_allclose(total(), lake + pond)
    write_pond(pond[:-1])
    assert (
        "both: error: A total needs every member's 2018-02, but pond ends"
        in project.run(status=1).err
    )
    write_pond(pond * 9)
    assert "both: error: Its member pond has stopped" in project.run(status=1).err
    assert_allclose(total(), lake + pond)
    assert ("both",) in project.sql("SELECT series FROM outdated_series")


def test_what_was_first_published_is_kept_quoted_and_scored_apart(project, finished):
    published = (
        "SELECT point FROM {} "
        "WHERE method = 'auto' AND level = 0.9 AND origin = '2018-04-01' AND horizon = 3"
    )
    was, revised = finished.value(published.format("forecasts")), reservoir(41)
    revised["2018-04"] -= 12
    project.write(revised)
    project.run()
    again = project.value(published.format("forecasts"))
    assert project.value(published.format("issued_forecasts")) == was != again
    page = page_of(project, "2018-05")
    assert f"went from {was:.1f}%" in page and f"account for −{was - again:.1f}" in page
    assert project.sql("SELECT DISTINCT origin FROM issued_forecasts ORDER BY 1") == [
        (date(2018, month, 1),) for month in (4, 5)
    ]
    error = "SELECT abs(point - actual) FROM issued_forecasts WHERE actual IS NOT NULL AND"
    which = " method = 'auto' AND level = 0.9"
    assert project.value(
        f"SELECT mae FROM issued_scores WHERE horizon IS NULL AND {which}"
    ) == project.value(error + which)
    kept = [
        project.sql(f"FROM {table} ORDER BY ALL") for table in ("issued_intervals", "issued_risks")
    ]
    with duckdb.connect(project.home.warehouse) as connection:
        connection.execute("DELETE FROM issued_intervals; DELETE FROM issued_risks")
        fill_from_history(connection)
    assert [
        project.sql(f"FROM {table} ORDER BY ALL") for table in ("issued_intervals", "issued_risks")
    ] == kept
