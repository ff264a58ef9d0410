"""The safe withdrawal is scored, and says how often it has held wherever it is shown."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from pipeline.report.chance_text import Ensemble
from pipeline.report.i18n import ENGLISH
from pipeline.report.planning import SafeScore
from tests.betaarma_core.plain import largest_steady_outflow
from tests.data import water_balance
from tests.pipeline.assets.test_planning import TOTAL, page_of, what_if
from tests.pipeline.project import WITH_INFLOW, Project

OUTCOMES = (
    "SELECT strftime(origin, '%Y-%m'), safe_withdrawal, hindsight, held "
    "FROM safe_withdrawal_outcomes WHERE label = '{}' ORDER BY origin"
)


def rising_drought():
    """Its inflow falls by a fifth in each of the last months, which no forecast expects."""
    table = water_balance(48)
    table.iloc[-11:, 1] *= 0.8 ** np.arange(1, 12)
    size = 0.0864 * table.index.days_in_month
    for month in range(37, 48):
        change = (table.inflow.iloc[month] - 6) * size[month]
        table.iloc[month, 0] = table.volume.iloc[month - 1] + change
    return table.round(3)


@pytest.fixture(scope="module")
def drying(tmp_path_factory):
    project = Project.new(tmp_path_factory.mktemp("drying"), rising_drought(), WITH_INFLOW)
    project.edit_settings("horizon = 3", "horizon = 3\nfirst_origin = 36")
    project.first_run = project.run()
    return project


def test_each_origin_is_set_beside_hindsight(drying):
    table, rows = rising_drought(), drying.sql(OUTCOMES.format("Dry"))
    assert len(rows) == 13 and [row[2:] for row in rows[-3:]] == [(None, None)] * 3
    for origin, safe, hindsight, held in rows[:-3]:
        came = table.inflow[pd.Period(origin) + 1 :][:3]
        volumes = 0.0864 * came.index.days_in_month.to_numpy()
        ends = table.volume[origin] + np.cumsum((came.to_numpy() - hindsight) * volumes)
        assert ends.min() == pytest.approx(120) and held == (safe <= hindsight)
    assert rows[-1][1] == drying.value(
        "SELECT safe_withdrawal FROM safe_withdrawals WHERE label = 'Dry'"
    )
    earlier = what_if(drying, "--through", rows[2][0], "--never-below", "Dry", "--safe-withdrawal")
    assert earlier[0]["outflow"].iloc[0] == pytest.approx(rows[2][1])
    assert "unscored" in earlier[1] and "past months" not in earlier[1]


def test_its_record_and_a_warning_stand_wherever_it_is_shown(drying):
    held = [held for *_, held in drying.sql(OUTCOMES.format("Dry")) if held is not None]
    record = f"in {sum(held)} of {len(held)} past months, which overlap"
    asked = what_if(drying, "--never-below", 130, "--safe-withdrawal")[1]
    for text in (drying.first_run.out, page_of(drying, "2018-12"), asked):
        assert record in text and "clearly short of 90%" in text


def test_hindsight_counts_spills_and_follows_a_revision(tmp_path):
    table = water_balance(42) / [500, 20]
    table.loc["2018-02":"2018-03", "inflow"] = [0.9, 0.0]
    table.loc["2018-02":"2018-03", "volume"] = [0.9, 0.85]
    table["inflow"] = table.inflow.clip(lower=table.volume.diff().fillna(0))
    settings = 'horizon = 3\nfirst_origin = 36\nmethods = ["auto"]\n[[series]]\nname = "lake"\n'
    settings += 'input = "lake.csv"\nvalue_column = "volume"\ninflow_column = "inflow"\n'
    project = Project.new(tmp_path, table, settings + 'unit = "fraction"')
    for inflow in (0.3, 0.1):
        table.loc["2018-04", "inflow"] = inflow
        project.write(table)
        project.run()
        for origin, _, hindsight, _ in project.sql(OUTCOMES.format("empty"))[:-3]:
            came = table.inflow[pd.Period(origin) + 1 :][:3]
            assert hindsight == pytest.approx(
                largest_steady_outflow(table.volume[origin], came, 0, 1)
            )
    assert project.value("SELECT count(*) FROM rolling_safe_withdrawal_history") == 3
    assert "from running empty for 3 months" in page_of(project, "2018-06")


@pytest.mark.parametrize("held", range(0, 91, 3))
def test_the_warning_is_a_binomial_test_on_quarters(held):
    expected = stats.binomtest(held // 3, 30, 0.9, "less").pvalue < 0.05
    assert SafeScore("Low", "outflow", 12, 0.9, held, 90).falls_short == expected


def test_a_target_may_be_a_share_or_a_band_and_needs_no_month(dam):
    by_number, _ = what_if(dam, "--never-below", 200, "--by", "2018-09")
    for goal, words in (("40%", "40% of the capacity (200.0 hm³)"), ("Low", "the Low band")):
        table, said = what_if(dam, "--never-below", goal)
        assert table.equals(by_number) and words in said
    curve = "--through", "2018-04", "--target", "Low", "--safe-withdrawal", "--level", 0.8
    assert what_if(dam, *curve, "--by", "2018-06")[0]["lower"].iloc[1] == pytest.approx(240, abs=1)
    assert what_if(dam, *curve)[0]["lower"].iloc[2] == pytest.approx(200, abs=1)
    assert "Low, Dry" in dam.command("what-if", "--target", "Full", status=1).err


def test_a_share_is_of_the_capacity_as_a_threshold_is(dam, tmp_path):
    project = dam.copy(tmp_path / "project")
    project.edit_settings("capacity = 500", "capacity = 400\nbounds = [0, 500]")
    project.run()
    assert "(100.0 hm³)" in what_if(project, "--target", "25%")[1]


def test_a_seasonal_demand_is_scaled(dam):
    table, said = what_if(dam, "--withdrawal", "1,3", "--never-below", "Dry", "--safe-withdrawal")
    multiple = float(re.search(r"is ([\d.]+) times the plan", said)[1])
    assert_allclose((table["outflow"])[:2], [multiple, 3 * multiple], rtol=1e-3)
    assert 0.05 < table["P(<120)"].iloc[-1] <= 0.1


def test_columns_are_named_for_the_bands_except_in_csv(dam):
    shown = dam.command("what-if").out
    assert "Dry or lower" in shown and "P(" not in shown
    assert {"P(<200)", "P(<120)"} <= set(what_if(dam)[0])


def test_an_ensemble_tells_no_finer_than_its_traces(dam):
    shown = dam.command("what-if", "--inflow-history", "--outflow", 45).out
    assert "<33% (0 of 3 years)" in shown and not re.search(r"<1%|>99%|10%", shown)
    assert "(0 of 3 years)" in page_of(dam, "2018-06")
    for probability in np.linspace(0, 1, 41):
        share, count = re.match(
            r"[<>]?(\d+)% \((\d+) of 13", Ensemble(13, True, False).chance(probability, ENGLISH)
        ).groups()
        assert 8 <= int(share) <= 92 and abs(int(count) - 13 * probability) <= 0.5


def test_an_outside_ensemble_says_its_months_its_unit_and_its_age(dam, tmp_path):
    months = pd.period_range("2017-01", "2018-08", freq="M", name="month")
    pd.DataFrame({"a": 5.0, "b": 9.0}, months).to_csv(file := tmp_path / "outlook.csv")
    said = what_if(dam, "--inflow-file", file)[1]
    assert "from July 2018 to August 2018 are used" in said and "m³/s is assumed" in said
    assert "begins 18 months before" in said
    pd.DataFrame({"a (cfs)": 180.0}, months[-2:]).to_csv(file)
    said = what_if(dam, "--inflow-file", file)[1]
    assert "It is in cfs" in said and "assumed" not in said and "months before" not in said


def test_a_transfer_says_what_it_is_added_to(dam):
    assert "counted twice" in what_if(dam, "--transfer", 3)[1]
    assert "counted twice" not in what_if(dam, "--saving", 3)[1]


def test_a_total_is_projected_as_its_members_are_and_shows_their_sum(tmp_path):
    settings = TOTAL.replace('"auto", "projection"', '"auto"')
    settings = re.sub(r'(name = "\w+")', r'\1\nthresholds = { Low = "30%" }', settings)
    asked = '{ name = "dry", inflow_percent = 70, never_below = "20%", safe_withdrawal = true }'
    settings = settings.replace("sum_of", f"scenarios = [{asked}]\nsum_of")
    project = Project.new(tmp_path, water_balance(37), settings)
    project.write(water_balance(37, seed=1) / 2 * [0.4, 1000], "pond")
    summary = project.run().out
    assert project.value("SELECT count(DISTINCT series) FROM latest_projection") == 3
    own = dict(project.sql("SELECT series, safe_withdrawal FROM safe_withdrawals"))
    added = f"{own['lake'] + own['pond'] / 1000:.4g} m³/s"
    page = (project.home.reports / "both/2018-01/report.html").read_text(encoding="utf-8")
    goal = "--series", "both", "--safe-withdrawal", "--never-below"
    for text in (summary, page, what_if(project, *goal, "Low")[1]):
        assert "moves freely" in text and added in text
    dry = what_if(project, *goal, "20%", "--inflow-percent", 70)[1]
    assert re.search(r"add up to: .*", dry)[0] in summary and added not in dry
