"""Where pages are kept, and the stamp in each page that says whether it is current."""

import hashlib
import re
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from pipeline.home import Home, file_name
from pipeline.version import build

_STAMP = re.compile(rb'<meta name="fingerprint" content="(\w*) (\w*)">')


def page_path(home: Home, series: str, origin: pd.Period | str) -> Path:
    return home.reports / file_name(series) / str(origin) / "report.html"


def earlier_months(page: Path) -> list[pd.Period]:
    """Return the months before that page's that have a report, newest first."""
    found = page.parents[1].glob("[0-9][0-9][0-9][0-9]-[01][0-9]/report.html")
    months = sorted((report.parent.name for report in found), reverse=True)
    return [pd.Period(month, "M") for month in months if month < page.parent.name]


def index_path(home: Home) -> Path:
    return home.reports / "index.html"


def pages_version() -> str:
    """Return a hash of all that shapes a page: the code, the templates and the translations."""
    hashed, here = hashlib.sha256(build().encode()), Path(__file__).parent
    for file in sorted([*here.glob("templates/**/*.*"), *here.glob("locales/*.po")]):
        hashed.update(file.read_bytes())
    return hashed.hexdigest()[:16]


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
