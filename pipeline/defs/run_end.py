"""Ends a run: it updates the journal, the warehouse's marks, the index and the alerts.

An error here must not hide why the run itself failed. With a process for each step, this code runs
after every step, so all that it writes must also be true of a run that is half done.
"""

from contextlib import suppress

from pipeline import clock
from pipeline.errors import Failure, some
from pipeline.home import Home
from pipeline.monitoring import alerts
from pipeline.monitoring.journal import DAGSTER_STEP, Journal
from pipeline.notes import of_kind, texts
from pipeline.report.index import update_index
from pipeline.report.newest import StoredForecast
from pipeline.report.stored import read_published
from pipeline.settings import Settings
from pipeline.steps import records
from pipeline.steps.outcome import PUBLISHING_STEPS, RunLog, SeriesLog
from pipeline.steps.session import Session
from pipeline.steps.totals import note_stopped_totals
from pipeline.validation import data_docs
from pipeline.warehouse import marks
from pipeline.warehouse.export import export
from pipeline.warehouse.series_status import read_statuses


def update_storage(session: Session) -> list[str]:
    """Mark the series that could not be published, while the database is open. Return warnings."""
    warnings = []
    for update in (note_stopped_totals, _note_unpublished, _mark_outdated, _index_data_docs):
        try:
            update(session)
        except Exception as error:
            warnings.append(Failure.of(error).logged(session.home.log).message)
    # An error that a step has already reported is not repeated.
    said = {
        failure.message for series in session.log.all_series for failure in series.failures.values()
    }
    return [text for text in dict.fromkeys(warnings) if text not in said]


def _note_unpublished(session: Session) -> None:
    for entry, by_name in session.log.entries.items():
        waiting = [name for name, series in by_name.items() if not series.passed("warehouse")]
        known = records.read_records(session.storage.working, entry) if waiting else {}
        waiting = [
            name
            for name in waiting
            if (name, "warehouse") not in known or known[name, "warehouse"].failure
        ]
        session.log.unpublished[entry] = session.storage.unpublished(waiting) if waiting else []


def _mark_outdated(session: Session) -> None:
    log, reasons = session.log, {}
    for name, status in read_statuses(session.storage.working).items():
        by_name = log.entries.get(status.entry, {})
        series = by_name.get(name) or by_name.get(status.entry)
        stopped = [f for step, f in series.failures.items() if step != "report"] if series else []
        is_unpublished = status.entry in log.dagster_failures and session.storage.unpublished(
            [name]
        )
        if not stopped and is_unpublished:
            stopped = [log.dagster_failures[status.entry]]
        if stopped:
            reasons[name] = stopped[0].message
    if reasons:
        marks.mark_outdated(session.storage, reasons)
        export(session.home, session.settings.export)


def _index_data_docs(session: Session) -> None:
    data_docs.update_index(session.home)


def finish_run(
    home: Home, settings: Settings, run_id: str, session: Session | None, failure: Failure | None
) -> list[str]:
    """Update the journal and the index, send the alerts, and return any warnings.

    `failure` is an error that stopped the whole run. In `errors`, the name "" stands for the run.
    """
    journal, warnings, log = Journal.of(home), [], session.log if session else RunLog()
    _note_in_journal(journal, log)
    journal.note_run(run_id, list(log.entries), failure.message if failure else None)
    watched = [*log.entries, *log.dagster_failures, *(entry.name for entry in settings.series)]
    errors = journal.errors(watched) | ({"": {"run": failure}} if failure else {})
    events = _events(log, errors)
    try:
        journal.save(home)
        if session:
            summaries = read_published(home)
            warnings += _add_findings(session, summaries, events)
            shown = [
                *watched,
                *(summary.entry for summary in summaries.values() if summary.in_settings),
            ]
            today = session.request.freshness_day or clock.today()
            update_index(
                home,
                settings.language,
                summaries,
                journal.errors(shown),
                today,
                journal.unpublished(shown),
            )
    except Exception as error:
        broken = Failure.of(error).logged(home.log)
        warnings.append(f"The index and the band alerts are not updated. {broken.message}")
        # If the run has failed already, the cause is most likely the same, and is not reported
        # twice.
        if not errors:
            log.end_failure, events.errors[""] = broken, {"run": broken}
            events.judged = {*events.judged, ""}
            journal.note_run(run_id, list(log.entries), warnings[-1])
            with suppress(OSError):
                journal.save(home)
    with suppress(OSError):
        warnings += alerts.send_alerts(home, settings.alerts, events)
    return warnings


def _has_published(series: SeriesLog) -> bool:
    return any(map(series.passed, PUBLISHING_STEPS))


def _note_in_journal(journal: Journal, log: RunLog) -> None:
    for entry, by_name in log.entries.items():
        passed = {
            name: set(series.results.keys() - series.errors) for name, series in by_name.items()
        }
        for name, series in by_name.items():
            # A series is published only after every earlier step is done.
            if series.passed("warehouse"):
                passed[name] |= {*records.all_upstream("warehouse")} - series.results.keys()
        # A file of many series that could not be read is logged under its entry's settings.
        is_unread = any(series.settings.is_many for series in by_name.values())
        if not is_unread:
            passed.setdefault(entry, {*records.UPSTREAM})
        if any(map(_has_published, by_name.values())):
            passed[entry].add(DAGSTER_STEP)
        errors = {name: series.errors for name, series in by_name.items()}
        journal.note_entry(entry, None if is_unread else list(by_name), errors, passed)
        journal.entries[entry].unpublished = log.unpublished.get(entry, [])
    for entry, failure in log.dagster_failures.items():
        journal.note_entry(entry, None, {entry: {DAGSTER_STEP: failure}}, {})


def _events(log: RunLog, errors: dict[str, dict[str, Failure]]) -> alerts.Events:
    """Collect what the alerts are decided from. A series has recovered only once it is
    published."""
    published = [series for series in log.all_series if _has_published(series)]
    in_run = {"", *log.entries, *log.dagster_failures, *(series.name for series in log.all_series)}
    judged = {name for name in in_run if name in errors}
    judged |= {name for series in published for name in ("", series.name, series.entry)}
    return alerts.Events(errors, judged, has_published=bool(published))


def _add_findings(
    session: Session, summaries: dict[str, StoredForecast], events: alerts.Events
) -> list[str]:
    """Add the run's findings to `events`. Return a warning if some series have left the
    settings."""
    events.repairs = texts(of_kind("repair", session.storage.notes))
    for series in session.log.all_series:
        for step, check, found in (
            ("readings", "fresh", events.stale),
            ("observations", "nothing_withdrawn", events.withdrawn),
        ):
            if step in series.results and (finding := series.results[step].checks.get(check)):
                found[series.name] = None if finding.passed else finding.message
        summary = summaries.get(series.name)
        if summary and summary.months and series.passed("warehouse"):
            events.forecasts[series.name] = summary
    gone = {name: kept.entry for name, kept in summaries.items() if not kept.in_settings}
    for entry, by_name in session.log.entries.items():
        if any(name != entry for name in by_name) and events.has_published:
            left = [name for name in gone if gone[name] == entry]
            events.withdrawn[entry] = (
                f"These series have left the file: {some(left)}." if left else None
            )
    message = (
        f"No longer updated, having left the settings or their file: {some(gone)}. Their results "
        "are kept. `betaarma retire NAME` takes one off the index."
    )
    return [message] if gone else []
