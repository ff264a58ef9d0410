"""What `betaarma run` prints when it ends."""

from collections import Counter
from typing import NamedTuple

import click

from pipeline.assets.projections import NO_FLOWS
from pipeline.assets.report import Reported
from pipeline.cli.series_summary import print_series
from pipeline.cli.terminal import print_table, say
from pipeline.errors import grouped, some
from pipeline.monitoring.standing import Standing
from pipeline.report.files import index_path
from pipeline.report.newest import StoredForecast, by_risk
from pipeline.report.stored import read_published
from pipeline.steps.series import series_of
from pipeline.steps.session import Session
from pipeline.validation.freshness import NO_DATA
from pipeline.warehouse.series_status import read_statuses

_MOST_IN_FULL = 5
_MOST_LISTED = 20
# In a run of many series, these warnings are counted and not listed.
_COUNTED = {
    "uncorrelated_residuals": "the residuals of the paper's model are autocorrelated.",
    "coverage_holds": "recent coverage has drifted from its level.",
}


class Remark(NamedTuple):
    #: The check that warned, or "" for a note.
    check: str
    text: str


def print_summary(session: Session, standing: Standing) -> str | None:
    """Print how the run's series stand. If the run has failed, return a sentence that says so."""
    run_id = session.request.run_id
    entry_of = {
        series.name: (entry.name, series)
        for entry in session.settings.series
        for series in series_of(session, entry)
    }
    for note in session.storage.notes:
        say(note)
    statuses = read_statuses(session.storage.working).values()
    if retired := [status.series for status in statuses if status.retired and status.in_settings]:
        say(f"Retired, and so left out: {some(retired)}.")
    reports = {record.series: record for record in standing.published_by(run_id, ["report"])}
    published = {record.series for record in standing.published_by(run_id, ["warehouse"])}
    remarks = _remarks(session, standing, list(entry_of))
    if len(entry_of) <= _MOST_IN_FULL:
        for name, (_, series) in entry_of.items():
            for _, line in remarks[name]:
                say(f"{name}: {line}")
            if name in reports:
                print_series(session.home, series, reports[name].result_as(Reported).origin)
    else:
        _print_shared_remarks(remarks)
        forecasts = read_published(session.home)
        shown = published & reports.keys() & forecasts.keys()
        _print_forecasts({name: forecasts[name] for name in shown if forecasts[name].months})
    if len(reports) > 1:
        click.echo(f"Index:     {index_path(session.home)}")
    if published:
        click.echo(f"Warehouse: {session.home.warehouse}")
    for line in grouped(standing.messages, ": error: "):
        say(line)

    verdicts = list(dict.fromkeys(standing.side_errors.values()))
    if failed := [
        name for name, (entry, _) in entry_of.items() if {name, entry} & standing.errors.keys()
    ]:
        verdicts.append(f"{len(failed)} of {len(entry_of)} series failed: {some(failed, 50)}.")
    return " ".join(verdicts) or None


def _remarks(session: Session, standing: Standing, names: list[str]) -> dict[str, list[Remark]]:
    """Return each series' notes from this run, and then the warnings of its checks."""
    run_id = session.request.run_id
    query = "SELECT DISTINCT series FROM work.attempts WHERE run_id = ?"
    computed = session.storage.working.connection.execute(query, [run_id]).fetchall()
    remarks: dict[str, list[Remark]] = {name: [] for name in names}
    results = [(record, result) for record, result in standing.results if record.series in remarks]
    for record, result in results:
        if record.run_id == run_id:
            remarks[record.series] += [Remark("", str(note)) for note in result.notes]
    for name in {record.series for record in standing.published_by(run_id)} & remarks.keys():
        if (name,) not in computed:
            remarks[name].append(Remark("", "the forecasts were already up to date"))
    for record, result in results:
        has_failed = record.series in standing.errors
        for check, finding in result.checks.items():
            # An error, or another warning, gives the cause of these.
            is_explained = record.failure and check == "plausible"
            is_explained = is_explained or (finding == NO_DATA and has_failed)
            if not (
                finding.passed or finding.severe or is_explained or finding.message == NO_FLOWS
            ):
                remarks[record.series].append(Remark(check, f"warning: {finding.message}"))
    return remarks


def _print_shared_remarks(remarks: dict[str, list[Remark]]) -> None:
    """Print each distinct note or warning once, after the names of the series that have it."""
    lines: dict[str, list[str]] = {}
    counts = Counter[str]()
    for name, of_series in remarks.items():
        counts.update(check for check, _ in of_series if check in _COUNTED)
        for text in dict.fromkeys(text for check, text in of_series if check not in _COUNTED):
            lines.setdefault(text, []).append(name)
    for text, names in lines.items():
        say(f"{'all series' if len(names) == len(remarks) else some(names, 4)}: {text}")
    for check, count in counts.items():
        say(f"{count} series: warning: {_COUNTED[check]} Their reports say more.")


def _print_forecasts(forecasts: dict[str, StoredForecast]) -> None:
    rows = []
    for name in by_risk(forecasts)[:_MOST_LISTED]:
        newest = forecasts[name]
        i18n, last = newest.i18n(), newest.months[-1]
        chances = [f"{band} {i18n.chance(chance)}" for band, chance in newest.main_risks.items()]
        rows.append(
            {
                "series": name,
                "data to": newest.state.day or newest.origin,
                "now": newest.state.amount(newest.state.value, newest.state.month, i18n),
                "band": newest.state.band or "",
                "chance of reaching": ", ".join(chances),
                "in": last.month,
                "point": i18n.number(last.point),
                "interval": i18n.between(last.lower, last.upper),
            }
        )
    if rows:
        which = " Those most at risk:" if len(forecasts) > len(rows) else ""
        click.echo(f"\n{len(forecasts)} series are up to date.{which}\n")
        headings = [heading for heading in rows[0] if any(row[heading] for row in rows)]
        print_table(headings, ([row[heading] for heading in headings] for row in rows))
        click.echo("\nEach series' report says how far its forecasts have been scored.\n")
