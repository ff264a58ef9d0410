"""The report and Dagster's UI, in headless Chromium."""

import shutil
import subprocess
import sys
from contextlib import contextmanager

import pytest
import requests
import tenacity
from playwright.sync_api import expect, sync_playwright

from tests.pipeline.services import free_port

CHROMIUM = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on the PATH")
expect.set_options(timeout=60_000)


@contextmanager
def browser_page(width):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        page = browser.new_page(viewport={"width": width, "height": 900})
        page.route(lambda url: url.startswith("https://"), lambda route: route.abort())
        yield page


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


def test_the_ui_shows_lineage_check_partitions_and_the_run(project):
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    command = ["-m", "pipeline", "ui", "--port", str(port), "--home", project.home.root]
    server = subprocess.Popen([sys.executable, *command], cwd=project.folder)
    try:
        patiently = tenacity.Retrying(
            stop=tenacity.stop_after_delay(180), wait=tenacity.wait_fixed(1)
        )
        patiently(requests.get, f"{url}/server_info", timeout=30)
        with browser_page(1500) as page:
            for path, texts in {
                "asset-groups": ["readings", "observations", "models", "warehouse", "report"],
                "assets/lake/observations?view=checks&checkDetail=valid": [
                    "blocking",
                    "Every expectation was met",
                ],
                "assets/lake/forecasts?view=partitions": ["2017-12", "Materialized (5)"],
                "runs": ["forecast_lake", "Success"],
                "automation": ["lake_monthly"],
            }.items():
                page.goto(f"{url}/{path}")
                for text in texts:
                    expect(page.get_by_text(text).first).to_be_visible()
    finally:
        server.terminate()
        server.wait(60)
