"""Reads a series' monthly values from its source: files, a URL, Sabesp's API or the bundled data.

Start at `read_series` below. `files/reader.py` reads a user's files, and `sabesp/months.py` the
utility's API. `preparation.py` then applies the options that every source shares. `outliers.py` and
`flow_screen.py` find the readings that cannot be true.
"""

from collections.abc import Callable
from functools import partial

import pandas as pd

from pipeline.errors import PipelineError
from pipeline.settings import SeriesSettings
from pipeline.sources import bundled
from pipeline.sources.files.download import Access
from pipeline.sources.files.reader import read_file, read_many
from pipeline.sources.preparation import prepared
from pipeline.sources.readings import Readings
from pipeline.sources.sabesp.months import Fetching, laid_over, no_history
from pipeline.units import share_in

#: How a series' history is read, by the settings key that names its source.
_HISTORIES: dict[str, Callable[[SeriesSettings, Access], Readings]] = {
    "bundled": lambda series, _: bundled.read(series),
    "input": read_file,
    "sabesp_id": lambda series, _: no_history(series),
}


def read_series(
    series: SeriesSettings,
    fetching: Fetching | None = None,
    last_day: pd.Timestamp | None = None,
    access: Access | None = None,
) -> Readings:
    if series.is_many:
        raise PipelineError("This takes one series. Choose it with --where or one --value-column.")
    if series.sum_of:
        raise PipelineError(
            "A total is made from its members, in a run. Check each of them instead."
        )
    readings = _HISTORIES[str(series.source)](series, access or Access())
    if series.sabesp_id is not None:
        readings = laid_over(readings, series, fetching or Fetching())
    return prepared(readings, series, last_day)


def series_in(
    entry: SeriesSettings, access: Access | None = None
) -> list[tuple[SeriesSettings, Callable[..., Readings]]]:
    """Return each series in a file of many, with a function that reads it up to a given day."""

    def read_and_prepare(
        series: SeriesSettings, read: Callable[[], Readings], last_day: pd.Timestamp | None = None
    ) -> Readings:
        return prepared(read(), series, last_day)

    return [
        (series, partial(read_and_prepare, series, read))
        for series, read in read_many(entry, access or Access())
    ]


def with_bands(series: SeriesSettings, readings: Readings) -> SeriesSettings:
    """Return the settings with every threshold as a number in the series' unit."""
    found = {}
    for band, given in (series.relative_thresholds | readings.thresholds).items():
        if not isinstance(given, str):
            found[band] = given
        elif (share := share_in(given)) is not None:
            found[band] = float(f"{share * readings.capacity:.12g}")
    return series.with_thresholds(found)
