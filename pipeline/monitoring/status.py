"""Whether the service, the last run and the data's age are well, and when the next run is."""

import time
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import pandas as pd

from pipeline.errors import PipelineError, some
from pipeline.home import Home, is_held, read_record
from pipeline.monitoring.journal import holder, read_journal, standing_errors
from pipeline.settings import ScheduleSettings, Settings
from pipeline.steps.readings import freshness
from pipeline.warehouse.database import reading

_SILENT_SECONDS = 180


class Part(NamedTuple):
    well: bool
    text: str


def service_record(home: Home) -> Path:
    return home.root / "service.json"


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


def _watched(home: Home, settings: Settings) -> list[str]:
    """The scheduled entries that have run, and those of the last run."""
    journal = read_journal(home)
    last = journal["last_run"]["entries"] if journal["last_run"] else []
    return [
        *dict.fromkeys([*(s.name for s in settings.series if s.name in journal["entries"]), *last])
    ]


def last_run(home: Home, settings: Settings) -> Part:
    journal, running = read_journal(home), is_held(home.root / "run.lock")
    if holder(home).exists() and not running:
        return Part(False, "It was killed before it finished. The next run resumes its work.")
    if not (last := journal["last_run"]):
        return Part(
            False, "The first is under way." if running else "None is recorded. Run `betaarma run`."
        )
    when, errors = (
        f"{datetime.fromisoformat(last['finished']).astimezone():%Y-%m-%d %H:%M %Z}",
        standing_errors(journal, _watched(home, settings)),
    )
    if last["error"]:
        return Part(False, f"It failed at {when}. {last['error']}")
    if errors:
        name, own = next(iter(errors.items()))
        return Part(
            False, f"At {when} it had failed for {some(errors)}. {name}: {next(iter(own.values()))}"
        )
    return Part(True, f"It succeeded at {when}.{' Another is under way.' if running else ''}")


def data_age(home: Home, settings: Settings, today: date) -> Part:
    if not home.warehouse.exists():
        return Part(False, "There is no data yet.")
    try:
        with reading(home.warehouse) as connection:
            rows = connection.execute(
                "SELECT series, max(month) FROM observations GROUP BY ALL"
            ).fetchall()
    except PipelineError as error:
        return Part(False, str(error))
    entries = read_journal(home)["entries"]
    names = {
        name
        for entry in _watched(home, settings)
        for name in entries.get(entry, {}).get("series", ())
    }
    newest = {
        name: pd.Period(month, "M") for name, month in sorted(rows) if name in names or not names
    }
    oldest = freshness(min(newest.values(), default=None), today)
    stale = [name for name, month in newest.items() if not freshness(month, today).passed]
    return Part(
        oldest.passed, f"Stale: {some(stale)}. {oldest.message}" if stale else oldest.message
    )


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
