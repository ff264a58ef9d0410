"""An entry's series, as the step `readings` left them in the working database."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from pipeline.settings import SeriesSettings
from pipeline.sources import stored
from pipeline.sources.readings import Readings
from pipeline.steps.session import Session
from pipeline.warehouse.repository import SeriesStore

_LISTED = """
    SELECT series, value_column, thresholds FROM work.sources WHERE entry = ?
    AND series NOT IN (SELECT series FROM work.series_status WHERE retired AND in_settings)
    ORDER BY position
"""


@dataclass
class Series:
    settings: SeriesSettings
    store: SeriesStore

    @classmethod
    def of(cls, session: Session, settings: SeriesSettings) -> "Series":
        return cls(settings, session.store_for(settings))

    @property
    def name(self) -> str:
        return self.settings.name


def series_of(session: Session, entry: SeriesSettings) -> list[Series]:
    """The entry's series that are not retired. Before its first reading, that is the entry."""
    connection = session.storage.working.connection
    listed = connection.execute(_LISTED, [entry.name]).fetchall()
    is_read = connection.execute(
        "SELECT 1 FROM work.sources WHERE entry = ?", [entry.name]
    ).fetchone()
    if not is_read:
        return [Series.of(session, entry)]
    found = []
    for name, column, thresholds in listed:
        settings = entry.of_one_series(name, column) if entry.is_many and column else entry
        numbers = json.loads(thresholds) if thresholds else {}
        # If the bands have changed since the reading, the step will report it as outdated.
        if numbers.get("given") == entry.relative_thresholds:
            settings = settings.with_thresholds(numbers["found"])
        found.append(Series.of(session, settings))
    return list({series.name: series for series in found}.values())


def load_readings(session: Session, entry: str, series: Sequence[Series]) -> dict[str, Readings]:
    if not series:
        return {}
    rows = session.storage.working.connection.execute(
        "SELECT series, readings FROM work.sources WHERE entry = ? "
        "AND series IN (SELECT unnest(?::VARCHAR[])) ORDER BY position",
        [entry, [each.name for each in series]],
    )
    return {name: stored.from_json(text) for name, text in rows.fetchall()}


def save_readings(
    session: Session, entry: SeriesSettings, series: Sequence[Series], read: Mapping[str, Readings]
) -> None:
    """Replace the entry's list of series. One that could not be read is listed without readings."""
    rows = []
    for position, listed in enumerate(series):
        column = (
            listed.settings.value_column if entry.is_many and not listed.settings.is_many else None
        )
        bands = listed.settings.edges("below") | listed.settings.edges("above")
        given = entry.relative_thresholds
        numbers = {"given": given, "found": {band: bands[band] for band in given if band in bands}}
        text = stored.to_json(read[listed.name]) if listed.name in read else None
        rows.append((entry.name, listed.name, position, column, json.dumps(numbers), text))
    working = session.storage.working
    with working.writing({}):
        working.connection.execute("DELETE FROM work.sources WHERE entry = ?", [entry.name])
        names = ["entry", "series", "position", "value_column", "thresholds", "readings"]
        working.add("sources", pd.DataFrame(rows, columns=names, dtype=object))
