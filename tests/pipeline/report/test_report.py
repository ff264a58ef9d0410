"""What the report says, in each language, and how it fits a screen."""

import html
import io
import re
import shlex
import shutil
import string
from datetime import date

import numpy as np
import pandas as pd
import pytest
from babel.messages import pofile

from pipeline.report.i18n import CATALOGUES, I18n
from pipeline.report.record_text import drift
from pipeline.validation.health import Drift
from tests.data import reservoir, water_balance
from tests.pipeline.messages import report_messages
from tests.pipeline.project import WITH_INFLOW, Project, betaarma
from tests.pipeline.services import browser_page, needs_chromium

pytestmark = pytest.mark.plots


def text_of(project, month, series="lake"):
    page = (project.home.reports / f"{series}/{month}/report.html").read_text(encoding="utf-8")
    words = re.sub(r"<style.*?</style>|<script.*?</script>|<[^>]*>", " ", page, flags=re.DOTALL)
    return " ".join(html.unescape(words).split())


def fields(message):
    return {name for _, name, _, _ in string.Formatter().parse(message) if name}


@pytest.mark.parametrize("file", sorted(CATALOGUES.glob("*.po")), ids=lambda file: file.stem)
def test_a_catalogue_has_every_message_and_no_other(file):
    catalogue = pofile.read_po(io.BytesIO(file.read_bytes()))
    translated = {message.id: message.string for message in catalogue if message.id}
    assert translated.keys() == set(report_messages())
    assert all(text and fields(text) <= fields(key) for key, text in translated.items())


def test_the_decision_comes_first(dam, tmp_path, monkeypatch):
    stale = text_of(dam, "2018-06")
    assert stale.index("Out of date") < stale.index("On 30 June") and "limit for" not in stale
    monkeypatch.setattr("pipeline.clock.today", lambda: date(2018, 7, 20))
    project = dam.copy(tmp_path / "project")
    (project.home.reports / "lake/2018-06/report.html").unlink()
    project.run()
    text = text_of(project, "2018-06")
    in_order = ["The chance of each band", "The model and its", "drier", "How far to trust it"]
    assert sorted(in_order, key=text.index) == in_order
    assert re.search(r"Full.*limit.*12 m³/s", text[: text.index(in_order[0])])


def test_in_portuguese_no_english_is_left(dam, tmp_path):
    project = dam.copy(tmp_path / "project")
    project.run("--language", "pt")
    text, volume = text_of(project, "2018-06"), water_balance(42).volume.iloc[-1]
    assert "junho de 2018" in text and f"{volume:.1f}".replace(".", ",") in text
    assert not re.findall(r"\b(?:the|of|and|is|June|chance of)\b", text.split("Palm")[0])
    assert project.rows() == dam.rows()


@pytest.mark.parametrize("change, has_left", [(3, False), (-25, True)])
def test_days_of_the_unfinished_month(change, has_left, sabesp, tmp_path):
    project = Project(tmp_path)
    project.config.write_text(
        'horizon = 3\nmethods = ["projection"]\n[[series]]\nname = "lake"\nsabesp_id = 66'
    )
    sabesp.months, sabesp.newest = reservoir(40, start="2018-01"), "2021-04-09"
    sabesp.months["2021-04"] = sabesp.months["2021-03"] + change
    said = project.run("--live").out
    assert project.value("SELECT count(*) FROM recent_days") == 9
    for text in (said, text_of(project, "2021-03")):
        assert ("left" in text.split("9 April 2021 it stood")[1][:150]) == has_left


@needs_chromium
def test_the_report_stands_alone_and_fits_a_phone(a_month_later, tmp_path):
    alone = shutil.copy(a_month_later.home.reports / "lake/2018-05/report.html", tmp_path)
    point = a_month_later.value(
        "SELECT DISTINCT point FROM latest_forecast WHERE method = 'auto' AND horizon = 3"
    )
    with browser_page(360) as page:
        page.goto(f"file://{alone}")
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert page.locator("img").count() == 0 and page.locator("figure").count() == 9
        page.get_by_text("Show every method").click()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        sizes = "all => Math.min(...all.map(one => parseFloat(getComputedStyle(one).fontSize)))"
        assert page.locator("body *").evaluate_all(sizes) >= 12
        text = " ".join(page.inner_text("body").split())
    in_order = [
        "In May 2018:",
        "The chance of each band",
        f"For August 2018, expect about {point:.1f}%",
        "the range forecast",
        "It cannot foresee events that break with that past",
        "Figures of merit",
        "How far to trust it",
        "Data check",
        "lake.csv",
    ]
    assert sorted(in_order, key=text.index) == in_order


@needs_chromium
@pytest.mark.parametrize("width, height", [(1366, 650), (390, 750)])
def test_the_first_screen_has_the_plot_and_the_bands(width, height, dam):
    with browser_page(width, height) as page:
        page.goto((dam.home.reports / "lake/2018-06/report.html").as_uri())
        for part in (".today", "#plot", ".decision table"):
            box = page.locator(part).bounding_box()
            assert box["y"] + box["height"] <= height and box["x"] + box["width"] <= width


@needs_chromium
def test_the_sliders_give_what_ifs_own_numbers_by_keyboard(dam):
    with browser_page(390) as page:
        errors = []
        page.on("pageerror", errors.append)
        page.goto((dam.home.reports / "lake/2018-06/report.html").as_uri())
        before = page.locator("#fan .axes .fan2").get_attribute("points")
        page.fill("#inflow", "30")
        for slider in (*["#inflow"] * 3, "#plan"):
            page.locator(slider).press("ArrowRight")
        options, shown = page.inner_text("#options").split(), page.inner_text("#explorer")
        assert options[:3] == ["--inflow-percent", "60", "--saving"] and "60% of the mean" in shown
        table = pd.read_csv(io.StringIO(dam.command("what-if", "--csv", *options).out))
        assert f"{table.lower.iloc[-1]:.1f} to {table.upper.iloc[-1]:.1f}" in shown
        assert page.locator("#fan .axes .fan2").get_attribute("points") != before
        page.locator("#plot").press("ArrowLeft")
        assert (
            page.inner_text("#readout") == f"May 2018: {water_balance(41).volume.iloc[-1]:.1f} hm³"
        )
        with page.expect_download() as saved:
            page.get_by_text("Save this table").click()
        assert len(pd.read_csv(saved.value.path())) == 9
        assert page.evaluate("document.documentElement.scrollWidth") <= 390 and errors == []
        page.set_viewport_size({"width": 1200, "height": 800})
        fits = "all => all.every(one => one.scrollWidth <= one.clientWidth)"
        assert page.locator("html, .scroll").evaluate_all(fits)


@needs_chromium
def test_every_part_starts_from_the_newest_day(tmp_path):
    days = water_balance(38).resample("D").ffill().to_timestamp()[:"2018-02-23"]
    days.loc["2018-02", "volume"] = np.linspace(days.volume["2018-01-31"], 110, 23)
    project = Project.new(
        tmp_path, days, WITH_INFLOW.replace("[[series]]", "[[series]]\nreal = ['2018-02']")
    )
    project.run()
    with browser_page(1200) as page:
        page.goto((project.home.reports / "index.html").as_uri())
        now, band = page.inner_text(".now"), page.inner_text(".band span")
        page.click(".name a")
        assert page.inner_text(".now") == now == "22% full (110.0 hm³)"
        assert f"in the {band} band" in page.inner_text(".today")
        top, sliders = (
            page.locator(f"{part} tbody tr:last-child {cell}").all_inner_texts()[-1]
            for part, cell in ((".decision", "td"), ("#explorer", ".answer"))
        )
        assert top == sliders
        page.select_option("#year", label="every past year")
        page.emulate_media(media="print")
        shown, command = page.inner_text("#explorer"), shlex.split(page.inner_text("#command"))
    table = pd.read_csv(io.StringIO(betaarma(*command[1:], "--csv").out))
    assert "every past year" in shown and "--inflow-history" in command
    assert f"{table.lower.iloc[-1]:.1f} to {table.upper.iloc[-1]:.1f}" in shown
    assert (project.home.reports / "lake/2018-01/report.html").stat().st_size < 500_000


def test_a_volume_is_given_as_percent_full_and_the_tested_years_are_named(dam):
    text, volume = text_of(dam, "2018-06"), water_balance(42).volume
    assert f"{volume.iloc[-1] / 500:.0%} full" in text and "under 120 hm³" in text
    assert "tested on January 2018 to June 2018" in text
    assert f"lowest value on record, {volume.min():.1f} hm³" in text
    assert not re.search(r"[a-z]\.[A-Z]", text)


@pytest.fixture(scope="module")
def rate(tmp_path_factory):
    settings = 'horizon = 3\nmethods = ["auto"]\n[[series]]\nname = "jobless"\ninput = "lake.csv"\n'
    settings += 'unit = "percent"\nthresholds_above = { High = 5.4, Crisis = "9%" }\n'
    project = Project.new(tmp_path_factory.mktemp("rate"), (5 + reservoir(44) / 100), settings)
    project.first_run = project.run()
    return project


def test_a_rate_whose_risk_is_to_rise(rate, alerts, tmp_path):
    text = text_of(rate, "2018-08", "jobless")
    assert (
        "5.4% to 9%" in text and "High or higher" in text and "High or higher" in rate.first_run.out
    )
    assert not re.findall(
        r"rain|operator|empty|\bfull\b| 0\.0 |from (\S+) to \1\.",
        text + rate.index().split("<body")[1].split("<script")[0],
    )
    for lower, upper, chance in rate.sql(
        "SELECT lower, upper, probability_above FROM risks_above JOIN forecasts "
        "USING (origin, horizon, method) WHERE level = 0.8 AND label = 'High'"
    ):
        assert (
            chance >= 0.89
            if lower > 5.4
            else chance <= 0.11
            if upper < 5.4
            else 0.09 < chance < 0.91
        )
    assert rate.value("SELECT count(*) FROM risk_scores WHERE event = 'ever_above'") == 8
    project = rate.copy(tmp_path / "project")
    project.edit_settings("[[series]]", "[alerts]\nlower_band_chance = 0.1\n[[series]]")
    project.edit_settings("High = 5.4", "High = 5.55")
    project.run()
    assert "a higher band has become likely" in alerts.kinds()


@pytest.mark.parametrize(
    "share, text", [(0.998, ">99%"), (1, "100%"), (0.001, "<1%"), (0.92, "92%")]
)
def test_a_share_is_never_rounded_to_all_or_none(share, text):
    assert I18n("en").share(share) == text


@needs_chromium
def test_the_index_ranks_by_band_sets_trouble_apart_and_sorts_and_filters(tmp_path, in_may):
    project = Project(tmp_path)
    dams = {"big": (900, 1, 40), "low": (50, 0.3, 40), "old": (200, 0.1, 36), "wrong": (10, 3, 40)}
    tables = [
        pd.DataFrame(
            {
                "dam": name,
                "v": reservoir(months) * size * part / 100,
                "size": size,
                "floor": size / 10,
            }
        )
        for name, (size, part, months) in dams.items()
    ]
    project.write(pd.concat(tables).round(3))
    project.config.write_text(
        'language = "pt"\nhorizon = 3\nmethods = ["auto"]\n'
        'first_origin = 40\n[[series]]\nname = "all"\n'
        'input = "lake.csv"\nseries_column = "dam"\ncapacity = "size"\nunit = "hm3"\n'
        'thresholds = { Low = "30%", Dry = "floor" }'
    )
    project.run(status=1)
    assert project.sql(
        "SELECT DISTINCT threshold FROM threshold_risks WHERE series = 'big' ORDER BY 1"
    ) == [(90,), (270,)]
    with browser_page(360, now="2018-05-20") as page:
        page.goto((project.home.reports / "index.html").as_uri())
        names = page.locator(".current tbody tr:visible a")
        assert names.all_inner_texts() == ["low", "big"] and page.inner_text(".stale a") == "old"
        assert "não passaram" in page.inner_text(".failed")
        page.select_option("#order", "name")
        assert names.all_inner_texts() == ["big", "low"]
        page.fill("#filter", "LÓW_")
        names.click()
        page.go_back()
        assert names.all_inner_texts() == ["low"] and page.inner_text(".current .count") == "1"
        page.fill("#filter", "no such dam")
        assert page.locator("#nothing").is_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_wide_gap_over_few_months_is_not_called_close():
    assert "far from the 90%" in drift(Drift(14, 0.9, 0.79, 0.65, passed=True), I18n("en"))
    assert "close enough" in drift(Drift(36, 0.9, 0.86, 0.91, passed=True), I18n("en"))
