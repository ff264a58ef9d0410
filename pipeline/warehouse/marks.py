"""Marks a series in the warehouse as outdated, retired or unlisted, leaving its rows alone."""

from collections.abc import Iterable, Mapping

from pipeline.notes import Note
from pipeline.warehouse import database, publish
from pipeline.warehouse.database import Connection
from pipeline.warehouse.opening import Storage
from pipeline.warehouse.series_status import SeriesStatus, write_statuses


def mark_outdated(storage: Storage, reasons: Mapping[str, str | None]) -> None:
    """Give each published series its reason in `outdated_series`. None removes the mark."""
    if not reasons or not storage.home.warehouse.exists():
        return
    with database.reading(storage.home.warehouse) as connection:
        tables = database.relation_names(connection)
        if "series" not in tables:
            return
        published = connection.execute("SELECT series FROM series").fetchall()
        # Before format 4, a table of this name would be the user's.
        is_ours = database.format_of(connection) >= 4 and "outdated_series" in tables
        query = "SELECT series, reason FROM outdated_series"
        marked = dict(connection.execute(query).fetchall()) if is_ours else {}
    changed = {
        name: reasons[name]
        for (name,) in published
        if name in reasons and reasons[name] != marked.get(name)
    }

    def write(connection: Connection) -> None:
        for name, reason in changed.items():
            connection.execute("DELETE FROM outdated_series WHERE series = ?", [name])
            if reason:
                connection.execute(
                    "INSERT INTO outdated_series (series, reason) VALUES (?, ?)", [name, reason]
                )

    if changed:
        storage.notes += map(Note, publish.update(storage.home, write))


def publish_statuses(storage: Storage, statuses: Iterable[SeriesStatus]) -> None:
    """Publish only that these series are retired or unlisted. Their rows may be half updated."""
    statuses = list(statuses)

    def write(connection: Connection) -> None:
        for status in statuses:
            flags = [status.in_settings, status.retired, status.series]
            [(updated,)] = connection.execute(
                "UPDATE series_status SET in_settings = ?, retired = ? WHERE series = ?", flags
            ).fetchall()
            if not updated:
                columns = database.column_list(SeriesStatus._fields)
                connection.execute(
                    f"INSERT INTO series_status ({columns}) VALUES (?, ?, ?, ?, ?, ?)", status
                )

    if statuses:
        storage.notes += map(Note, publish.update(storage.home, write))
        write_statuses(storage.working, statuses)
