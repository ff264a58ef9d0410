"""What surrounds a run: the home's lock before it, and the journal, index and alerts after it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from pipeline.backtest.workers import open_workers
from pipeline.errors import explain, some
from pipeline.home import Home
from pipeline.monitoring import alerts, journal
from pipeline.report.index import update_index
from pipeline.settings import Settings
from pipeline.steps.batch import Member
from pipeline.update.run import Request, Update
from pipeline.warehouse.opening import open_storage

_STOPPED = "The run stopped early. Its log is in the UI, and the next run resumes it."


@contextmanager
def updating(
    home: Home,
    settings: Settings,
    request: Request,
    say: Callable[[str], object],
    to_the_end: bool = True,
) -> Iterator[Update]:
    """`to_the_end` says that the run is meant to reach the report."""
    with home.turn(say):
        holder, update, error = journal.holder(home), None, None
        killed = holder.read_text() if holder.exists() else None
        try:
            if killed is not None:
                alerts.tell_of_home(home, settings.alerts, "killed", alerts.KILLED)
            holder.write_text(request.run_id)
            with open_storage(home) as storage, open_workers(settings.scheduler) as workers:
                update = Update(home, settings, request, storage, workers)
                update.killed_run = killed
                yield update
                update.memos.save(update.everyone)
            unfinished = [
                m for m in update.everyone if not m.failure and "report" not in m.outcomes
            ]
            if to_the_end and (unfinished or not update.members):
                error = _STOPPED
        except BaseException as raised:
            error = (
                explain(raised, quietly=True) if isinstance(raised, Exception) else "Interrupted."
            )
            raise
        finally:
            for warning in _wind_up(home, settings, update, error):
                say(f"warning: {warning}")
            holder.unlink(missing_ok=True)


def _wind_up(home: Home, settings: Settings, update: Update | None, error: str | None) -> list[str]:
    """Nothing here may fail a run, or hide why it failed."""
    record, news = journal.read_journal(home), alerts.News()
    warnings: list[str] = []
    entries = update.members if update else {}
    for entry, members in entries.items():
        _note(record, news, entry, members, warnings)
    news.errors[alerts.WHOLE] = {"run": error} if error else {}
    news.errors["(killed)"] = {}
    news.repairs = [note for note in update.storage.notes if "damaged" in note] if update else []
    try:
        journal.write_journal(home, record, list(entries), error)
        listed = journal.standing_errors(record, [*entries, *(s.name for s in settings.series)])
        update_index(
            home, settings.language, {name: " ".join(own.values()) for name, own in listed.items()}
        )
    except OSError as failed:
        warnings.append(explain(failed))
    with suppress(OSError):
        warnings += alerts.tell(home, settings.alerts, news)
    return warnings


def _note(
    record: dict[str, Any],
    news: alerts.News,
    entry: str,
    members: list[Member],
    warnings: list[str],
) -> None:
    unread = members[0].series.is_many
    names = [] if unread else [member.name for member in members]
    passed = {m.name: set(m.outcomes) - set(m.errors) for m in members}
    if not unread:
        passed.setdefault(entry, {"readings"})
    journal.noted(record, entry, names, {m.name: m.errors for m in members}, passed)
    known = record["entries"][entry]
    news.errors |= {name: known["errors"].get(name, {}) for name in (entry, *names)}
    if not unread and names != [entry]:
        gone = [name for name in known["ever"] if name not in names]
        news.withdrawn[entry] = f"These series have left the file: {some(gone)}." if gone else None
        warnings += [f"{entry}: {news.withdrawn[entry]} Their results are kept."] * bool(gone)
    for member in members:
        for step, check, found in (
            ("readings", "fresh", news.stale),
            ("observations", "nothing_withdrawn", news.withdrawn),
        ):
            if step in member.outcomes and (finding := member.outcomes[step].findings.get(check)):
                found[member.name] = None if finding.passed else finding.message
        if "report" in member.outcomes and not member.failure:
            news.standings[member.name] = member.outcomes["report"].facts["standing"]
