"""The page that lists every series, those most at risk first."""

import hashlib
from collections.abc import Mapping

from pipeline.home import Home, write_file
from pipeline.report.files import Stamp, index_path, page_path
from pipeline.report.i18n import I18n
from pipeline.report.summary import Summary, by_risk
from pipeline.version import build


def update_index(
    home: Home, language: str, summaries: dict[str, Summary], errors: Mapping[str, str]
) -> None:
    """`errors` says why each series that failed did."""
    links = {name: _link(home, name, summary) for name, summary in summaries.items()}
    content = repr((summaries, links, errors, language, build()))
    stamp, page = Stamp("", hashlib.sha256(content.encode()).hexdigest()[:16]), index_path(home)
    if Stamp.of(page) == stamp or not (summaries or page.exists()):
        return
    from pipeline.report.html import render

    rows = [(name, summaries[name], links[name]) for name in by_risk(summaries)]
    write_file(
        page, render("index.html", {}, I18n(language), rows=rows, errors=errors, stamp=stamp)
    )


def _link(home: Home, name: str, summary: Summary) -> str | None:
    """To the newest month's page, unless that was made from other inputs."""
    page = page_path(home, name, summary.origin)
    stamp = Stamp.of(page)
    is_current = stamp.inputs == summary.fingerprint if stamp else not summary.fingerprint
    return str(page.relative_to(home.reports)) if is_current and page.exists() else None
