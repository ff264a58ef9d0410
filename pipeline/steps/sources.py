"""Reads an entry's source once in a run, and afresh in every run."""

from dataclasses import replace

import pandas as pd

from pipeline.errors import Failure, PipelineError
from pipeline.settings import SeriesSettings
from pipeline.sources import read_series, series_in, with_bands
from pipeline.sources.files.download import Access
from pipeline.sources.sabesp.months import SOURCE, Fetching
from pipeline.steps.run import Run, SeriesRun


def series_of(run: Run, entry: SeriesSettings) -> list[SeriesRun]:
    """Those that are not retired. Only a file of many can say which series it has."""
    if entry.name not in run.entries:
        found = _in_file(run, entry) if entry.is_many else [run.series_run(entry, entry.name)]
        run.entries[entry.name] = [series for series in found if not run.is_retired(series.name)]
        if entry.relative_thresholds:
            read_source(run, run.entries[entry.name])
    return run.entries[entry.name]


def read_source(run: Run, everyone: list[SeriesRun]) -> None:
    for series in (one for one in everyone if not one.readings and not one.is_stopped):
        try:
            fetching = None
            if series.settings.sabesp_id is not None:
                folder = run.home.raw_replies(series.name) if run.request.live else None
                fetching = replace(_fetched(series), live_folder=folder)
            series.readings = read_series(
                series.settings, fetching, _last_day(run, series), _access(run)
            )
            series.settings = with_bands(series.settings, series.readings)
        except Exception as error:
            run.fail([series], "readings", Failure.of(error))


def _access(run: Run) -> Access:
    return Access(run.request.today, run.home.root / "raw" / "url-copies")  # no slug has a hyphen


def _last_day(run: Run, series: SeriesRun) -> pd.Timestamp | None:
    """--through holds back new months and days. Stored ones are read again, to stay current."""
    if (through := run.request.scope.through) is None:
        return None
    [stored] = series.store.rows(
        "SELECT last_day(max(month)), (SELECT max(day) FROM recent_days) FROM observations"
    )
    return max(pd.Timestamp(day) for day in (through.end_time.date(), *stored) if day)


def _in_file(run: Run, entry: SeriesSettings) -> list[SeriesRun]:
    try:
        found = series_in(entry, _access(run))
    except Exception as error:
        whole = run.series_run(entry, entry.name)
        run.fail([whole], "readings", Failure.of(error))
        return [whole]
    fetched = run.storage.working.connection.execute(
        "SELECT series FROM work.series WHERE sabesp_id IS NOT NULL"
    )
    taken = {name for (name,) in fetched.fetchall()} | {series.name for series in run.all_series}
    taken |= {other.name for other in run.settings.series if not other.is_many}
    everyone = []
    for settings, read in found:
        everyone.append(series := run.series_run(settings, entry.name))
        try:
            if series.name in taken:
                raise PipelineError(
                    "Another series has this name. Tell the file's series apart with "
                    "--series-prefix (`series_prefix` in the settings)."
                )
            series.readings = read(_last_day(run, series))
            series.settings = with_bands(settings, series.readings)
        except Exception as error:
            run.fail([series], "readings", Failure.of(error))
    return everyone


def _fetched(one: SeriesRun) -> Fetching:
    """What earlier runs took from Sabesp, if it measures the same thing."""
    store, series = one.store, one.settings
    if store.rows("SELECT sabesp_id, aggregate FROM series") != [
        (series.sabesp_id, series.aggregate)
    ]:
        return Fetching()
    months, flows = store.observations(), store.flows()
    days = store.query("SELECT day, value FROM recent_days ORDER BY day").set_index("day")["value"]
    return Fetching(
        months.loc[months["source"] == SOURCE, ["value", "filled", "source"]],
        flows.loc[
            flows["source"] == SOURCE, ["volume_end", "inflow", "withdrawal", "rain", "source"]
        ],
        next(iter(flows["volume_per_day"].dropna()), None),
        days if len(days) else None,
    )
