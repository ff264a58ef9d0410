"""What surrounds a run: the home's lock before it, and the journal, index and alerts after it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from pipeline.backtest.workers import open_workers
from pipeline.errors import Failure, some
from pipeline.home import Home
from pipeline.monitoring import alerts
from pipeline.monitoring.journal import Journal, holder
from pipeline.notes import of_kind
from pipeline.report.index import update_index
from pipeline.settings import Settings
from pipeline.steps.run import Request, Run
from pipeline.steps.step import save_cache
from pipeline.warehouse.opening import open_storage

STOPPED = "The run stopped early. Its log is in the UI, and the next run resumes it."


@contextmanager
def running(
    home: Home,
    settings: Settings,
    request: Request,
    say: Callable[[str], object],
    to_the_end: bool = True,
) -> Iterator[Run]:
    """`to_the_end` says that the run is meant to reach the report."""
    with home.turn(say):
        run, failure = None, None
        killed = holder(home).read_text() if holder(home).exists() else None
        try:
            if killed is not None:
                alerts.tell_of_home(home, settings.alerts, "killed", alerts.KILLED)
            holder(home).write_text(request.run_id)
            with open_storage(home) as storage, open_workers(settings.scheduler) as workers:
                yield (run := Run(home, settings, request, storage, workers, killed))
                save_cache(run)
            unfinished = any(not s.failures and "report" not in s.results for s in run.all_series)
            failure = Failure(STOPPED) if to_the_end and (unfinished or not run.entries) else None
        except BaseException as error:
            failure = Failure.of(error) if isinstance(error, Exception) else Failure("Interrupted.")
            raise
        finally:
            for warning in _wind_up(home, settings, run, failure):
                say(f"warning: {warning}")
            holder(home).unlink(missing_ok=True)


def _wind_up(home: Home, settings: Settings, run: Run | None, failure: Failure | None) -> list[str]:
    """Nothing here may fail a run, or hide why it failed."""
    journal, warnings, entries = Journal.of(home), [], run.entries if run else {}
    for entry, own in entries.items():
        passed = {series.name: series.results.keys() - series.errors for series in own}
        is_unread = any(series.settings.is_many for series in own)
        names = None if is_unread else [series.name for series in own]
        errors = {series.name: series.errors for series in own}
        journal.note_entry(
            entry, names, errors, passed if is_unread else {entry: {"readings"}} | passed
        )
    journal.note_run(list(entries), failure.message if failure else None)
    watched = [*entries, *(entry.name for entry in settings.series)]
    judged = {"", *entries, *(series.name for own in entries.values() for series in own)}
    events = alerts.Events(
        journal.errors(watched) | ({"": {"run": failure}} if failure else {}), judged
    )
    try:
        journal.save(home)
        if run:
            warnings += _add_findings(run, events)
            failing = journal.errors(
                [*watched, *(s.entry for s in run.summaries.values() if s.in_settings)]
            )
            update_index(home, settings.language, run.summaries, failing, run.request.today)
    except Exception as error:
        warnings.append(Failure.of(error).logged(home.log).message)
    with suppress(OSError):
        warnings += alerts.tell(home, settings.alerts, events)
    return warnings


def _add_findings(run: Run, events: alerts.Events) -> list[str]:
    """Returns warnings about series that are no longer updated."""
    events.repairs = list(of_kind("repair", run.storage.notes))
    for series in run.all_series:
        for step, check, found in (
            ("readings", "fresh", events.stale),
            ("observations", "nothing_withdrawn", events.withdrawn),
        ):
            if step in series.results and (finding := series.results[step].checks.get(check)):
                found[series.name] = None if finding.passed else finding.message
        summary = run.summaries.get(series.name)
        if summary and summary.forecast and series.passed("warehouse"):
            events.summaries[series.name] = summary
    gone = {name: one.entry for name, one in run.summaries.items() if not one.in_settings}
    for entry, own in run.entries.items():
        if any(series.entry != series.name for series in own):
            left = [name for name in gone if gone[name] == entry]
            events.withdrawn[entry] = (
                f"These series have left the file: {some(left)}." if left else None
            )
    return [
        f"No longer updated, having left the settings or their file: {some(gone)}. Their results "
        "are kept. `betaarma retire NAME` takes one off the index."
    ] * bool(gone)
