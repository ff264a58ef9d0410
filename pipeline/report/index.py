"""The page that lists every series, those most at risk first."""

from collections.abc import Collection, Mapping
from datetime import date

from pipeline import clock
from pipeline.errors import Failure
from pipeline.home import Home, write_file
from pipeline.report import data_text, forecast_text
from pipeline.report.files import Stamp, index_path, page_path
from pipeline.report.html import render
from pipeline.report.i18n import I18n
from pipeline.report.index_rows import Row, overview
from pipeline.report.newest import StoredForecast, by_risk
from pipeline.validation.freshness import due_on, month_due


def update_index(
    home: Home,
    language: str,
    forecasts: Mapping[str, StoredForecast],
    errors: dict[str, dict[str, Failure]],
    today: date,
    unpublished: Collection[str] = (),
) -> None:
    """Write the index.

    `errors` says why each failed series failed. The `unpublished` series have newer results than
    the warehouse shows.
    """
    page, due = index_path(home), month_due(today)
    if not (forecasts or errors or page.exists()):
        return
    groups: dict[str, list[Row]] = {
        name: [] for name in ("totals", "current", "failed", "stale", "unlisted")
    }
    for name in by_risk(forecasts):
        newest = forecasts[name]
        group = _group(newest, name in errors, newest.origin < due or name in unpublished)
        groups[group].append(
            Row(name, newest, _link(home, name, newest), newest.i18n(language).for_a_page())
        )
    # Among stale series the most recent come first, since an old warning says less.
    groups["stale"].sort(key=lambda row: -row.newest.origin.year)
    unread, i18n = [name for name in errors if name not in forecasts], I18n(language)
    left_out = len(unread) + len(groups["failed"]) + len(groups["stale"])
    shown = {
        "overview": overview([row.newest for row in groups["current"]], left_out, i18n),
        "forecast_text": forecast_text,
        "data_text": data_text,
        "groups": groups,
        "errors": errors,
        "unread": unread,
        "due_on": due_on,
        "today": clock.today(),
    }
    content = render("index.html", {}, i18n, **shown).encode()
    if not page.is_file() or page.read_bytes() != content:
        write_file(page, content)


def _group(newest: StoredForecast, has_failed: bool, is_behind: bool) -> str:
    if not newest.in_settings:
        return "unlisted"
    if has_failed:
        return "failed"
    if is_behind or not newest.months:
        return "stale"
    return "totals" if newest.settings.sum_of else "current"


def _link(home: Home, name: str, newest: StoredForecast) -> str | None:
    """Return the link to the newest month's page, unless that page is outdated."""
    page = page_path(home, name, newest.origin)
    stamp = Stamp.of(page)
    is_current = stamp.inputs == newest.fingerprint if stamp else not newest.fingerprint
    return page.relative_to(home.reports).as_posix() if is_current and page.exists() else None
