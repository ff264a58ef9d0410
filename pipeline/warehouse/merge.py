"""Merges what users changed in one database into another: tables, views, macros and more."""

import re
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

import duckdb

from pipeline.warehouse import database
from pipeline.warehouse.database import Connection, identifier, literal
from pipeline.warehouse.schema import RELATIONS

#: For each quoted name: its schema, name, kind, definition, and a hash of its rows.
Objects = dict[str, list[str]]

_REFUSALS = (
    duckdb.ProgrammingError,
    duckdb.IntegrityError,
    duckdb.DataError,
    duckdb.DependencyException,
)
_DEFINITION = re.compile(r"CREATE (?:UNIQUE )?(SCHEMA|TYPE|SEQUENCE|MACRO|FUNCTION|INDEX) ")


def listed(connection: Connection, catalog: str) -> list[tuple[str, str, str, str]]:
    """Every table and view that is not ours, tables first."""
    version = database.format_of(connection, catalog)
    ours = {name for name, relation in RELATIONS.items() if relation.since <= version}
    rows = connection.execute(
        """
        SELECT schema_name, table_name, kind, sql FROM (
            SELECT database_name, schema_name, table_name, 'TABLE' AS kind, sql, table_oid
            FROM duckdb_tables
            UNION ALL
            SELECT database_name, schema_name, view_name, 'VIEW', sql, view_oid FROM duckdb_views
        ) WHERE database_name = ? ORDER BY kind, table_oid
        """,
        [catalog],
    ).fetchall()
    return [row for row in rows if row[0] != "main" or row[1] not in ours]


def user_objects(connection: Connection, catalog: str) -> Objects:
    objects = {}
    for schema, name, kind, definition in listed(connection, catalog):
        rows = f"SELECT sum(hash(whole_row)) FROM {identifier(catalog, schema, name)} AS whole_row"
        content = str(connection.execute(rows).fetchall()) if kind == "TABLE" else ""
        objects[identifier(schema, name)] = [schema, name, kind, definition, content]
    return objects


def other_definitions(file: Path) -> list[str]:
    """Schemas, types, sequences, macros and indexes. Only an export spells them out in full."""
    with duckdb.connect() as connection, tempfile.TemporaryDirectory() as folder:
        with database.attached(connection, file, "source"):
            connection.execute("COPY FROM DATABASE source TO memory (SCHEMA)")
        connection.execute(f"EXPORT DATABASE {literal(folder)}")
        script = Path(folder, "schema.sql").read_text(encoding="utf-8")
        statements = (one.query.strip("; \n") for one in connection.extract_statements(script))
        return [statement for statement in statements if _DEFINITION.match(statement)]


def define(connection: Connection, statements: list[str]) -> list[str]:
    """Returns those that were refused. What exists already stays, except for a macro."""
    refused = []
    for statement in statements:
        try:
            connection.execute(
                re.sub("^CREATE (?=MACRO|FUNCTION)", "CREATE OR REPLACE ", statement)
            )
        except _REFUSALS as error:
            if "already exists" not in str(error):
                refused.append(statement)
    return refused


def merge(
    connection: Connection, source: Path, base: Path | None, before: Objects, both: bool = True
) -> list[str]:
    """Copy what has changed in `source` since it was `base`, whose objects were `before`.

    With `both`, a table that has changed here too gets the rows of both. Without, it stays.
    """
    others, old = other_definitions(source), other_definitions(base) if base else []
    # A table that is made again loses its indexes, so those are always tried.
    pending = [text for text in others if text not in old or " INDEX " in text[:20]]
    define(connection, pending)
    notes = [
        f"Recovered {text:.60}." for text in others if text not in old and "MACRO" in text[:13]
    ]
    with ExitStack() as stack:
        stack.enter_context(database.attached(connection, source, "theirs"))
        if base:
            stack.enter_context(database.attached(connection, base, "base"))
        current = user_objects(connection, database.catalog_of(connection))
        for key, found in user_objects(connection, "theirs").items():
            here, was = current.get(key), before.get(key)
            if found in (was, here) or (here != was and not both):
                continue
            try:
                _bring(connection, key, found, here, was, has_base=base is not None)
                notes.append(f"Recovered {key}, which a SQL client wrote to an earlier warehouse.")
            except _REFUSALS as error:
                with suppress(duckdb.TransactionException):
                    connection.rollback()
                notes.append(_beside(connection, key, found, str(error).splitlines()[0], source))
    refused = define(connection, pending)
    return notes + [f"{text:.60} was not carried over. It is in {source}." for text in refused]


def _bring(
    connection: Connection,
    key: str,
    found: list[str],
    here: list[str] | None,
    was: list[str] | None,
    has_base: bool,
) -> None:
    _, _, kind, definition, _ = found
    rows = f"FROM theirs.{key}"
    if here and here != was:
        same_shape = kind == "TABLE" and {here[3], (was or found)[3]} == {definition}
        if not same_shape or (was and not has_base):
            raise duckdb.ProgrammingError("it has changed in both files")
        old = f"FROM base.{key}" if was else f"(FROM theirs.{key} LIMIT 0)"
        # A row that both added came from one log, replayed twice.
        connection.execute(
            "CREATE OR REPLACE TEMP TABLE merged AS "
            f"(FROM {key} EXCEPT ALL ({old} EXCEPT ALL {rows}))"
            f" UNION ALL (({rows} EXCEPT ALL {old}) EXCEPT ALL (FROM {key} EXCEPT ALL {old}))"
        )
        rows = "FROM temp.merged"
    making = f"DROP {here[2]} {key}; {definition}" if here else definition
    make(connection, key, making, rows if kind == "TABLE" else None)


def make(connection: Connection, key: str, making: str, rows: str | None) -> None:
    """Run the statements `making` and put `rows` in the table, all or nothing."""
    if rows:
        columns = map(identifier, connection.sql(rows).columns)
        names = ", ".join(name for name in columns if _is_stored(connection, key, making, name))
        making = f"{making}; INSERT INTO {key} ({names}) SELECT {names} {rows}"
    connection.execute(f"BEGIN; {making}; COMMIT")


def _is_stored(connection: Connection, table: str, making: str, column: str) -> bool:
    """A generated column computes itself, and refuses to be given values."""
    if "GENERATED" not in making:
        return True
    connection.execute(f"BEGIN; {making}")
    try:
        connection.execute(f"EXPLAIN INSERT INTO {table} ({column}) VALUES (NULL)")
    except duckdb.BinderException:
        return False
    finally:
        connection.rollback()
    return True


def _beside(connection: Connection, key: str, found: list[str], why: str, source: Path) -> str:
    schema, name, kind, _, _ = found
    if kind != "TABLE":
        return f"A SQL client's view {key} was not carried over ({why}). It is in {source}."
    other = identifier(schema, f"{name}_recovered_{source.stem[:10]}")
    connection.execute(f"CREATE OR REPLACE TABLE {other} AS FROM theirs.{key}")
    return f"A SQL client's {key} could not be merged ({why}). Its rows are in {other}."
