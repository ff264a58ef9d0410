"""Creates and opens our DuckDB files, which SQL clients may be holding at the same time."""

import shutil
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb

from pipeline.errors import PipelineError
from pipeline.home import copy_file
from pipeline.system import is_locked_away, writers_kept_out
from pipeline.warehouse.relation import Column, Relation
from pipeline.warehouse.schema import RELATIONS, SERIES_TABLES

Connection = duckdb.DuckDBPyConnection

STORAGE_FORMAT = 5
#: This changes with the storage format, and with any table, view or column that is added.
LAYOUT = zlib.crc32(repr((STORAGE_FORMAT, [each.names for each in RELATIONS.values()])).encode())
# DuckDB 2's own file layout does not open in 1.x clients.
CONFIG: dict[str, Any] = {"storage_compatibility_version": "v1.0.0"}


class HeldError(PipelineError):
    """On Windows, a client holds the warehouse, so that it cannot be read or replaced."""

    def __init__(self, file: Path) -> None:
        super().__init__(
            f"Another program has {file} open, and Windows then lets nobody else update it. Close "
            "that SQL client. Any new results are kept, and the service or the next run publishes "
            "them. To keep a client open, point it at the files of the setting `export`."
        )


def literal(text: object) -> str:
    """Quote text for statements that take no parameters, such as ATTACH and COMMENT."""
    return "'" + str(text).replace("'", "''") + "'"


def identifier(*parts: str) -> str:
    return ".".join('"' + part.replace('"', '""') + '"' for part in parts)


def log_of(file: Path) -> Path:
    """Where DuckDB keeps writes that are not yet in the file."""
    return file.with_name(f"{file.name}.wal")


def has_writes(log: Path) -> bool:
    return log.exists() and log.stat().st_size > 0


def checksum(file: Path) -> str:
    total = 0
    with file.open("rb") as opened:
        while block := opened.read(1 << 22):
            total = zlib.crc32(block, total)
        return f"{opened.tell()}-{total:08x}"


@contextmanager
def copied(file: Path, log: Path | None) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="betaarma-") as folder:
        copy = Path(shutil.copyfile(file, Path(folder, "copy.duckdb")))
        if log and has_writes(log):
            shutil.copyfile(log, log_of(copy))
        yield copy


@contextmanager
def usable(file: Path, read_only: bool = False) -> Iterator[Path]:
    """Yield a path to the file that DuckDB can open.

    DuckDB takes whatever follows a "?" in a path for options. Such a file is copied elsewhere,
    worked on there, and put back.
    """
    if "?" not in str(file):
        yield file
        return
    with tempfile.TemporaryDirectory(prefix="betaarma-") as folder:
        copy = Path(folder, "copy.duckdb")
        for source, target in ((file, copy), (log_of(file), log_of(copy))):
            if source.exists():
                shutil.copyfile(source, target)
        before = copy.exists() and checksum(copy)
        yield copy
        if not read_only and checksum(copy) != before:
            copy_file(copy, file)
            log_of(file).unlink(missing_ok=True)


@contextmanager
def opened(file: Path, read_only: bool = False) -> Iterator[Connection]:
    with usable(file, read_only) as path, duckdb.connect(path, read_only, CONFIG) as connection:
        yield connection
        if not read_only:
            # Closing would write the file too, but would hide the error of a full disk.
            connection.execute("CHECKPOINT")


def replay_log(file: Path) -> None:
    """Move the writes in the file's log into the file. DuckDB does that when it opens one."""
    with opened(file):
        pass


@contextmanager
def attached(connection: Connection, file: Path, name: str) -> Iterator[None]:
    """Attach the file read-only, as the catalog `name`."""
    with usable(file, read_only=True) as path:
        connection.execute(f"ATTACH {literal(path)} AS {name} (READ_ONLY)")
        yield
        connection.execute(f"DETACH {name}")


def has_writer(file: Path) -> bool:
    with writers_kept_out(file) as free:
        return not free


def refuse_dangling(file: Path) -> None:
    if file.is_symlink() and not file.exists():
        raise PipelineError(
            f"{file} is a link to {file.readlink()}, which is missing: it was probably copied "
            "without that file. Put that file there, or use `betaarma restore` on an empty home. "
            "To go on with whatever else this home holds, delete the link."
        )


def require(file: Path) -> None:
    refuse_dangling(file)
    if not file.exists():
        raise PipelineError(f"There is no warehouse in {file.parent}. Run `betaarma run` first.")


@contextmanager
def reading(file: Path) -> Iterator[Connection]:
    """Open the file read-only. If a client has locked it for writing, a copy is read instead."""
    require(file)
    if is_locked_away(file):
        raise HeldError(file)
    real = file.resolve()
    with ExitStack() as stack:
        path = stack.enter_context(copied(real, log_of(real))) if has_writer(real) else real
        try:
            connection = stack.enter_context(opened(path, read_only=True))
        except duckdb.Error as error:
            raise PipelineError(
                f"{file} cannot be opened ({str(error).splitlines()[0]}). If it is damaged, "
                "`betaarma run` sets it aside and rebuilds it."
            ) from None
        refuse_newer(connection, file)
        yield connection


def relation_names(connection: Connection, catalog: str | None = None) -> set[str]:
    query = (
        "SELECT table_name FROM information_schema.tables "
        "WHERE table_catalog = coalesce(?, current_database()) AND table_schema = 'main'"
    )
    return {name for (name,) in connection.execute(query, [catalog]).fetchall()}


def column_names(connection: Connection, catalog: str | None = None) -> dict[str, list[str]]:
    """The columns of each table and view, by its name."""
    query = (
        "SELECT table_name, list(column_name ORDER BY column_index) FROM duckdb_columns "
        "WHERE database_name = coalesce(?, current_database()) AND schema_name = 'main' GROUP BY 1"
    )
    return dict(connection.execute(query, [catalog]).fetchall())


def is_up_to_date(connection: Connection) -> bool:
    """Say whether the file has today's storage format, with every table, view and column."""
    present = column_names(connection)
    return format_of(connection) == STORAGE_FORMAT and all(
        {*relation.names} <= {*present.get(name, ())} for name, relation in RELATIONS.items()
    )


def format_of(connection: Connection, catalog: str | None = None) -> int:
    """The file's storage format, or 0 if betaarma has never written to it."""
    if "storage_format" not in relation_names(connection, catalog):
        return 0
    table = identifier(*filter(None, [catalog, "storage_format"]))
    return connection.execute(f"SELECT max(version) FROM {table}").fetchall()[0][0] or 1


def refuse_newer(connection: Connection, file: Path) -> None:
    if (version := format_of(connection)) > STORAGE_FORMAT:
        raise PipelineError(
            f"{file} has storage format {version}, newer than the {STORAGE_FORMAT} that this "
            "betaarma knows. It was left untouched: upgrade betaarma, or use another --home."
        )


def create_missing(connection: Connection) -> None:
    """Add each of our tables, views and columns that the file lacks."""
    present, has_grown = column_names(connection), False
    connection.begin()
    for name, relation in RELATIONS.items():
        lacking = [
            column for column in relation.columns if column.name not in present.get(name, ())
        ]
        if not lacking:
            continue
        has_grown |= name in present
        if relation.query or name not in present:
            statements = _creation(name, relation)
        else:
            statements = [f"ALTER TABLE {name} ADD {_definition(column)}" for column in lacking]
            statements += [_comment(name, column) for column in lacking]
        connection.execute(";".join(statements))
    if "storage_format" not in present:
        connection.execute(f"INSERT INTO storage_format VALUES ({STORAGE_FORMAT})")
    connection.commit()
    if has_grown:
        _define_views_again(connection)


def _creation(name: str, relation: Relation) -> list[str]:
    if relation.query:
        kind, body = "VIEW", f"AS {relation.query}"
    else:
        kind, body = "TABLE", f"({', '.join(map(_definition, relation.columns))})"
    return [
        f"CREATE OR REPLACE {kind} {name} {body}",
        f"COMMENT ON {kind} {name} IS {literal(relation.comment)}",
        *(_comment(name, column) for column in relation.columns),
    ]


def _definition(column: Column) -> str:
    return f"{identifier(column.name)} {column.type}"


def _comment(table: str, column: Column) -> str:
    return f"COMMENT ON COLUMN {identifier(table, column.name)} IS {literal(column.comment)}"


def _define_views_again(connection: Connection) -> None:
    """Renew the users' views, since DuckDB 1 refuses a `SELECT *` whose table has grown."""
    here = "database_name = current_database() AND NOT internal"
    views = f"SELECT schema_name, view_name, sql, comment FROM duckdb_views WHERE {here}"
    comments = (
        f"SELECT column_name, comment FROM duckdb_columns WHERE {here} "
        "AND schema_name = ? AND table_name = ? AND comment IS NOT NULL"
    )
    for schema, name, sql, comment in connection.execute(f"{views} ORDER BY view_oid").fetchall():
        if schema == "main" and name in RELATIONS:
            continue
        statements = [sql.replace("CREATE", "CREATE OR REPLACE", 1)]
        if comment:
            statements.append(f"COMMENT ON VIEW {identifier(schema, name)} IS {literal(comment)}")
        for column, text in connection.execute(comments, [schema, name]).fetchall():
            place = identifier(schema, name, column)
            statements.append(f"COMMENT ON COLUMN {place} IS {literal(text)}")
        # A view that cannot be bound here, such as one over a missing file, stays as it is.
        with suppress(duckdb.Error):
            connection.execute(";".join(statements))


def column_list(names: Iterable[str]) -> str:
    return ", ".join(map(identifier, names))


def copy_series(connection: Connection, source: str, target: str, series: list[str]) -> None:
    """Replace those series' rows in the catalog `target` by the ones in `source`.

    Columns are matched by name, and one that an older `source` lacks is left NULL.
    """
    present, version = column_names(connection, source), format_of(connection, source)
    chosen = "WHERE series IN (SELECT unnest($1::VARCHAR[]))"
    for table, relation in SERIES_TABLES.items():
        ours = identifier(target, "main", table)
        connection.execute(f"DELETE FROM {ours} {chosen}", [series])
        if table in present and relation.since <= version:
            names = column_list(
                column.name
                for column in relation.columns
                if column.name in present[table] and column.since <= version
            )
            rows = f"SELECT {names} FROM {identifier(source, 'main', table)} {chosen}"
            connection.execute(f"INSERT INTO {ours} BY NAME {rows} ORDER BY ALL", [series])


def catalog_of(connection: Connection) -> str:
    return connection.execute("SELECT current_database()").fetchall()[0][0]
