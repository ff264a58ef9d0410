"""Finds out whether a database is whole, and saves what can be read of one that is not.

Both are done in a separate process, because a damaged file can crash DuckDB.
"""

import subprocess
import sys
import time
from contextlib import nullcontext, suppress
from pathlib import Path

import duckdb

from pipeline.errors import PipelineError, is_disk_full
from pipeline.home import Home
from pipeline.system import has_crashed
from pipeline.warehouse import database, merge
from pipeline.warehouse.database import identifier

#: The exit status with which the checking process reports an error from DuckDB.
_DAMAGED = 3
#: These errors have other causes than damage.
_NOT_DAMAGE = (
    "out of memory",
    "permission denied",
    "could not set lock",
    "extension",
    "cannot open file",
)


def is_whole(file: Path, log: Path | None = None) -> bool:
    """Whether every row can be read, after replaying `log` on a copy."""
    with database.copied(file, log) if log else nullcontext(file) as path:
        done = _run("replay" if log else "read", path)
    output = (done.stdout or done.stderr).strip()
    if is_disk_full(output):
        raise OSError(output)
    if "version number" in output or "newer version" in output:
        raise PipelineError(f"{file} was written by a newer DuckDB. Upgrade DuckDB and betaarma.")
    is_damage = done.returncode == _DAMAGED or has_crashed(done.returncode)
    if done.returncode and (not is_damage or any(sign in output.lower() for sign in _NOT_DAMAGE)):
        raise PipelineError(f"{file} could not be checked ({output[-200:]}). Run again.")
    return not done.returncode


def set_aside(home: Home, file: Path) -> Path:
    target = home.root / "damaged" / f"{time.time_ns()}-{file.name}"
    target.parent.mkdir(exist_ok=True)
    return file.replace(target)


def salvage(damaged: Path, target: Path) -> bool:
    """Write the users' objects that can still be read to `target`."""
    _run("salvage", damaged, target)
    return target.exists() and is_whole(target)


def _run(*arguments: object) -> subprocess.CompletedProcess[str]:
    command = [sys.executable, "-P", "-X", "utf8", "-m", __name__, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")


def _read_all(file: Path, read_only: bool) -> None:
    with database.opened(file, read_only) as connection:
        tables = connection.execute("SELECT schema_name, table_name FROM duckdb_tables").fetchall()
        for schema, name in tables:
            connection.execute(f"SELECT sum(hash(t)) FROM {identifier(schema, name)} t").fetchall()


def _salvage(damaged: Path, target: Path) -> None:
    others = merge.other_definitions(damaged)
    with database.opened(damaged, read_only=True) as connection:
        objects = merge.listed(connection, database.catalog_of(connection))
    with database.opened(target) as connection:
        # Our tables come first, since the users' views may read them.
        database.create_missing(connection)
        merge.define(connection, others)
    for schema, name, kind, definition in objects:
        # Each object gets a new connection, since a bad block can disable a connection.
        with (
            suppress(duckdb.Error),
            database.opened(target) as connection,
            database.attached(connection, damaged, "theirs"),
        ):
            key = identifier(schema, name)
            rows = f"FROM theirs.{key}" if kind == "TABLE" else None
            merge.make(connection, key, definition, rows)


if __name__ == "__main__":
    task, *files = sys.argv[1:]
    try:
        if task == "salvage":
            _salvage(*map(Path, files))
        else:
            _read_all(Path(files[0]), read_only=task == "read")
    except (duckdb.Error, UnicodeError) as error:
        print(error)
        sys.exit(_DAMAGED)
