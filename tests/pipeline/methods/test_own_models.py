"""Covariates, a user's own method, and which series draw on other reservoirs."""

import numpy as np
import pandas as pd
import pytest

from betaarma_core import BetaARMA
from pipeline.settings import SeriesSettings
from tests.data import reservoir
from tests.pipeline.project import Project, betaarma

WALK = """
def walk(y, horizon, rng):
    return y.iloc[-1] + {spread} * rng.normal(size=(400, horizon)).cumsum(axis=1)
"""


def project_with(folder, table, keys):
    table.rename_axis("month").to_csv(folder / "lake.csv")
    project = Project(folder)
    project.config.write_text(
        'horizon = 2\nlevels = [0.9]\n[[series]]\nname = "lake"\ninput = "lake.csv"\n'
        f'value_column = "volume"\nunit = "percent"\n{keys}'
    )
    return project


def test_covariates_ahead_are_known_or_their_calendar_mean(tmp_path):
    rng, months = np.random.default_rng(0), pd.period_range("2015-01", periods=42, freq="M")
    table = pd.DataFrame({"volume": reservoir(40).round(3)}, months)
    table = table.assign(rain=rng.gamma(2, 40, 42).round(), holiday=rng.integers(2, size=42))
    keys = 'methods = ["bj"]\nmodel = { ar = 1 }\n'
    keys += 'covariates = ["rain", "holiday"]\nknown_ahead = ["holiday"]'
    project = project_with(tmp_path, table, keys)
    project.run()
    for seen in (37, 40):
        past, future = table[:seen], table[seen : seen + 2]
        usual = past.rain.groupby(past.index.month).mean()[future.index.month].to_numpy()
        fit = BetaARMA(ar=1).fit(past.volume / 100, past[["rain", "holiday"]])
        expected = 100 * fit.forecast(2, future.assign(rain=usual)[["rain", "holiday"]])
        query = (
            f"SELECT point FROM forecasts WHERE origin = '{months[seen - 1]}-01' ORDER BY horizon"
        )
        assert np.ravel(project.sql(query)) == pytest.approx(expected.to_numpy())
    page = next(project.home.root.glob("reports/lake/*/report.html")).read_text(encoding="utf-8")
    assert "holiday is known ahead" in page and "rain is not known ahead" in page

    project_with(tmp_path, table[:41], keys)
    outcome = betaarma("run", "--config", project.config, "--home", project.home.root)
    assert outcome.status and "has no value for 2018-06" in outcome.err + outcome.out


@pytest.fixture(params=["local", pytest.param("dask", marks=pytest.mark.slow)])
def workers(request):
    if request.param == "local":
        yield []
        return
    from distributed import LocalCluster

    with LocalCluster(n_workers=1, dashboard_address=None, host="127.0.0.1") as cluster:
        yield ["--scheduler", cluster.scheduler_address]


def test_an_own_method_is_scored_recomputed_and_fails_alone(tmp_path, workers):
    table = reservoir(44).to_frame("volume")
    project = project_with(tmp_path, table, 'methods = ["auto", "mine.py:walk"]')
    widths = []
    for spread in (1, 3):
        (tmp_path / "mine.py").write_text(WALK.format(spread=spread))
        project.run(*workers)
        widths += project.sql("SELECT mean_width FROM scores WHERE method = 'walk' AND horizon = 1")
    assert widths[1][0] == pytest.approx(3 * widths[0][0])
    assert project.sql("SELECT DISTINCT method FROM forecast_history") == [("walk",)]
    [(one, best, p)] = project.sql(
        "SELECT method, best_method, p_value FROM method_comparisons WHERE horizon = 1"
    )
    assert {one, best} == {"auto", "walk"} and 0 < p < 1
    project.run("--methods", "walk", *workers)

    (tmp_path / "mine.py").write_text("def walk(y, horizon, rng):\n    return 1 / 0")
    project_with(tmp_path, reservoir(45).to_frame("volume"), 'methods = ["auto", "mine.py:walk"]')
    outcome = betaarma("run", "--config", project.config, "--home", project.home.root, *workers)
    assert "ZeroDivisionError" in outcome.out + outcome.err and "Traceback" not in outcome.err
    newest = "SELECT DISTINCT method, month(origin) FROM latest_forecast"
    assert project.sql(newest) == [("auto", 9)]


@pytest.mark.parametrize(
    "keys, is_pooled",
    [
        ({"title": "Full-time work at the dam and reservoir"}, False),
        ({"reservoir": True}, True),
        ({"capacity": "10 hm3"}, True),
        ({"inflow_column": "inflow"}, True),
        ({"inflow_column": "inflow", "reservoir": False}, False),
        ({"reservoir": True, "pooling": False}, False),
    ],
)
def test_only_the_settings_make_a_reservoir(keys, is_pooled):
    series = SeriesSettings(name="lake", input="lake.csv", **keys)
    assert series.is_pooled == ("pooled" in series.all_methods) == is_pooled


@pytest.mark.parametrize(
    "body, words",
    [
        ("while len(y) == 37: pass", "longer than 1 s"),
        ("len(y) == 37 and os._exit(0)", "ended its process, with status 0"),
        ("if len(y) == 37: return np.full((9, horizon), 1e308)", "far outside 0 to 100"),
    ],
)
def test_no_own_method_stops_the_others(body, words, tmp_path):
    keys = 'methods = ["seasonal_naive", "mine.py:walk"]\nmethod_timeout = 1'
    project = project_with(tmp_path, reservoir(37).to_frame("volume"), keys)
    (tmp_path / "mine.py").write_text(
        "import os\nimport numpy as np\ndef walk(y, horizon, rng):\n    print('thinking')\n"
        f"    {body}\n    return np.full((9, horizon), 50)"
    )
    assert words in project.run(status=1).err
    assert project.sql("SELECT DISTINCT month(origin), method FROM forecasts ORDER BY ALL") == [
        (1, "seasonal_naive"),
        (12, "seasonal_naive"),
        (12, "walk"),
    ]


def test_a_failure_is_tried_again_once_the_missing_module_is_there(tmp_path, monkeypatch):
    keys = 'methods = ["seasonal_naive", "mine.py:walk"]'
    project = project_with(tmp_path, reservoir(37).to_frame("volume"), keys)
    (tmp_path / "mine.py").write_text("import not_yet_installed" + WALK.format(spread=1))
    assert "not_yet_installed" in project.run(status=1).err
    (tmp_path / "not_yet_installed.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    project.run()
    assert project.value("SELECT count(DISTINCT origin) FROM forecasts WHERE method = 'walk'") == 2
