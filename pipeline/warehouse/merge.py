"""Merges what users changed in one database into another: tables, views, macros and more."""

import re
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

import duckdb

from pipeline.warehouse import database
from pipeline.warehouse.database import Connection, identifier, literal
from pipeline.warehouse.schema import RELATIONS


class UserObject(NamedTuple):
    """A user's table or view, as it stood at one time."""

    schema: str
    name: str
    kind: str
    definition: str
    #: A hash of a table's rows. It is empty for a view.
    content: str


#: The objects are keyed by their quoted names.
Objects = dict[str, UserObject]

_REFUSALS = (
    duckdb.ProgrammingError,
    duckdb.IntegrityError,
    duckdb.DataError,
    duckdb.DependencyException,
)
_DEFINITION = re.compile(r"CREATE (?:UNIQUE )?(SCHEMA|TYPE|SEQUENCE|MACRO|FUNCTION|INDEX) ")


def listed(connection: Connection, catalog: str) -> list[tuple[str, str, str, str]]:
    """The schema, name, kind and definition of each table and view that is not ours."""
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
        objects[identifier(schema, name)] = UserObject(schema, name, kind, definition, content)
    return objects


def other_definitions(file: Path) -> list[str]:
    """The statements that define the file's schemas, types, sequences, macros and indexes.

    DuckDB spells these out in full only in an export.
    """
    with duckdb.connect() as connection, tempfile.TemporaryDirectory() as folder:
        with database.attached(connection, file, "source"):
            connection.execute("COPY FROM DATABASE source TO memory (SCHEMA)")
        connection.execute(f"EXPORT DATABASE {literal(folder)}")
        script = Path(folder, "schema.sql").read_text(encoding="utf-8")
        statements = (
            parsed.query.strip("; \n") for parsed in connection.extract_statements(script)
        )
        return [statement for statement in statements if _DEFINITION.match(statement)]


def define(connection: Connection, statements: list[str]) -> list[str]:
    """Run the statements, and return those that were refused. Only macros are replaced."""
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
    connection: Connection,
    source: Path,
    base: Path | None,
    before: Objects,
    combine: bool = True,
) -> list[str]:
    """Copy what users changed in `source`, and return notes on what was carried over.

    `base` is a copy of `source` from before the changes, and `before` lists its objects. If a
    table has changed here too, `combine` gives it the rows of both. Otherwise it stays as it is.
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
            if found in (was, here) or (here != was and not combine):
                continue
            try:
                _carry_over(connection, key, found, here, was, has_base=base is not None)
                notes.append(f"Recovered {key}, which a SQL client wrote to an earlier warehouse.")
            except _REFUSALS as error:
                with suppress(duckdb.TransactionException):
                    connection.rollback()
                why = str(error).splitlines()[0]
                notes.append(_keep_beside(connection, key, found, why, source))
    refused = define(connection, pending)
    return notes + [f"{text:.60} was not carried over. It is in {source}." for text in refused]


def _carry_over(
    connection: Connection,
    key: str,
    found: UserObject,
    here: UserObject | None,
    was: UserObject | None,
    has_base: bool,
) -> None:
    """Make the object `found` in this database, where it is now `here` and used to be `was`."""
    rows = f"FROM theirs.{key}"
    if here and here != was:
        definitions = {found.definition, here.definition, (was or found).definition}
        if found.kind != "TABLE" or len(definitions) > 1 or (was and not has_base):
            raise duckdb.ProgrammingError("it has changed in both files")
        rows = _merged_rows(connection, key, existed=was is not None)
    statements = f"DROP {here.kind} {key}; {found.definition}" if here else found.definition
    make(connection, key, statements, rows if found.kind == "TABLE" else None)


def _merged_rows(connection: Connection, key: str, existed: bool) -> str:
    """Apply the other file's deletions and additions to our rows, and return a query for them."""
    ours, theirs = f"FROM {key}", f"FROM theirs.{key}"
    old = f"FROM base.{key}" if existed else f"({theirs} LIMIT 0)"
    they_deleted = f"({old} EXCEPT ALL {theirs})"
    they_added = f"({theirs} EXCEPT ALL {old})"
    we_added = f"({ours} EXCEPT ALL {old})"
    # A row that both files added came from one log that was replayed twice, so it counts once.
    connection.execute(
        "CREATE OR REPLACE TEMP TABLE merged AS "
        f"({ours} EXCEPT ALL {they_deleted}) UNION ALL ({they_added} EXCEPT ALL {we_added})"
    )
    return "FROM temp.merged"


def make(connection: Connection, key: str, statements: str, rows: str | None) -> None:
    """Run the statements that create an object and put `rows` in it, all or nothing."""
    if rows:
        columns = map(identifier, connection.sql(rows).columns)
        names = ", ".join(name for name in columns if _is_stored(connection, key, statements, name))
        statements = f"{statements}; INSERT INTO {key} ({names}) SELECT {names} {rows}"
    connection.execute(f"BEGIN; {statements}; COMMIT")


def _is_stored(connection: Connection, table: str, statements: str, column: str) -> bool:
    """Whether the column takes values. A generated column computes itself, and refuses them."""
    if "GENERATED" not in statements:
        return True
    connection.execute(f"BEGIN; {statements}")
    try:
        connection.execute(f"EXPLAIN INSERT INTO {table} ({column}) VALUES (NULL)")
    except duckdb.BinderException:
        return False
    finally:
        connection.rollback()
    return True


def _keep_beside(
    connection: Connection, key: str, found: UserObject, why: str, source: Path
) -> str:
    """Save a table that could not be merged under another name, and return a note on it."""
    if found.kind != "TABLE":
        return f"A SQL client's view {key} was not carried over ({why}). It is in {source}."
    other = identifier(found.schema, f"{found.name}_recovered_{source.stem[:10]}")
    connection.execute(f"CREATE OR REPLACE TABLE {other} AS FROM theirs.{key}")
    return f"A SQL client's {key} could not be merged ({why}). Its rows are in {other}."
