"""Finished months from Sabesp: what is new, and the recent past that it may have revised."""

from datetime import date

import pandas as pd

from pipeline.errors import PipelineError
from pipeline.settings import SeriesSettings
from pipeline.source.monthly import aggregate
from pipeline.source.readings import measured
from pipeline.source.sabesp.api import SabespApi, failure

SOURCE = "sabesp"
FIRST_MONTH = pd.Period("2018-01")  # daily values are known to reach this far back
_OVERLAP_MONTHS = 2


def fetch_months(
    api: SabespApi, series: SeriesSettings, start: pd.Period, notes: list[str]
) -> pd.DataFrame:
    assert series.sabesp_id is not None
    newest = api.newest_day()
    last = pd.Period(newest + pd.Timedelta(days=1), "M") - 1
    if last < start:
        raise failure(f"its newest day, {newest}, is older than the stored data")
    volumes: dict[date, float] = {}
    for first in pd.period_range(start, last)[::12]:
        end = min(first + 11, last).end_time.date()
        volumes |= api.volumes(series.sabesp_id, first.start_time.date(), end)
    if not volumes:
        raise failure(f"it sent no day from {start} to {last}")
    daily = pd.Series(volumes.values(), pd.DatetimeIndex(volumes), dtype=float).sort_index()
    try:
        months = aggregate(daily, series, notes, step=pd.Timedelta(days=1))
    except PipelineError as error:
        raise PipelineError(f"In Sabesp's data: {error}") from None
    if last not in months.index:
        raise failure(f"it has days up to {newest}, but sent none after {max(volumes)}")
    notes.append(f"Sabesp: {start} to {last} were fetched. Its newest day is {newest}.")
    return measured(months, SOURCE)


def first_to_fetch(known: pd.DataFrame) -> pd.Period:
    return known.index[-1] + 1 - _OVERLAP_MONTHS if len(known) else FIRST_MONTH
