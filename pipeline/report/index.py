"""The page that lists every series, those most at risk first."""

import hashlib
from collections.abc import Collection
from dataclasses import fields
from datetime import date

from pipeline import clock
from pipeline.errors import Failure
from pipeline.home import Home, write_file
from pipeline.report.files import Stamp, index_path, page_path, pages_version
from pipeline.report.i18n import I18n
from pipeline.report.index_rows import Row, overview
from pipeline.report.summary import Summary, by_risk
from pipeline.validation.freshness import month_due


def update_index(
    home: Home,
    language: str,
    summaries: dict[str, Summary],
    errors: dict[str, dict[str, Failure]],
    today: date,
    unpublished: Collection[str] = (),
) -> None:
    """`errors` says why each failed series did. The `unpublished` ones are outdated."""
    links, due = {name: _link(home, name, one) for name, one in summaries.items()}, month_due(today)
    figures = [
        [one.settings.portable(), *(getattr(one, field.name) for field in fields(one)[1:])]
        for one in summaries.values()
    ]
    content = repr((figures, links, errors, language, due, unpublished, pages_version()))
    stamp, page = Stamp("", hashlib.sha256(content.encode()).hexdigest()[:16]), index_path(home)
    if Stamp.of(page) == stamp or not (summaries or errors or page.exists()):
        return
    from pipeline.report import text
    from pipeline.report.html import render

    groups: dict[str, list[Row]] = {
        name: [] for name in ("totals", "current", "failed", "stale", "unlisted")
    }
    for name in by_risk(summaries):
        one = summaries[name]
        if not one.in_settings:
            group = "unlisted"
        elif name in errors:
            group = "failed"
        elif one.origin < due or not one.forecast or name in unpublished:
            group = "stale"
        else:
            group = "totals" if one.settings.sum_of else "current"
        groups[group].append(Row(name, one, links[name], one.i18n(language).for_a_page()))
    # An old warning says less than a recent one.
    groups["stale"].sort(key=lambda row: -row.summary.origin.year)
    unread, v = [name for name in errors if name not in summaries], I18n(language)
    left_out = len(unread) + len(groups["failed"]) + len(groups["stale"])
    shown = {
        "overview": overview([row.summary for row in groups["current"]], left_out, v),
        "groups": groups,
        "errors": errors,
        "unread": unread,
        "due": due,
        "today": clock.today(),
    }
    write_file(page, render("index.html", {}, v, say=text, stamp=stamp, **shown))


def _link(home: Home, name: str, summary: Summary) -> str | None:
    """To the newest month's page, unless that was made from other inputs."""
    page = page_path(home, name, summary.origin)
    stamp = Stamp.of(page)
    is_current = stamp.inputs == summary.fingerprint if stamp else not summary.fingerprint
    return page.relative_to(home.reports).as_posix() if is_current and page.exists() else None
