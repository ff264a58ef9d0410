"""What the report says, in each language, and how it fits a screen."""

import html
import io
import re
import shutil
import string

import pytest
from babel.messages import pofile

from pipeline.report.i18n import CATALOGUES
from tests.data import reservoir, water_balance
from tests.pipeline.messages import report_messages
from tests.pipeline.project import Project
from tests.pipeline.services import browser_page, needs_chromium


def text_of(project, month):
    page = (project.home.reports / f"lake/{month}/report.html").read_text()
    words = re.sub(r"<style.*?</style>|<[^>]*>", " ", page, flags=re.DOTALL)
    return " ".join(html.unescape(words).split())


def fields(message):
    return {name for _, name, _, _ in string.Formatter().parse(message) if name}


@pytest.mark.parametrize("file", sorted(CATALOGUES.glob("*.po")), ids=lambda file: file.stem)
def test_a_catalogue_has_every_message_and_no_other(file):
    catalogue = pofile.read_po(io.BytesIO(file.read_bytes()))
    translated = {message.id: message.string for message in catalogue if message.id}
    assert translated.keys() == set(report_messages())
    assert all(text and fields(text) <= fields(key) for key, text in translated.items())


def test_the_decision_comes_first(dam):
    text = text_of(dam, "2018-06")
    in_order = ["The chance of each band", "drier", "How far to trust it", "The paper's methods"]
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
        assert "9 April 2021" in text and ("left" in text.split("9 April")[1][:150]) == has_left


@needs_chromium
def test_the_report_stands_alone_and_fits_a_phone(a_month_later, tmp_path):
    alone = shutil.copy(a_month_later.home.reports / "lake/2018-05/report.html", tmp_path)
    point = a_month_later.value(
        "SELECT DISTINCT point FROM latest_forecast WHERE method = 'auto' AND horizon = 3"
    )
    with browser_page(360) as page:
        page.goto(f"file://{alone}")
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * 3
        text = " ".join(page.inner_text("body").split())
    in_order = [
        "In May 2018:",
        "The chance of each band",
        f"For August 2018, expect about {point:.1f}%",
        "the range forecast",
        "knows neither the rain to come nor the operator's decisions",
        "How far to trust it",
        "The paper's methods",
        "Data check",
        "lake.csv",
    ]
    assert sorted(in_order, key=text.index) == in_order


@needs_chromium
@pytest.mark.parametrize("width, height", [(1366, 650), (390, 750)])
def test_the_first_screen_has_the_plot_and_the_bands(width, height, dam):
    with browser_page(width, height) as page:
        page.goto((dam.home.reports / "lake/2018-06/report.html").as_uri())
        for part in (".today", ".decision img", ".decision table"):
            box = page.locator(part).bounding_box()
            assert box["y"] + box["height"] <= height and box["x"] + box["width"] <= width
