"""The lower branch: flows, projections, scenarios and `what-if`."""

import io
import re
from datetime import date

import numpy as np
import pandas as pd
import pytest

from tests.data import reservoir, water_balance
from tests.pipeline.project import WITH_INFLOW, Project, betaarma, tick

pytestmark = pytest.mark.plots

HM3_A_DAY = 0.0864
COLUMNS = ["--value-column", "volume", "--inflow-column", "inflow", "--bounds", 0, 500]


def what_if(project, *options):
    outcome = betaarma("what-if", "--home", project.home.root, "--csv", *options)
    assert outcome.status == 0, outcome.err
    table = pd.read_csv(io.StringIO(outcome.out), index_col="month", dtype=str)
    return table[["point", "lower", "upper"]].map(float), outcome.err


def stored(project, scenario, origin="2018-06"):
    return project.sql(
        "SELECT point, lower, upper FROM projections WHERE level = 0.9 "
        f"AND scenario = '{scenario}' AND origin = '{origin}-01' ORDER BY horizon"
    )


def rows(table):
    return list(table.itertuples(index=False, name=None))


def test_outflow_is_what_the_balance_leaves(dam):
    data = water_balance(42)
    expected = data.inflow - data.volume.diff() / (HM3_A_DAY * data.index.days_in_month)
    found = np.array(dam.sql("SELECT volume_end, inflow, outflow FROM flows ORDER BY month"), float)
    np.testing.assert_allclose(found, np.column_stack([data, expected]))


def test_the_run_ends_with_the_projection_and_each_bands_chance(dam):
    assert "month-end projection" in dam.first_run.out
    assert re.search(r"month +point +lower +upper +Full +Low +Dry", dam.first_run.out)
    assert f"{stored(dam, 'base')[0][0]:.1f}" in dam.first_run.out


def test_projections_are_scored_against_month_ends(dam):
    [by_hand] = dam.sql(
        "SELECT count(*), avg(covered::INT), avg(upper - lower + 20 * greatest(lower - actual, "
        "actual - upper, 0)) FROM projection_outcomes WHERE level = 0.9"
    )
    [scored] = dam.sql(
        "SELECT n, coverage, interval_score FROM projection_scores "
        "WHERE level = 0.9 AND horizon IS NULL"
    )
    assert scored == pytest.approx(by_hand) and scored[0] == 15
    assert dam.sql("SELECT DISTINCT method FROM scores ORDER BY 1") == [("auto",), ("projection",)]


def test_a_threshold_follows_the_calendar(dam):
    assert dam.sql(
        "SELECT DISTINCT month(target), threshold FROM projection_risks "
        "WHERE label = 'Low' AND origin = '2018-04-01' ORDER BY 1"
    ) == [(5, 240), (6, 240), (7, 200)]


@pytest.mark.parametrize(
    "scenario, options",
    [("base", []), ("drier", ["--inflow-percent", 70]), ("thrift", ["--saving", 2])],
)
def test_what_if_gives_the_stored_rows_to_the_digit(scenario, options, dam, tmp_path):
    table, _ = what_if(dam, "--plot", tmp_path / "plot.png", *options)
    assert rows(table) == stored(dam, scenario)
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_through_gives_that_origins_projection(dam):
    assert rows(what_if(dam, "--through", "2018-02")[0]) == stored(dam, "base", "2018-02")


def test_a_saving_adds_up_and_less_inflow_is_less_water(dam):
    base, saved = np.array(stored(dam, "base")), np.array(stored(dam, "thrift"))
    np.testing.assert_allclose((saved - base).T, [2 * HM3_A_DAY * np.array([31, 62, 92])] * 3)
    wetter, said = what_if(dam, "--inflow-percent", 100)
    assert (np.array(stored(dam, "drier")) < wetter.to_numpy()).all()
    assert "2015" in said and "conditional" in said.lower()


def test_an_inflow_file_of_a_past_year_is_that_year(dam, tmp_path):
    then = water_balance(42).inflow["2016-07":"2016-09"]
    then.set_axis(then.index + 24).to_csv(tmp_path / "mine.csv")
    answer, _ = what_if(dam, "--inflow-file", tmp_path / "mine.csv")
    assert rows(answer) == rows(what_if(dam, "--inflow-like", 2016)[0])


def test_the_least_saving_just_holds_its_target(dam):
    target = round(stored(dam, "base")[2][1] + 10)
    table, said = what_if(dam, "--target", target, "--by", "2018-09", "--chance", 0.95)
    assert "The least saving is" in said
    assert table.lower.iloc[-1] == pytest.approx(target, abs=0.3)
    assert "No saving can hold" in what_if(dam, "--target", 499, "--by", "2018-07")[1]
    assert "No saving is needed" in what_if(dam, "--target", 1, "--by", "2018-07")[1]


@pytest.mark.parametrize(
    "options, words",
    [
        (["--inflow-like", 2018], "no inflow for July in 2018"),
        (["--through", "2016-01"], "choose another --through"),
        (["--inflow-like", 2016, "--inflow-percent", 70], "give one inflow"),
        (["--by", "2018-08"], "need --target or --never-below"),
        (["--target", 30, "--by", "2018-06"], "from 2018-07"),
        (["--target", 600, "--by", "2018-08"], "500"),
        (["--series", "pond"], "Choose one with --series: lake"),
        (["--saving", "nan"], "finite"),
    ],
)
def test_what_if_refuses_with_the_cause(options, words, dam):
    outcome = betaarma("what-if", "--home", dam.home.root, *options)
    assert outcome.status and words in outcome.err


def test_what_if_needs_inflow(finished):
    assert "--inflow-column" in betaarma("what-if", "--home", finished.home.root).err


def test_revised_inflow_recomputes_later_projections_only(dam, tmp_path):
    project, data = dam.copy(tmp_path / "project"), water_balance(42)
    data.loc["2018-05", "inflow"] += 1
    project.write(data)
    project.run()
    assert project.sql(
        "SELECT method, min(origin) FROM forecast_history GROUP BY 1 UNION ALL "
        "SELECT 'ends', min(origin) FROM projection_history"
    ) == [("projection", date(2018, 5, 1)), ("ends", date(2018, 5, 1))]
    assert stored(project, "base", "2018-04") == stored(dam, "base", "2018-04")


def test_a_wrong_unit_stops_only_the_projection(dam, tmp_path):
    project = dam.copy(tmp_path / "project")
    project.edit_settings('"m3/s"', '"cfs"')
    project.write(water_balance(43))
    assert "cannot fit the changes in storage" in project.run(status=1).err
    assert not project.last_check("flows", "valid").passed
    assert project.sql("SELECT DISTINCT method, month(origin) FROM latest_forecast") == [
        ("auto", 7)
    ]
    assert all(project.rows()[table] == dam.rows()[table] for table in ("flows", "projections"))
    assert "no month-end projection" in (
        project.home.reports / "lake/2018-07/report.html"
    ).read_text(encoding="utf-8")


def test_a_month_without_inflow_is_reported(dam, tmp_path):
    project, data = dam.copy(tmp_path / "project"), water_balance(43)
    data.loc["2018-07", "inflow"] = np.nan
    project.write(data)
    assert re.search("warning: .*2018-07", project.run().err)
    assert project.sql(
        "SELECT month(max(origin)) FROM forecasts UNION ALL "
        "SELECT month(max(origin)) FROM projections"
    ) == [(7,), (6,)]


@pytest.mark.parametrize(
    "factor, options, fits",
    [
        (1, ["--unit", "hm3", "--inflow-unit", "m3/s"], True),
        (35.3147, ["--unit", "hm3", "--inflow-unit", "cfs"], True),
        (HM3_A_DAY * 30.44, [], True),
        (35.3147, ["--unit", "hm3", "--inflow-unit", "m3/s"], False),
        (1, ["--unit", "af", "--inflow-unit", "m3/s"], False),
        (0.1, [], False),
    ],
)
def test_inflow_units(factor, options, fits, tmp_path):
    (water_balance() * [1, factor]).to_csv(file := tmp_path / "dam.csv")
    outcome = betaarma("check", file, *COLUMNS, *options)
    assert outcome.status == (not fits), outcome.err
    assert ("Its unit may be wrong" not in outcome.err) == fits


def test_a_rate_needs_the_capacity_of_a_share(tmp_path):
    (water_balance() / [5, 1]).to_csv(file := tmp_path / "dam.csv")
    command = ["check", file, *COLUMNS[:4], "--inflow-unit", "m3/s"]
    assert "--capacity" in betaarma(*command).err
    assert betaarma(*command, "--capacity", "500 hm3").status == 0


def test_with_nothing_new_nothing_is_checked_or_computed_again(tmp_path, monkeypatch):
    project = Project.new(tmp_path, water_balance(36), WITH_INFLOW)
    project.run()
    for target in ("validation.data_docs.open_context", "assets.scores.score_tables"):
        monkeypatch.setattr(f"pipeline.{target}", pytest.fail)
    monkeypatch.setattr("pipeline.backtest.cases.origins", pytest.fail)
    assert "already up to date" in project.run().err


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    """With a record of withdrawal, and a scenario of each kind."""
    scenarios = """scenarios = [
        { name = "legal", withdrawal = "limit" },
        { name = "stepped", outflow = [12, 9], saving = [0, 1], horizon = 5 },
        { name = "reckless", withdrawal = 90 },
        { name = "safe", never_below = 215, by = "2018-03", inflow_percent = 30 },
    ]
    withdrawal_column = "drawn"
    """
    settings = WITH_INFLOW[: WITH_INFLOW.index("scenarios =")] + scenarios
    values = water_balance(37).assign(drawn=lambda rows: 3 + rows.index.month / 6)
    project = Project.new(tmp_path_factory.mktemp("planned"), values, settings)
    project.first_run = project.run()
    return project


@pytest.mark.parametrize(
    "scenario, options",
    [
        ("legal", "--withdrawal limit"),
        ("stepped", "--outflow 12,9 --saving 0,1 --horizon 5"),
        ("safe", "--never-below 215 --by 2018-03 --inflow-percent 30"),
    ],
)
def test_a_plan_is_the_same_asked_or_stored(scenario, options, planned):
    assert rows(what_if(planned, *options.split())[0]) == stored(planned, scenario, "2018-01") != []


def test_each_answer_says_what_it_assumes(planned):
    assumed = "SELECT {} FROM projection_flows WHERE scenario = '{}' AND origin = '2018-01-01' "
    assumed += "ORDER BY horizon"
    np.testing.assert_allclose(
        np.ravel(planned.sql(assumed.format("outflow", "stepped"))), [12, 8, 8, 8, 8], atol=0.05
    )
    np.testing.assert_allclose(planned.sql(assumed.format("inflow_share", "safe")), 0.3)
    assert planned.sql(assumed.format("shortfall_chance", "reckless"))[-1] == (1,)
    page = (planned.home.reports / "lake/2018-01/report.html").read_text(encoding="utf-8")
    for text in (planned.first_run.out, page):
        assert "30% of the mean" in text and "Shortfall" in text and "leaves the range" in text


def test_a_look_at_the_past_shows_what_happened(dam):
    out = dam.command("what-if", "--csv", "--through", "2018-04").out
    table = pd.read_csv(io.StringIO(out))
    np.testing.assert_allclose(table.actual, [*water_balance(42).volume[-2:], np.nan])
    assert {"inflow", "outflow"} < set(table)
    assert "--withdrawal-column" in dam.command("what-if", "--withdrawal", 3, status=1).err


def test_through_keeps_the_stored_days_and_what_if_starts_from_them(tmp_path):
    days = water_balance(38).resample("D").ffill().to_timestamp()
    project = Project.new(tmp_path, days[:"2018-02-10"], WITH_INFLOW)
    assert "The scenarios start from 2018-02-10 too" in project.run().out
    nowcasts = project.rows()["nowcasts"]
    project.write(days[:"2018-02-20"])
    project.run("--through", "2017-12")
    assert project.rows()["nowcasts"] == nowcasts != []
    assert "2018-02-10" in project.command("what-if").out


@pytest.mark.slow
def test_the_service_refreshes_the_unfinished_month_and_no_origin(sabesp, alerts, tmp_path):
    project = Project(tmp_path)
    project.config.write_text(
        'horizon = 3\nmethods = ["projection"]\n'
        "[alerts]\nlower_band_chance = 0.9\nwithin_months = 1\n"
        '[[series]]\nname = "lake"\nsabesp_id = 66\nthresholds = { Low = 59 }'
    )
    sabesp.months, sabesp.newest = reservoir(38, start="2018-01"), "2021-01-31"
    sabesp.months["2021-01":] = [60, 54]
    assert tick(project, "lake_monthly", date(2021, 2, 1))
    monthly = project.rows()
    for day in (10, 20):
        sabesp.newest = f"2021-02-{day}"
        assert tick(project, "lake_daily", date(2021, 2, day))
    assert project.sql("SELECT DISTINCT day(as_of) FROM nowcasts") == [(20,)]
    assert project.sql("SELECT DISTINCT day(as_of) FROM nowcast_history") == [(10,)]
    assert all(
        project.rows()[name] == monthly[name]
        for name in ("projections", "scores", "projection_history")
    )
    [(kind, text)] = alerts.take()
    assert kind == "a lower band has become likely" and "as of 2021-02-" in text
    [(point, lower, upper)] = project.sql(
        "SELECT point, lower, upper FROM nowcasts WHERE horizon = 1 AND level = 0.9"
    )
    assert lower < 54 + 1.35 < upper and f"{point:.1f}" in project.run().out
