"""The asset `readings`: read an entry's source, and store what was read."""

from collections.abc import Callable, Sequence
from functools import partial

import dagster as dg
import pandas as pd

from pipeline import clock
from pipeline.assets.shared.events import Events, Metadata, materialise
from pipeline.assets.shared.specs import (
    as_step,
    asset_key,
    progress_of,
)
from pipeline.errors import Failure, PipelineError
from pipeline.settings import SeriesSettings
from pipeline.sources import read_series, series_in, with_bands
from pipeline.sources.files.download import Access
from pipeline.sources.readings import Readings
from pipeline.sources.sabesp.months import SOURCE, Fetching
from pipeline.steps import records
from pipeline.steps.outcome import Outcome, StepResult, digest
from pipeline.steps.series import Series, save_readings
from pipeline.steps.session import Session
from pipeline.steps.totals import read_total
from pipeline.validation.freshness import GRACE_DAYS, freshness
from pipeline.warehouse.series_status import read_statuses

#: A reader reads one series, up to the last day that it is given, if any.
Reader = Callable[[pd.Timestamp | None], Readings]


class Read(StepResult):
    months: int
    newest_month: str


def define(entry: SeriesSettings, members: Sequence[SeriesSettings]) -> dg.AssetsDefinition:
    """If the entry is a total, `members` are the entries that it adds up."""
    sources = [asset_key(member, "observations") for member in members]
    sources += [asset_key(member, "flows") for member in members if member.has_inflow]
    described = {"fresh": f"Last month is in by day {GRACE_DAYS + 1} of this one."}

    @dg.asset(**as_step(entry, "readings", sources, described))
    def readings(context: dg.AssetExecutionContext, betaarma: dg.ResourceParam[Session]) -> Events:
        """One value per month, as read from files, a URL, Sabesp's API or a total's members."""
        with progress_of(betaarma, entry, "readings"):
            outcome = _read_all(betaarma, entry)
        yield from materialise(context, betaarma, outcome, _metadata)

    return readings


def _metadata(results: list[Read]) -> Metadata:
    shown: Metadata = {"newest_month": min(result.newest_month for result in results)}
    if len(results) == 1:
        shown |= {"months": results[0].months, "notes": list(map(str, results[0].notes))}
    return shown


def _read_all(session: Session, entry: SeriesSettings) -> Outcome[Read]:
    """Read the source afresh. Later steps run again only for a series whose readings changed."""
    outcome, statuses = Outcome[Read]("readings", entry), read_statuses(session.storage.working)
    listed, read = [], {}
    for settings, reader in _readers(session, entry):
        listed.append(series := Series.of(session, settings))
        status = statuses.get(series.name)
        # A series that was retired after it left the settings returns when it is listed again.
        if status and status.retired and status.in_settings:
            continue
        try:
            found = reader(_last_day(session, series))
            series.settings, read[series.name] = with_bands(settings, found), found
        except Exception as error:
            outcome.failures[series.name] = Failure.of(error).logged(session.home.log)
        outcome.results[series.name] = _describe(session, series, read.get(series.name))
    _store(session, entry, listed, read, outcome)
    return outcome


def _store(
    session: Session,
    entry: SeriesSettings,
    listed: list[Series],
    read: dict[str, Readings],
    outcome: Outcome[Read],
) -> None:
    """Store the readings. Where they changed, the later steps and any total become due again."""
    working, fingerprint = session.storage.working, records.fingerprint("readings", entry)
    known = records.read_records(working, entry.name)
    now = {
        name: records.Record(
            entry.name,
            name,
            "readings",
            fingerprint,
            "",
            result.model_dump_json(),
            records.failure_as_json(outcome.failures.get(name)),
            session.request.run_id,
        )
        for name, result in outcome.results.items()
    }

    def what_was_read(record: records.Record | None) -> object:
        return record and (record.fingerprint, record.result_as(StepResult).version, record.failure)

    gone = {name for name, step in known if name not in now and step in records.UPSTREAM}
    changed = gone | {
        name
        for name in now
        if what_was_read(now[name]) != what_was_read(known.get((name, "readings")))
    }
    if changed or not now:
        records.forget(working, "readings", list(changed), entry.name)
        for total in session.settings.series:
            if changed.intersection(total.sum_of or ()):
                records.forget(working, "readings", [total.name], total.name)
        save_readings(session, entry, listed, read)
    records.write_records(working, list(now.values()))


def _describe(session: Session, series: Series, read: Readings | None) -> Read:
    """Summarise a reading. If it failed, the stored months are judged for freshness instead."""
    today, through = session.request.freshness_day or clock.today(), session.request.scope.through
    months = (read.months if read else series.store.observations()).index
    newest = months[-1] if len(months) else None
    # The series was cut short on purpose, so it is judged as of that time.
    if through and newest == through:
        today = min(today, (through + 1).start_time.date())
    result = Read(
        months=len(months), newest_month=str(newest), checks={"fresh": freshness(newest, today)}
    )
    if read:
        bands = series.settings.edges("below"), series.settings.edges("above")
        result.version = digest(read.digest, bands) if read.thresholds else read.digest
        result.notes = [note for note in read.notes if note not in read.assumptions]
    return result


def _readers(session: Session, entry: SeriesSettings) -> list[tuple[SeriesSettings, Reader]]:
    """Each of the entry's series, with its reader.

    If a file of many series cannot be opened, the entry itself is listed, with a reader that fails.
    """
    # No series' folder has a hyphen in its name, so this one cannot clash with them.
    access = Access(clock.today(), session.home.root / "raw" / "url-copies")
    if entry.sum_of:
        return [(entry, lambda _: read_total(session, entry))]
    if not entry.is_many:
        return [(entry, lambda last: read_series(entry, _fetching(session, entry), last, access))]
    try:
        found = series_in(entry, access)
    except Exception as error:
        return [(entry, partial(_fail, error))]
    taken = _names_taken(session, entry)
    refusal = PipelineError(
        "Another series has this name. Tell the file's series apart with --series-prefix "
        "(`series_prefix` in the settings)."
    )
    return [
        (series, partial(_fail, refusal) if series.name in taken else read)
        for series, read in found
    ]


def _fail(error: Exception, _last_day: pd.Timestamp | None) -> Readings:
    raise error


def _names_taken(session: Session, entry: SeriesSettings) -> set[str]:
    """The names that belong to series outside this entry."""
    others = [other for other in session.settings.series if other.name != entry.name]
    rows = session.storage.working.connection.execute(
        "SELECT series FROM work.series WHERE sabesp_id IS NOT NULL UNION SELECT series "
        "FROM work.sources WHERE readings IS NOT NULL AND list_contains(?::VARCHAR[], entry)",
        [[other.name for other in others]],
    )
    return {name for (name,) in rows.fetchall()} | {
        other.name for other in others if not other.is_many
    }


def _last_day(session: Session, series: Series) -> pd.Timestamp | None:
    """The last day to read. --through holds back new months and days, but never stored ones."""
    if (through := session.request.scope.through) is None:
        return None
    [stored] = series.store.rows(
        "SELECT last_day(max(month)), (SELECT max(day) FROM recent_days) FROM observations"
    )
    return max(pd.Timestamp(day) for day in (through.end_time.date(), *stored) if day)


def _fetching(session: Session, series: SeriesSettings) -> Fetching | None:
    """Collect what earlier runs fetched from Sabesp, unless the system or aggregate changed."""
    if series.sabesp_id is None:
        return None
    store = session.store(series.name)
    live_folder = session.home.raw_replies(series.name) if session.request.live else None
    stored_as = store.rows("SELECT sabesp_id, aggregate FROM series")
    if stored_as != [(series.sabesp_id, series.aggregate)]:
        return Fetching(live_folder=live_folder)
    months, flows = store.observations(), store.flows()
    estimated = store.query("SELECT month FROM observation_flags WHERE flag = 'estimated'")["month"]
    months["estimated"] = months.index.isin(estimated)
    days = store.query("SELECT day, value FROM recent_days ORDER BY day").set_index("day")["value"]
    per_day = flows["volume_per_day"].dropna()
    return Fetching(
        live_folder=live_folder,
        months=months.loc[months["source"] == SOURCE, ["value", "filled", "source", "estimated"]],
        flows=flows.loc[
            flows["source"] == SOURCE,
            ["volume_end", "inflow", "withdrawal", "transfer", "rain", "source"],
        ],
        per_day=float(per_day.iloc[-1]) if len(per_day) else None,
        days=days if len(days) else None,
    )
