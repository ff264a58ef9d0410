"""The report: one HTML page for each series and newest origin, with its plots beside it."""

import hashlib
from datetime import date
from importlib import metadata
from pathlib import Path

import pandas as pd

from pipeline.home import Home, slug
from pipeline.settings import SeriesSettings
from pipeline.store.working import SeriesStore


def report_path(home: Home, series: str, origin: pd.Period) -> Path:
    return home.reports / slug(series) / str(origin) / "report.html"


def update_report(
    home: Home, store: SeriesStore, series: SeriesSettings, origin: pd.Period, today: date
) -> Path:
    """Write it, unless the one there was made from the same results."""
    page = report_path(home, series.name, origin)
    runs = store.query("SELECT run_id FROM runs ORDER BY run_number")["run_id"].tolist()
    inputs = (runs, series.top_band, metadata.version("betaarma"))
    fingerprint = hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]
    current = page.exists() and fingerprint.encode() in page.read_bytes()
    if not (current and page.with_name("forecast.png").exists()):
        from pipeline.report.page import write_page  # Matplotlib is slow to import

        write_page(page, store, series, origin, today, fingerprint)
    return page
