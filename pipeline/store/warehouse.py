"""Publishing: change a copy of the warehouse, then rename it into place in one step."""

import shutil
from collections.abc import Callable
from pathlib import Path

import duckdb

from pipeline.errors import PipelineError
from pipeline.home import Home, replacing
from pipeline.store import database, displaced
from pipeline.store.database import Connection, column_list, literal, log_of
from pipeline.store.schema import RELATIONS, SERIES_TABLES


def publish_series(home: Home, series: str) -> tuple[bool, list[str]]:
    """Whether the warehouse changed, and notes for the user. The caller holds the home's lock."""
    working = home.working_store(series)
    if _digest(home.warehouse, series) == _digest(working, series) and not displaced.closed(home):
        return False, []

    def copy_rows(connection: Connection) -> None:
        connection.execute(f"ATTACH {literal(working)} AS working (READ_ONLY)")
        for table in SERIES_TABLES:
            connection.execute(f"DELETE FROM {table} WHERE series = ?", [series])
            connection.execute(f"INSERT INTO {table} BY NAME FROM working.{table} ORDER BY ALL")
        connection.execute("DETACH working")

    return True, update(home, copy_rows)


def update(home: Home, change: Callable[[Connection], None]) -> list[str]:
    """Apply `change` so that readers see all of it or none, and users' own tables stay."""
    file = home.warehouse
    if file.exists():
        with database.reading(file):  # refuses a newer format
            pass
    _absorb_log(home)
    before, finished = _state(file), displaced.closed(home)
    with replacing(file) as draft:
        if file.exists():
            shutil.copy(file, draft)
        with database.connect(draft) as connection:
            own_objects = displaced.user_objects(connection) if displaced.at_risk(home) else None
            database.create_missing(connection)
            notes = [note for old in finished for note in displaced.recover(connection, old)]
            change(connection)
            connection.execute("CHECKPOINT")  # closing would hide a full disk
        if _state(file) != before:
            raise _unsaved_writes(file)
        if own_objects is not None:
            displaced.keep(home, own_objects)
            notes.append(f"A SQL client has {file.name} open. Reopen it to see the new results.")
    for old in finished:
        displaced.retire(old)
    return notes


def _digest(file: Path, series: str) -> list[tuple[object, ...]] | None:
    if not file.exists():
        return None
    with database.reading(file) as connection:
        if not RELATIONS.keys() <= database.relation_names(connection):
            return None
        sums = " UNION ALL ".join(
            f"SELECT '{table}', sum(hash({column_list(table)})) FROM {table} WHERE series = $1"
            for table in SERIES_TABLES
        )
        return sorted(connection.execute(sums, [series]).fetchall())


def _state(file: Path) -> list[tuple[int, int] | None]:
    stats = [path.stat() if path.exists() else None for path in (file, log_of(file))]
    return [(stat.st_mtime_ns, stat.st_size) if stat else None for stat in stats]


def _absorb_log(home: Home) -> None:
    """Fold in the writes of a client that died. Those of a live one must not be swapped away."""
    file = home.warehouse
    if not log_of(file).exists():
        return
    if displaced.still_open(home):
        raise _unsaved_writes(file)
    try:
        with database.connect(file) as connection:
            connection.execute("CHECKPOINT")
    except duckdb.IOException as error:
        if not database.is_lock_error(error):
            raise
        raise _unsaved_writes(file) from None


def _unsaved_writes(file: Path) -> PipelineError:
    return PipelineError(
        f"A SQL client has unsaved writes in {file}, so the new results were not published. "
        "They are kept: close that client, and the next run publishes them."
    )
