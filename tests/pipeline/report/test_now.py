"""Every sentence of a page agrees with one description of now."""

import io
import re
from base64 import b64decode
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.report import chance_text, forecast_text, record_text
from pipeline.report.data import ReportData
from pipeline.report.newest import Ahead, NewestForecast, Risk, by_risk
from pipeline.settings import SeriesSettings
from tests.data import reservoir, water_balance
from tests.pipeline.project import SETTINGS, WITH_INFLOW, Project
from tests.pipeline.report.test_report import text_of
from tests.pipeline.services import browser_page, needs_chromium

ORIGIN = pd.Period("2020-11")


def forecast(value, day_value=None, is_nowcast=False, chances=(0.5, 0.2), edges=(60, 30), size=1):
    thresholds = {"Low": edges[0] * size, "Critical": edges[1] * size}
    return NewestForecast(
        settings=SeriesSettings(name="dam", input="dam.csv", capacity=100, thresholds=thresholds),
        title="dam", unit="af", bounds=(0, 100 * size), origin=ORIGIN, month_value=value * size,
        day=day_value and date(2020, 12, 23), day_value=day_value and day_value * size,
        is_nowcast=is_nowcast, moved=50 * size, method="projection", level=0.9,
        months=[Ahead(ORIGIN + 1, 50 * size, 20 * size, 80 * size)],
        risks=[
            Risk(band, 1, edge, chance, chance)
            for (band, edge), chance in zip(thresholds.items(), chances, strict=True)
        ],
    )  # fmt: skip


def number_in(text):
    digits = float(re.search(r"[\d,.]*\d", text)[0].replace(",", ""))
    return round(digits * 1e6, 3) if "million" in text else digits


near_an_edge = st.builds(
    sum, st.tuples(st.sampled_from([30, 60]), st.integers(-99, 99).map((1e-3).__mul__))
)
values = st.one_of(st.integers(1, 99), near_an_edge)


@given(values, st.none() | values, st.booleans(), st.sampled_from([0.125, 1, 7000, 233_140]))
def test_the_sentences_agree_with_the_headline(value, day_value, is_nowcast, size):
    newest = forecast(value, day_value, is_nowcast and day_value is not None, size=size)
    i18n, state = newest.i18n(), newest.state
    history = pd.Series([40, 70, 50, value], pd.period_range(end=ORIGIN, periods=4)) * size
    days = pd.Series([day_value and state.value], [pd.Timestamp(2020, 12, 23)], float).dropna()
    unused = dict.fromkeys(ReportData.__dataclass_fields__)
    data = ReportData(**unused | {"newest": newest, "history": history, "days": days, "i18n": i18n})

    shown = number_in(state.amount(state.value, state.month, i18n))
    assert newest.bands.holding(shown, state.month) == state.band
    assert ("23 December" in forecast_text.age(data, date(2020, 12, 24))) == bool(day_value)
    said = forecast_text.risk(data) + chance_text.arrivals(newest, i18n)
    for band, edge in newest.bands.below.items():
        assert bool(re.search(rf"{band}( or lower)?,", said)) == (state.value >= edge)
    outcomes = pd.DataFrame({"target": [ORIGIN]})
    for sentence in record_text.untested(data, outcomes):
        if lowest := re.search(r"lowest value on record, (.*?) in", sentence):
            assert number_in(lowest[1]) <= state.value * 1.005


def test_the_index_ranks_by_the_worst_band():
    forecasts = {
        "low already": forecast(50, chances=(0.9, 0.18)),
        "falling": forecast(70, chances=(0.6, 0.45)),
        "critical": forecast(20, chances=(0.9, 0.3)),
        "nearly low": forecast(70, chances=(0.8, 0.18)),
    }
    assert by_risk(forecasts) == ["critical", "falling", "low already", "nearly low"]
    assert forecasts["falling"].main_risks == {"Low": 0.6, "Critical": 0.45}


@pytest.fixture(scope="module")
def falling(tmp_path_factory):
    """A daily reservoir that has fallen into its worst band, with its inflow and without."""
    days = water_balance(38).resample("D").ffill().to_timestamp()[:"2018-02-23"]
    days.loc["2018-02", "volume"] = np.linspace(days.volume["2018-01-31"], 110, 23)
    settings = WITH_INFLOW.replace("[[series]]", "[[series]]\nreal = ['2018-02']")
    project = Project.new(tmp_path_factory.mktemp("falling"), days, settings)
    keys = 'value_column = "volume"\nunit = "hm3"\ncapacity = 500\nreal = ["2018-02"]\n'
    project.add_series("plain", days, keys + "thresholds = { Low = 240, Dry = 120 }")
    project.run()
    return project


def test_a_daily_series_is_in_the_band_of_its_newest_day(falling):
    assert falling.index().count('<span class="worst">Dry') == 2
    assert falling.index().count("Recovery:") == 1
    text = text_of(falling, "2018-01", "plain")
    assert "On 23 February 2018: 22% full" in text and "do not use the days since" in text


def test_a_share_of_the_mean_is_reported_as_it_was_asked(falling):
    assert "(70% of the mean)" in falling.command("what-if", "--inflow-percent", 70).out
    assert re.search(r"drier.*?inflow of [^(]*\(70% of the mean\)", text_of(falling, "2018-01"))


def test_a_page_in_percent_saves_percent(tmp_path):
    settings = SETTINGS.replace('"percent"', '"fraction"').replace("45, Dry = 30", "0.45")
    project = Project.new(tmp_path, reservoir(37) / 100, settings)
    project.run()
    page = (project.home.reports / "lake/2018-01/report.html").read_text(encoding="utf-8")
    saved = pd.read_csv(io.BytesIO(b64decode(re.search(r"csv;[^,]*,([^\"]*)", page)[1])))
    stored = project.value("SELECT max(point) FROM latest_forecast WHERE method = 'auto'")
    assert set(saved["Unit"]) == {"percent"} and saved["Forecast"].max() == 100 * stored


@needs_chromium
def test_the_index_goes_out_of_date_on_the_disk(project, in_may):
    project.run()
    with browser_page(1200, now="2018-06-10") as page:
        page.goto((project.home.reports / "index.html").as_uri())
        assert page.inner_text(".current a") == "lake" and page.locator(".stale").is_hidden()
    with browser_page(1200, now="2018-06-12") as page:
        page.goto((project.home.reports / "index.html").as_uri())
        assert page.inner_text(".stale a") == "lake" and "Up to date" not in page.inner_text("body")


@needs_chromium
def test_print_keeps_the_assumptions_and_the_source(dam):
    with browser_page(800) as page:
        page.goto((dam.home.reports / "lake/2018-06/report.html").as_uri())
        assert page.inner_text("#plan-scale").split()[0] == "0"
        page.emulate_media(media="print")
        text = page.inner_text("body")
    assert "70% of each calendar month's mean" in text and "lake.csv" in text
