"""Creating and opening our DuckDB files, beside clients that may hold them."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb

from pipeline.errors import PipelineError
from pipeline.store.schema import RELATIONS

Connection = duckdb.DuckDBPyConnection

STORAGE_FORMAT = 1
# DuckDB 2's own file layout does not open in 1.x clients.
_CONFIG: dict[str, Any] = {"storage_compatibility_version": "v1.0.0"}


def literal(text: object) -> str:
    """For statements that take no parameters, such as ATTACH and COMMENT."""
    return "'" + str(text).replace("'", "''") + "'"


def identifier(*parts: str) -> str:
    return ".".join('"' + part.replace('"', '""') + '"' for part in parts)


def log_of(file: Path) -> Path:
    """Where DuckDB keeps writes that are not yet in the file."""
    return file.with_name(f"{file.name}.wal")


def connect(file: Path, read_only: bool = False) -> Connection:
    try:
        return duckdb.connect(str(file), read_only=read_only, config=_CONFIG)
    except duckdb.IOException as error:
        if "valid DuckDB database" not in str(error) and "version number" not in str(error):
            raise
        raise PipelineError(
            f"{file} is not a database that this DuckDB can open. Upgrade DuckDB, restore the "
            "file from a backup, or move it away to have it rebuilt."
        ) from None


def is_lock_error(error: Exception) -> bool:
    return "could not set lock" in str(error).lower() or "already open" in str(error)


def has_writer(file: Path) -> bool:
    """Whether another process has the file open for writing."""
    try:
        connect(file, read_only=True).close()
    except duckdb.IOException as error:
        if is_lock_error(error):
            return True
        raise
    return False


@contextmanager
def reading(file: Path) -> Iterator[Connection]:
    """Read-only. A client that has the file open for writing locks others out, so read a copy."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            connection = connect(file, read_only=True)
        except duckdb.IOException as error:
            if not is_lock_error(error):
                raise
            copy = Path(shutil.copyfile(file, Path(folder, file.name)))
            if log_of(file).exists():
                shutil.copyfile(log_of(file), log_of(copy))
            connection = connect(copy, read_only=True)
        with connection:
            _refuse_newer(connection, file)
            yield connection


def relation_names(connection: Connection) -> set[str]:
    query = (
        "SELECT table_name FROM information_schema.tables "
        "WHERE table_catalog = current_database() AND table_schema = 'main'"
    )
    return {name for (name,) in connection.execute(query).fetchall()}


def _refuse_newer(connection: Connection, file: Path) -> None:
    if "storage_format" in relation_names(connection):
        [(version,)] = connection.execute("SELECT max(version) FROM storage_format").fetchall()
        if version and version > STORAGE_FORMAT:
            raise PipelineError(
                f"{file} has storage format {version}, newer than the {STORAGE_FORMAT} that this "
                "betaarma knows. It was left untouched: upgrade betaarma, or use another --home."
            )


def create_missing(connection: Connection) -> None:
    present = relation_names(connection)
    connection.begin()
    for name, relation in RELATIONS.items():
        if name in present:
            continue
        kind = "VIEW" if relation.query else "TABLE"
        columns = ", ".join(f"{identifier(c.name)} {c.type}" for c in relation.columns)
        body = f"AS {relation.query}" if relation.query else f"({columns})"
        statements = [
            f"CREATE {kind} {name} {body}",
            f"COMMENT ON {kind} {name} IS {literal(relation.comment)}",
            *(
                f"COMMENT ON COLUMN {identifier(name, c.name)} IS {literal(c.comment)}"
                for c in relation.columns
            ),
        ]
        connection.execute(";".join(statements))
    if "storage_format" not in present:
        connection.execute(f"INSERT INTO storage_format VALUES ({STORAGE_FORMAT})")
    connection.commit()


def column_list(table: str) -> str:
    return ", ".join(map(identifier, RELATIONS[table].names))
