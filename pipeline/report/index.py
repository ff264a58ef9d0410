"""The page that lists every series, those most at risk first."""

import hashlib
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from pipeline.home import Home, write_file
from pipeline.report import read_standings
from pipeline.report.i18n import I18n
from pipeline.report.summary import by_risk
from pipeline.warehouse.repository import version


def index_path(home: Home) -> Path:
    return home.reports / "index.html"


def update_index(home: Home, language: str, errors: Mapping[str, str]) -> None:
    """`errors` says why each series that failed did."""
    standings, page = read_standings(home), index_path(home)
    mark = hashlib.sha256(repr((standings, errors, language, version())).encode()).hexdigest()[:16]
    if not standings or (page.exists() and mark.encode() in page.read_bytes()):
        return
    from pipeline.report.html import render

    rows = [
        (name, standings[name], I18n(language, standings[name]["unit"], standings[name]["span"]))
        for name in by_risk(standings)
    ]
    content = {"rows": rows, "errors": errors, "fingerprint": mark, "period": pd.Period}
    content["banded"] = any(one["band"] for one in standings.values())
    content["mixed"] = len({one["span"] for one in standings.values()}) > 1
    write_file(page, render("index.html", {}, I18n(language), **content))
