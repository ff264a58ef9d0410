"""The page that lists every series, those most at risk first."""

import hashlib
from collections.abc import Collection
from dataclasses import fields
from datetime import date
from typing import NamedTuple

from pipeline import clock
from pipeline.errors import Failure
from pipeline.home import Home, write_file
from pipeline.report.files import Stamp, index_path, page_path, pages_version
from pipeline.report.i18n import I18n
from pipeline.report.summary import Summary, by_risk
from pipeline.validation.freshness import month_due

_WIDTH, _HEIGHT, _MONTHS_AHEAD = 120, 36, 12


class Sparkline(NamedTuple):
    """SVG points, with the bounds at its bottom and top if it is a reservoir's."""

    past: str
    median: str
    interval: str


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

    groups: dict[str, list[tuple[str, Summary, str | None, Sparkline]]] = {
        name: [] for name in ("current", "failed", "stale", "unlisted")
    }
    for name in by_risk(summaries):
        one = summaries[name]
        is_stale = one.origin < due or not one.forecast or name in unpublished
        group = (
            "unlisted"
            if not one.in_settings
            else "failed"
            if name in errors
            else "stale"
            if is_stale
            else "current"
        )
        groups[group].append((name, one, links[name], _sparkline(one)))
    # An old warning says less than a recent one.
    groups["stale"].sort(key=lambda row: -row[1].origin.year)
    unread = [name for name in errors if name not in summaries]
    shown = {
        "groups": groups,
        "errors": errors,
        "unread": unread,
        "due": due,
        "today": clock.today(),
    }
    write_file(page, render("index.html", {}, I18n(language), say=text, stamp=stamp, **shown))


def _link(home: Home, name: str, summary: Summary) -> str | None:
    """To the newest month's page, unless that was made from other inputs."""
    page = page_path(home, name, summary.origin)
    stamp = Stamp.of(page)
    is_current = stamp.inputs == summary.fingerprint if stamp else not summary.fingerprint
    return str(page.relative_to(home.reports)) if is_current and page.exists() else None


def _sparkline(one: Summary) -> Sparkline:
    ahead, now = one.forecast[:_MONTHS_AHEAD], len(one.last_year) - 1
    drawn = [*one.last_year, *(limit for month in ahead for limit in (month.lower, month.upper))]
    low, high = one.bounds if one.is_reservoir else (min(drawn), max(drawn))

    def points(first: int, values: list[float]) -> list[str]:
        heights = (_HEIGHT - 2 - (_HEIGHT - 4) * (y - low) / (high - low or 1) for y in values)
        return [
            f"{_WIDTH * i / (now + len(ahead) or 1):.0f},{y:.1f}"
            for i, y in enumerate(heights, first)
        ]

    point, lower, upper = (
        points(now, [one.value, *(month[k] for month in ahead)]) for k in (1, 2, 3)
    )
    return Sparkline(*map(" ".join, (points(0, one.last_year), point, lower + upper[::-1])))
