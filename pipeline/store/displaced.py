"""Saves what a SQL client writes after the warehouse was swapped under it.

Such a client still holds the old file, which would vanish with its writes when it closes. So the
old file keeps a second name, and a later run carries over the tables and views that changed.
"""

import json
import time
from pathlib import Path

import duckdb

from pipeline.home import Home, write_file
from pipeline.store import database
from pipeline.store.database import Connection, identifier, literal
from pipeline.store.schema import RELATIONS

#: For each quoted name: its schema, name, kind, definition, and a hash of its rows.
Objects = dict[str, list[str]]


class _ConflictError(Exception):
    pass


def at_risk(home: Home) -> bool:
    return home.warehouse.exists() and database.has_writer(home.warehouse)


def keep(home: Home, objects: Objects) -> None:
    old = home.root / "displaced" / f"{time.time_ns()}.duckdb"
    write_file(old.with_suffix(".json"), json.dumps(objects))
    old.hardlink_to(home.warehouse)


def _kept(home: Home) -> list[Path]:
    files = (record.with_suffix(".duckdb") for record in home.root.glob("displaced/[0-9]*.json"))
    return sorted(file for file in files if file.exists())


def still_open(home: Home) -> bool:
    return any(map(database.has_writer, _kept(home)))


def closed(home: Home) -> list[Path]:
    return [old for old in _kept(home) if not database.has_writer(old)]


def user_objects(connection: Connection, catalog: str | None = None) -> Objects:
    """Every table and view that is not ours, tables first."""
    listed = connection.execute(
        """
        SELECT database_name, schema_name, table_name, kind, sql FROM (
            SELECT database_name, schema_name, table_name, 'TABLE' AS kind, sql, table_oid
            FROM duckdb_tables
            UNION ALL
            SELECT database_name, schema_name, view_name, 'VIEW', sql, view_oid FROM duckdb_views
        ) WHERE database_name = coalesce(?, current_database()) ORDER BY kind, table_oid
        """,
        [catalog],
    ).fetchall()
    objects = {}
    for owner, schema, name, kind, definition in listed:
        if schema != "main" or name not in RELATIONS:
            rows = (
                f"SELECT sum(hash(whole_row)) FROM {identifier(owner, schema, name)} AS whole_row"
            )
            content = str(connection.execute(rows).fetchall()) if kind == "TABLE" else ""
            objects[identifier(schema, name)] = [schema, name, kind, definition, content]
    return objects


def recover(connection: Connection, old: Path) -> list[str]:
    """Copy what changed in `old`. What has changed here too stays as it is."""
    at_swap: Objects = json.loads(old.with_suffix(".json").read_text())
    connection.execute(f"ATTACH {literal(old)} AS displaced (READ_ONLY)")
    current, notes = user_objects(connection), []
    for key, found in user_objects(connection, "displaced").items():
        if found in (at_swap.get(key), current.get(key)):
            continue
        try:
            _copy(connection, key, found, current.get(key), at_swap.get(key))
            notes.append(f"Recovered {key}, which a SQL client wrote to an earlier warehouse.")
        except (_ConflictError, duckdb.ProgrammingError, duckdb.IntegrityError) as error:
            connection.rollback()
            notes.append(f"A SQL client's {key} was not carried over ({error}). It is in {old}.")
    connection.execute("DETACH displaced")
    return notes


def _copy(
    connection: Connection,
    key: str,
    found: list[str],
    current: list[str] | None,
    at_swap: list[str] | None,
) -> None:
    schema, _, kind, definition, _ = found
    connection.begin()
    if current != at_swap:
        raise _ConflictError("it has changed in both files")
    if current:
        connection.execute(f"DROP {current[2]} {key}")
    connection.execute(f"CREATE SCHEMA IF NOT EXISTS {identifier(schema)}; {definition}")
    if kind == "TABLE":
        connection.execute(f"INSERT INTO {key} FROM displaced.{key}")
    connection.commit()


def retire(old: Path) -> None:
    """Delete it if its client never wrote. Otherwise it stays, for what `recover` does not copy."""
    record = old.with_suffix(".json")
    untouched = old.stat().st_mtime_ns <= record.stat().st_mtime_ns
    record.unlink()
    if untouched:
        old.unlink()
