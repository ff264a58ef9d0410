"""Series with gaps, thin months, values on a bound and shocks, through a whole run."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.settings import SeriesSettings
from pipeline.sources.monthly import aggregate
from tests.data import reservoir, water_balance
from tests.pipeline.project import WITH_INFLOW, Project, betaarma

LOST = ["2016-03", "2016-04", "2018-07", "2018-09"]


def without(values, months=LOST):
    return values.drop(pd.PeriodIndex(months, freq="M"))


def months(project, query):
    return sorted(f"{month:%Y-%m}" for (month,) in project.sql(query))


def report(project):
    [*_, page] = sorted(project.home.reports.glob("lake/*/report.html"))
    return page.read_text(encoding="utf-8")


def flagged(project, flag, series="lake"):
    condition = f"flag = '{flag}' AND series = '{series}'"
    return months(project, f"SELECT month FROM observation_flags WHERE {condition}")


@pytest.mark.plots
def test_a_missing_month_is_named_and_is_neither_an_origin_nor_scored(tmp_path):
    project = Project.new(tmp_path, without(water_balance(48)), WITH_INFLOW)
    project.edit_settings('["auto"]', '["auto", "bca", "arma", "seasonal_naive"]\nn_boot = 40')
    project.run()
    assert flagged(project, "missing") == LOST
    for table in ("forecast_outcomes", "projection_outcomes"):
        used = months(project, f"SELECT origin FROM {table} UNION SELECT target FROM {table}")
        assert "2018-08" in used and not set(used) & set(LOST)
    assert project.sql("SELECT error FROM attempts WHERE error IS NOT NULL") == []
    assert project.value("SELECT max(n) FROM models") == 44
    page = report(project)
    assert "These months are missing: Mar 2016 – Apr 2016, Jul 2018, Sep 2018." in page
    [plot] = re.findall(r'<figure id="plot">.*?</svg>', page, re.DOTALL)
    assert plot.count('<polyline class="observed"') == 4 and "nan" not in plot
    assert "nan" not in project.index().split('sparkline" viewBox')[1].split("</svg>")[0]
    project.command("what-if", "--inflow-percent", "70")
    project.command("what-if", "--through", "2018-07", status=1)
    project.command(
        "case-study",
        tmp_path / "lake.csv",
        "--value-column",
        "volume",
        "--capacity",
        "500",
        "--unit",
        "hm3",
    )


def test_a_month_that_leaves_is_an_alarm_and_one_that_returns_mends_all(tmp_path):
    project = Project.new(tmp_path, reservoir(48))
    project.run()
    whole = project.rows()
    project.write(without(reservoir(48), LOST[2:]))
    project.run()
    assert not project.last_check("observations", "nothing_withdrawn").passed
    assert "2018-07" not in months(project, "SELECT origin FROM forecasts")
    project.write(reservoir(48))
    project.run()
    assert all(
        project.rows()[table] == whole[table] for table in ("forecasts", "observation_flags")
    )


@pytest.mark.parametrize(
    "count, options, status", [(12, "", 0), (13, "", 1), (1, "0", 1), (12, "0.25", 0)]
)
def test_at_most_max_missing_may_be_absent(tmp_path, count, options, status):
    values = reservoir(48 if count < 13 else 51)
    values.drop(values.index[2 : 2 + 2 * count : 2]).to_csv(file := tmp_path / "lake.csv")
    limit = ["--max-missing", options] if options else []
    found, _, said = betaarma("check", file, "--unit", "percent", *limit)
    assert found == status and "2015-03" in said and "Every check passed" not in said
    if status:
        advice = re.search(r"--max-missing (\S+)", said)[1]
        assert betaarma("check", file, "--unit", "percent", "--max-missing", advice).status == 0


@given(st.lists(st.integers(1, 70), min_size=12, max_size=40), st.sampled_from(["mean", "last"]))
def test_an_estimate_lies_on_the_line_through_readings_45_days_apart(steps, statistic):
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.cumsum([0, *steps]), "D")
    readings = pd.Series(np.sin(np.arange(len(days))), days)
    table = aggregate(readings, SeriesSettings(name="a", input="a", aggregate=statistic), [])
    line = readings.asfreq("D").interpolate()
    for before, after in pairwise(days):
        if (after - before).days > 45:
            line[(line.index > before) & (line.index < after)] = np.nan
    for month, row in table[table.estimated.astype(bool)].iterrows():
        own = line.reindex(pd.date_range(month.start_time, month.end_time)).to_numpy()
        assert row.value == pytest.approx(own.mean() if statistic == "mean" else own[-1], abs=1e-9)


def test_a_total_has_its_members_gaps_and_estimates(tmp_path):
    settings = (
        'methods = ["auto"]\nfirst_origin = 48\n[[series]]\nname = "both"\nsum_of = ["a", "b"]'
    )
    project = Project.new(tmp_path, reservoir(48), settings + "\nsum_inflow = false\n")
    daily = reservoir(49, 1).to_timestamp().asfreq("D").interpolate()
    daily = daily.drop(daily["2017-05-05":"2017-05-31"].index)
    for name, values in (("a", without(reservoir(48))), ("b", daily)):
        project.add_series(name, values, 'unit = "hm3"\ncapacity = 100')
    project.run()
    assert flagged(project, "missing", "both") == LOST
    assert (
        flagged(project, "estimated", "both") == flagged(project, "estimated", "b") == ["2017-05"]
    )


def test_the_margin_follows_the_values_up_to_each_origin(tmp_path):
    uptime = 99.8 + (reservoir(42) - 50) / 200
    uptime.iloc[20], uptime.iloc[-1] = 100, 99.99
    project = Project.new(tmp_path, uptime[:-1])
    project.edit_settings("model =", 'real = ["all"]\nmodel =')
    project.run()
    earlier = project.sql("SELECT origin, method, lower, upper FROM forecasts ORDER BY ALL")
    assert all(99.3 < lower < upper <= 100 for *_, lower, upper in earlier)
    project.write(uptime)
    assert "revised" not in project.run().err
    now = project.sql("SELECT origin, method, lower, upper FROM forecasts ORDER BY ALL")
    assert now[: len(earlier)] == earlier
    fractions = [row[0] for row in project.sql("SELECT fraction FROM observations ORDER BY value")]
    assert fractions == sorted(fractions) and fractions[-1] < 1


def test_the_report_says_when_the_newest_month_is_an_outlier(tmp_path):
    values = 5 + reservoir(61) / 50
    values.iloc[-1] = 12
    project = Project.new(tmp_path, values[:-1])
    project.edit_settings("model =", 'real = ["all"]\nfirst_origin = 60\nmodel =')
    project.run()
    assert "is an outlier" not in report(project)
    project.write(values)
    project.run()
    assert "The newest month is an outlier" in report(project)
