"""Files that hold many series."""

import re
from datetime import date

import pandas as pd
import pytest

from tests.data import reservoir
from tests.pipeline.project import Project, betaarma, tick

SETTINGS = """
horizon = 3
methods = ["auto"]

[[series]]
name = "lake"
input = "lake.csv"
series_column = "dam"
value_column = "stored"
capacity = "size"
unit = "hm3"
"""
AWKWARD = "<b>São/João</b>"


def long_file(months=37, **dams):
    """Each dam is given as its size, and how much of that its series takes up."""
    tables = [
        pd.DataFrame(
            {"dam": name, "stored": reservoir(months, seed) * size * share / 100, "size": size}
        )
        for seed, (name, (size, share)) in enumerate(dams.items())
    ]
    return pd.concat(tables).round(3)


DAMS = {"high": (200, 1), "low": (900, 0.3), AWKWARD: (50, 0.7), "broken": (100, 2)}


@pytest.fixture(scope="module")
def agency(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("agency"))
    project.config.write_text(SETTINGS)
    project.write(long_file(**DAMS))
    project.first_run = project.run(status=1)
    return project


def test_each_series_has_its_own_bounds_and_a_bad_one_stops_no_other(agency):
    assert agency.sql(
        "SELECT DISTINCT series, upper_bound FROM series JOIN forecasts USING (series) ORDER BY 2"
    ) == [(AWKWARD, 50), ("high", 200), ("low", 900)]
    assert re.search("broken: error: .*--bounds LOW HIGH", agency.first_run.err)
    assert "1 of 4 series failed: broken" in agency.first_run.err


def test_one_run_and_one_set_of_assets_serve_them_all(agency):
    assert agency.value("SELECT count(DISTINCT run_id) FROM runs") == 1
    assert len(agency.definitions().resolve_all_asset_specs()) == 7


def test_the_index_lists_the_emptiest_first_and_links_each_report(agency):
    page = (agency.home.reports / "index.html").read_text(encoding="utf-8")
    links = re.findall(r'<a href="(.*?)">(.*?)</a>', page)
    assert [name for _, name in links] == ["low", "&lt;b&gt;São/João&lt;/b&gt;", "high"]
    assert all((agency.home.reports / link).is_file() for link, _ in links)
    assert "broken" in page


def test_a_series_gives_the_same_rows_alone(agency, tmp_path):
    alone = Project(tmp_path)
    alone.config.write_text(
        SETTINGS.replace('name = "lake"', 'name = "low"').replace(
            'series_column = "dam"', 'where = "dam=low"'
        )
    )
    alone.write(long_file(**DAMS))
    alone.run()
    among_many = [row for row in agency.rows()["forecasts"] if row[0] == "low"]
    assert alone.rows()["forecasts"] == among_many != []


def test_the_schedule_picks_up_a_new_series_and_keeps_one_that_left(agency, tmp_path):
    project = agency.copy(tmp_path / "project")
    project.write(long_file(38, high=DAMS["high"], low=DAMS["low"], new=(10, 1)))
    assert tick(project, "lake_monthly", date(2018, 3, 1))
    assert project.sql("SELECT DISTINCT series, month(origin) FROM latest_forecast ORDER BY 1") == [
        (AWKWARD, 1),
        ("high", 2),
        ("low", 2),
        ("new", 2),
    ]


@pytest.mark.parametrize("columns", [["north", "south"], ["*"]])
def test_a_wide_file(columns, tmp_path):
    wide = pd.DataFrame({"north": reservoir(36), "south": reservoir(40, 1, "2014-09")})
    wide.to_csv(file := tmp_path / "wide.csv")
    outcome = betaarma("check", file, *(f"--value-column={name}" for name in columns))
    assert outcome.status == 0, outcome.err
    names = [line.split(",")[0] for line in outcome.out.splitlines()[1:]]
    assert names == ["north"] * 36 + ["south"] * 40


def test_a_name_that_is_taken_is_refused(project, finished):
    project.write(long_file(lake=(100, 1), pond=(100, 1)), "agency")
    entry = SETTINGS[SETTINGS.index("[[series]]") :].replace("lake", "agency")
    project.config.write_text(project.config.read_text(encoding="utf-8") + entry)
    assert "--series-prefix" in project.run(status=1).err
    assert set(finished.rows()["forecasts"]) < set(project.rows()["forecasts"])
