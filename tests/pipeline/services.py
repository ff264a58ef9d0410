"""Ports and a browser for the tests."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

CHROMIUM = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)


def needs_chromium(test):
    skipped = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on the PATH")
    return pytest.mark.slow(skipped(test))


@contextmanager
def browser_page(width, height=900, now=None):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        page = browser.new_page(viewport={"width": width, "height": height})
        page.route(lambda url: url.startswith("https://"), lambda route: route.abort())
        if now:
            page.clock.set_fixed_time(now)
        yield page
