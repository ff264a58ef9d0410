"""The table `series_status`: which series are still updated, and from which inputs."""

import json
from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from pipeline.settings import SeriesSettings
from pipeline.warehouse.database import Connection, column_list, format_of
from pipeline.warehouse.repository import WorkingDatabase


class SeriesStatus(NamedTuple):
    series: str
    entry: str
    in_settings: bool = True
    retired: bool = False
    fingerprint: str | None = None
    settings: str | None = None


def read_statuses(working: WorkingDatabase) -> dict[str, SeriesStatus]:
    """The status of every stored series. A series from an older format is its own entry."""
    query = f"SELECT {column_list(SeriesStatus._fields)} FROM work.series_status"
    rows = working.connection.execute(query).fetchall()
    unknown = {name: SeriesStatus(name, name) for name in working.stored_series()}
    return unknown | {row[0]: SeriesStatus(*row) for row in rows}


def write_statuses(working: WorkingDatabase, statuses: Iterable[SeriesStatus]) -> None:
    rows = pd.DataFrame(list(statuses), columns=SeriesStatus._fields, dtype=object)
    if len(rows):
        with working.writing({}):
            working.remove("series_status", rows[["series"]], "")
            working.add("series_status", rows)


def stored_settings(connection: Connection) -> dict[str, SeriesSettings]:
    """The settings that each series' published rows were made with."""
    query = "SELECT series, arg_max(settings, run_number) FROM runs GROUP BY series"
    given = dict(connection.execute(query).fetchall())
    if format_of(connection) >= 3:
        query = "SELECT series, settings FROM series_status WHERE settings IS NOT NULL"
        given |= connection.execute(query).fetchall()
    found = {}
    for name, text in given.items():
        # Releases that stored no `pooling` did not pool.
        keys = {"pooling": False} | json.loads(text)
        keys.pop("options", None)
        found[name] = SeriesSettings.from_stored(keys)
    return found


def published_statuses(connection: Connection) -> dict[str, SeriesStatus]:
    """The statuses in a warehouse. Before storage format 3 it has none."""
    query = f"SELECT {column_list(SeriesStatus._fields)} FROM series_status"
    rows = connection.execute(query).fetchall() if format_of(connection) >= 3 else []
    return {row[0]: SeriesStatus(*row) for row in rows}


def retired_series(connection: Connection) -> set[str]:
    return {name for name, status in published_statuses(connection).items() if status.retired}
