"""The step `readings`: read an entry's source, and store what was read."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import pandas as pd

from pipeline import clock
from pipeline.backtest.origins import origin_months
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
from pipeline.validation.freshness import freshness
from pipeline.warehouse.series_status import read_statuses

#: It reads one series, up to a last day if it is given one.
Reader = Callable[[pd.Timestamp | None], Readings]


class Read(StepResult):
    months: int
    newest_month: str


def readings(session: Session, entry: SeriesSettings) -> Outcome[Read]:
    """Read the source afresh. Later steps run again only for a series whose readings changed."""
    outcome, statuses = Outcome[Read]("readings"), read_statuses(session.storage.working)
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
        outcome.settings[series.name] = series.settings
        outcome.results[series.name] = _describe(session, series, read.get(series.name))
    session.log.add(entry.name, outcome)
    new = [series for series in listed if series.name in read and series.store.revision is None]
    session.workers.expect(sum(len(origin_months(read[s.name].months, s.settings)) for s in new))
    _store(session, entry, listed, read, outcome)
    return outcome


def _store(
    session: Session,
    entry: SeriesSettings,
    listed: list[Series],
    read: dict[str, Readings],
    outcome: Outcome[Read],
) -> None:
    working, fingerprint = session.storage.working, records.fingerprint("readings", entry)
    known = records.read_records(working, entry.name)
    before = {name: record for (name, step), record in known.items() if step == "readings"}
    now = {
        name: records.Record(
            entry.name,
            name,
            "readings",
            fingerprint,
            "",
            result.model_dump_json(include={"version"}),
            records.failure_as_json(outcome.failures.get(name)),
        )
        for name, result in outcome.results.items()
    }
    changed = [name for name in before | now if before.get(name) != now.get(name)]
    if changed or not now:
        records.forget(working, "readings", changed, entry.name)
        for total in session.settings.series:
            if set(total.sum_of or ()) & set(changed):
                records.forget(working, "readings", [total.name], total.name)
        save_readings(session, entry, listed, read)
        records.write_records(working, [now[name] for name in changed if name in now])


def _describe(session: Session, series: Series, read: Readings | None) -> Read:
    """For a series that could not be read, the freshness of its stored months is judged."""
    today, through = session.request.freshness_day or clock.today(), session.request.scope.through
    months = (read.months if read else series.store.observations()).index
    newest = months[-1] if len(months) else None
    if through and newest == through:  # it was cut short on purpose
        today = min(today, (through + 1).start_time.date())
    bands = series.settings.edges("below"), series.settings.edges("above")
    is_relative = read and read.thresholds
    return Read(
        version=(digest(read.digest, bands) if is_relative else read.digest) if read else "",
        months=len(months),
        newest_month=str(newest),
        checks={"fresh": freshness(newest, today)},
        notes=[note for note in read.notes if note not in read.assumptions] if read else [],
    )


def _readers(session: Session, entry: SeriesSettings) -> list[tuple[SeriesSettings, Reader]]:
    """Each of the entry's series. A file of many that cannot be opened stands for its series."""
    access = Access(clock.today(), session.home.root / "raw" / "url-copies")  # no slug has a hyphen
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
    return [(one, partial(_fail, refusal) if one.name in taken else read) for one, read in found]


def _fail(error: Exception, _last_day: pd.Timestamp | None) -> Readings:
    raise error


def _names_taken(session: Session, entry: SeriesSettings) -> set[str]:
    others = [one for one in session.settings.series if one.name != entry.name]
    rows = session.storage.working.connection.execute(
        "SELECT series FROM work.series WHERE sabesp_id IS NOT NULL UNION SELECT series "
        "FROM work.sources WHERE readings IS NOT NULL AND list_contains(?::VARCHAR[], entry)",
        [[one.name for one in others]],
    )
    return {name for (name,) in rows.fetchall()} | {one.name for one in others if not one.is_many}


def _last_day(session: Session, series: Series) -> pd.Timestamp | None:
    """--through holds back new months and days. Stored ones are read again, to stay current."""
    if (through := session.request.scope.through) is None:
        return None
    [stored] = series.store.rows(
        "SELECT last_day(max(month)), (SELECT max(day) FROM recent_days) FROM observations"
    )
    return max(pd.Timestamp(day) for day in (through.end_time.date(), *stored) if day)


def _fetching(session: Session, series: SeriesSettings) -> Fetching | None:
    """What earlier runs took from Sabesp, if it measures the same thing."""
    if series.sabesp_id is None:
        return None
    store = session.store(series.name)
    nothing = Fetching(
        live_folder=session.home.raw_replies(series.name) if session.request.live else None
    )
    if store.rows("SELECT sabesp_id, aggregate FROM series") != [
        (series.sabesp_id, series.aggregate)
    ]:
        return nothing
    months, flows = store.observations(), store.flows()
    days = store.query("SELECT day, value FROM recent_days ORDER BY day").set_index("day")["value"]
    return replace(
        nothing,
        months=months.loc[months["source"] == SOURCE, ["value", "filled", "source"]],
        flows=flows.loc[
            flows["source"] == SOURCE,
            ["volume_end", "inflow", "withdrawal", "transfer", "rain", "source"],
        ],
        per_day=next(iter(flows["volume_per_day"].dropna()[::-1]), None),
        days=days if len(days) else None,
    )
