"""Where pages are kept, and the stamp in each page that says whether it is current."""

import hashlib
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from pipeline.home import Home, file_name
from pipeline.version import build

_STAMP = re.compile(rb'<meta name="fingerprint" content="(\w*) (\w*)">')
_PLOTS = re.compile(rb'<meta name="plots" content="([\w ]*)">')


def page_path(home: Home, series: str, origin: pd.Period | str) -> Path:
    return home.reports / file_name(series) / str(origin) / "report.html"


def earlier_months(page: Path) -> list[pd.Period]:
    """Return the months before that page's that have a report, newest first."""
    found = page.parents[1].glob("[0-9][0-9][0-9][0-9]-[01][0-9]/report.html")
    months = sorted((report.parent.name for report in found), reverse=True)
    return [pd.Period(month, "M") for month in months if month < page.parent.name]


def index_path(home: Home) -> Path:
    return home.reports / "index.html"


@cache
def pages_version() -> str:
    """Return a hash of all that shapes a page: the code, the templates and the translations."""
    hashed, here = hashlib.sha256(build().encode()), Path(__file__).parent
    for file in sorted([*here.glob("templates/**/*.*"), *here.glob("locales/*.po")]):
        hashed.update(file.read_bytes())
    return hashed.hexdigest()[:16]


def has_its_plots(page: Path) -> bool:
    """Say whether every PNG file that a page lists lies beside it."""
    with page.open("rb") as file:
        found = _PLOTS.search(file.read(600))
    names = found[1].decode().split() if found else []
    return all(page.with_name(f"{name}.png").is_file() for name in names)


class Stamp(NamedTuple):
    # The series' fingerprint in `series_status`.
    inputs: str
    # A hash of all that the page shows.
    content: str

    @classmethod
    def of(cls, page: Path) -> "Stamp | None":
        try:
            with page.open("rb") as file:
                found = _STAMP.search(file.read(600))
        except OSError:
            return None
        return cls(found[1].decode(), found[2].decode()) if found else None
