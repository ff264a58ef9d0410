"""Where a series' monthly values come from: its history, with Sabesp's months laid over it."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from pipeline.errors import PipelineError
from pipeline.home import packaged
from pipeline.settings import UNIT_BOUNDS, SeriesSettings
from pipeline.source.files.reader import read_file
from pipeline.source.monthly import fill_gaps
from pipeline.source.readings import Readings, measured

NO_MONTHS = measured(pd.Series([], pd.PeriodIndex([], freq="M"), dtype=float), "")


def read_series(
    series: SeriesSettings,
    fetched: pd.DataFrame = NO_MONTHS,
    live_folder: Path | None = None,
    through: pd.Period | None = None,
) -> Readings:
    """`fetched` holds Sabesp's months from earlier runs. With `live_folder`, ask it for more."""
    readings = _history(series)
    months, notes = readings.months, readings.notes
    if series.sabesp_id is not None:
        months = _overlaid(months, fetched)
        if live_folder:
            from pipeline.source.sabesp import api as sabesp_api
            from pipeline.source.sabesp import months as sabesp

            if readings.unit == "fraction":
                raise PipelineError("Sabesp reports percent, but the file holds fractions.")
            api, start = sabesp_api.SabespApi(live_folder), sabesp.first_to_fetch(months)
            months = _overlaid(months, sabesp.fetch_months(api, series, start, notes))
        elif months.empty:
            raise PipelineError(
                "Its only source is Sabesp, and nothing is stored. Run with --live."
            )
    if through is not None:
        months = months[months.index <= through]
    return replace(readings, months=fill_gaps(months, series.fill_gaps, notes))


def _history(series: SeriesSettings) -> Readings:
    if series.bundled:
        return read_file(packaged("data") / "cantareira_monthly_mean.csv", series, "bundled")
    if series.input:
        return read_file(series.input, series)
    return Readings(NO_MONTHS, "percent", series.bounds or UNIT_BOUNDS["percent"])


def _overlaid(under: pd.DataFrame, over: pd.DataFrame) -> pd.DataFrame:
    parts = [part for part in (under.drop(over.index, errors="ignore"), over) if len(part)]
    return pd.concat(parts).sort_index() if parts else under
