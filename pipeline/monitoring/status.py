"""Whether the service, the last run, the data and the alerts are well, and when the next run is."""

import time
from collections import defaultdict
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import pandas as pd

from pipeline.errors import PipelineError, some
from pipeline.home import Home, read_record
from pipeline.monitoring.last_run import LastRun, holder
from pipeline.monitoring.outbox import AlertState
from pipeline.monitoring.standing import Standing
from pipeline.settings import ScheduleSettings, Settings
from pipeline.system import is_held
from pipeline.validation.freshness import freshness
from pipeline.warehouse.database import reading
from pipeline.warehouse.series_status import SeriesStatus, published_statuses

_SILENT_SECONDS = 180


class Part(NamedTuple):
    well: bool
    text: str


def service_record(home: Home) -> Path:
    return home.root / "service.json"


def definitions_record(home: Home) -> Path:
    """Return the file that says why the user's own Dagster definitions could not be loaded."""
    return home.root / "definitions.json"


def service_lock(home: Home) -> Path:
    return home.root / "service.lock"


def service(home: Home) -> Part:
    record = read_record(service_record(home))
    if not is_held(service_lock(home)):
        return Part(False, "It is not running, so nothing is scheduled. Start `betaarma ui`.")
    if not record:
        return Part(False, "It is starting.")
    if (silent := time.time() - record["checked"]) > _SILENT_SECONDS:
        return Part(False, f"It has not answered for {silent / 60:.0f} minutes. Restart it.")
    if record["problems"]:
        return Part(False, " ".join(record["problems"]))
    return Part(True, f"It is running at {record['url']}.")


def last_run(home: Home, settings: Settings) -> Part:
    running = is_held(home.lock)
    if holder(home).exists() and not running:
        return Part(False, "It was killed before it finished. The next run resumes its work.")
    if not (last := LastRun.of(home)):
        return Part(
            False, "The first is under way." if running else "None is recorded. Run `betaarma run`."
        )
    when = f"{last.finished.astimezone():%Y-%m-%d %H:%M %Z}"
    if last.error:
        return Part(False, f"It failed at {when}. {last.error}")
    if not (everything := Standing.between_runs(home, settings)):
        verdict = f"It {'succeeded' if last.succeeded else 'left work undone'} at {when}."
        advice = "" if last.succeeded else " Run `betaarma run`."
        return Part(last.succeeded, verdict + (" Another is under way." if running else advice))
    standing = everything.watched(last.entries)
    if errors := standing.messages:
        name, message = next(iter(errors.items()))
        return Part(False, f"At {when} it had failed for {some(errors)}. {name}: {message}")
    if standing.side_errors:
        return Part(False, f"It failed at {when}. {next(iter(standing.side_errors.values()))}")
    if waiting := sorted(standing.unpublished):
        return Part(
            False,
            f"At {when} it left newer results unpublished, so the published ones are outdated for "
            f"{some(waiting)}. Run `betaarma run`.",
        )
    return Part(True, f"It succeeded at {when}.")


def data_age(home: Home, settings: Settings, today: date) -> Part:
    if not home.warehouse.exists() and not home.warehouse.is_symlink():
        return Part(False, "There is no data yet.")
    try:
        with reading(home.warehouse) as connection:
            query = "SELECT series, max(month) FROM observations GROUP BY ALL ORDER BY 2, 1"
            rows, statuses = connection.execute(query).fetchall(), published_statuses(connection)
    except PipelineError as error:
        return Part(False, str(error))
    last = LastRun.of(home)
    entries = {*(entry.name for entry in settings.series), *(last.entries if last else ())}
    known = [statuses.get(name, SeriesStatus(name, name)) for name, _ in rows]
    watched = {status.series for status in known if status.in_settings and status.entry in entries}
    retired = {status.series for status in known if status.retired}
    by_month: dict[pd.Period, list[str]] = defaultdict(list)
    unscheduled = []
    for name, month in rows:
        if name in retired:
            continue
        if name in watched or not watched:
            by_month[pd.Period(month, "M")].append(name)
        else:
            unscheduled.append(name)
    found = {some(names): freshness(month, today) for month, names in by_month.items()}
    texts = [
        f"{'' if finding.passed else 'Stale: '}{names}: {finding.message}"
        for names, finding in found.items()
    ]
    if unscheduled:
        texts.append(f"Stored, but not scheduled: {some(unscheduled)}.")
    is_well = all(finding.passed for finding in found.values())
    return Part(is_well, " ".join(texts) or "Every series is retired.")


def alerts(home: Home) -> Part:
    if waiting := AlertState.of(home).waiting:
        first = f"The first is {waiting[0].title!r}."
        return Part(False, f"{len(waiting)} could not be sent, and wait for the next run. {first}")
    return Part(True, "None is waiting.")


def next_run(home: Home, when: ScheduleSettings, now: datetime) -> str:
    if not when.enabled:
        return "None: the schedule is not enabled in the settings."
    now = now.astimezone(ZoneInfo(when.timezone))
    tick = now.replace(day=when.day, hour=when.hour, minute=0, second=0, microsecond=0)
    if tick <= now:
        tick = (tick.replace(day=1) + timedelta(days=32)).replace(day=when.day)
    stopped = read_record(service_record(home)).get("stopped")
    return (
        f"{tick:%Y-%m-%d %H:%M} {when.timezone}; and daily at {when.hour:02}:45 while a month is "
        f"outstanding.{f' Stopped in the UI: {some(stopped)}.' if stopped else ''}"
    )
