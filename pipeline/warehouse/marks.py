"""Publishes why a series is outdated, or that it is retired or unlisted, but none of its data."""

from collections.abc import Collection, Iterable, Mapping

from pipeline.notes import Note
from pipeline.warehouse import database, publish
from pipeline.warehouse.database import Connection
from pipeline.warehouse.opening import Storage
from pipeline.warehouse.schema import SERIES_TABLES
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


def publish_validations(storage: Storage, stopped: Collection[str]) -> bool:
    """Publish the validations of these failed series, and return whether any had changed."""
    if not stopped or not storage.home.warehouse.exists():
        return False
    columns = database.column_list(SERIES_TABLES["validation_results"].names)
    theirs = "WHERE series IN (SELECT unnest($1::VARCHAR[]))"
    query, names = (
        f"SELECT {columns} FROM {{}}validation_results {theirs} ORDER BY ALL",
        [[*stopped]],
    )
    rows = storage.working.connection.execute(query.format("work."), names).fetchall()
    with database.reading(storage.home.warehouse) as connection:
        is_ours = database.format_of(connection) and database.is_up_to_date(connection)
        published = connection.execute(query.format(""), names).fetchall() if is_ours else []

    def write(connection: Connection) -> None:
        connection.execute(f"DELETE FROM validation_results {theirs}", names)
        insert = f"INSERT INTO validation_results ({columns}) VALUES (?, ?, ?, ?, ?, ?)"
        connection.executemany(insert, rows)

    if rows and rows != published:
        storage.notes += map(Note, publish.update(storage.home, write))
    return bool(rows) and rows != published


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
