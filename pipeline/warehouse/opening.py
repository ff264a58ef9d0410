"""Gets a home's databases ready for a run: checked, up to date, and rebuilt if they are damaged."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import duckdb

from pipeline.errors import PipelineError
from pipeline.home import Home, replacing
from pipeline.notes import Note
from pipeline.system import is_held, is_locked_away
from pipeline.warehouse import damage, database, issued, migrations, publish, waiting
from pipeline.warehouse.database import Connection, log_of
from pipeline.warehouse.repository import BOOKKEEPING, WorkingDatabase


@dataclass
class Storage:
    home: Home
    working: WorkingDatabase
    #: What was upgraded, recovered or rebuilt.
    notes: list[Note]

    def publish(self, series: list[str]) -> list[str]:
        """Publish these series' rows, and return the names of those that changed."""
        if not series and not publish.clients_have_left(self.home):
            return []
        self.working.close()
        try:
            changed, notes = publish.publish(self.home, series)
        except database.HeldError:
            if series:
                waiting.add(self.home, series)
            raise
        waiting.remove(self.home, series)
        self.notes += map(Note, notes)
        return changed


@contextmanager
def open_storage(home: Home) -> Iterator[Storage]:
    """Open the working database, repairing and upgrading as needed. Hold the home's lock first."""
    notes: list[Note] = []
    is_unchanged = publish.is_as_we_left_it(home)
    is_whole = publish.inspect(home, notes)
    rebuild = publish.needs_rebuilding(home)
    published = _best_published_copy(home, is_whole, rebuild)
    is_ready = home.working.exists() and WorkingDatabase.is_as_we_left_it(home.working)
    if not (is_ready and is_unchanged and is_whole) or _of_format_1(home):
        if published == home.warehouse:
            migrations.rehearse(home.warehouse)
        _prepare_working(home, published, is_ready, notes)
    storage = Storage(home, WorkingDatabase(home.working), notes)
    try:
        if not is_whole and (rebuild or home.last_good.exists()):
            storage.publish(_fit_to_publish(storage.working, published is not None))
        yield storage
    except BaseException:
        # An error in closing must not hide the first one.
        with suppress(duckdb.Error, OSError):
            storage.working.close()
        raise
    storage.working.close()


def _best_published_copy(home: Home, is_whole: bool, rebuild: bool) -> Path | None:
    """The file to read published rows from: the warehouse, or its last good copy, if either."""
    has_copy = home.last_good.exists()
    if rebuild and has_copy and damage.is_whole(home.last_good):
        return home.last_good
    if is_locked_away(home.warehouse):
        return home.last_good if has_copy else None
    return home.warehouse if is_whole else None


def _fit_to_publish(working: WorkingDatabase, has_earlier_copy: bool) -> list[str]:
    """The series to publish in a rebuild. A half-updated one keeps the earlier copy's rows."""
    half_updated = working.connection.execute(
        "SELECT series FROM work.steps GROUP BY series "
        "HAVING NOT bool_or(step = 'warehouse' AND failure IS NULL)"
    ).fetchall()
    return [
        name
        for name in working.stored_series()
        if not has_earlier_copy or (name,) not in half_updated
    ]


def settle(home: Home) -> list[Note]:
    """Finish what an open client held up, once it has left and no run is under way.

    This merges the client's writes and makes the warehouse a plain file again. On Windows it
    publishes the results that wait. Any error is left for the next run to report.
    """
    ready = waiting.series(home)
    if not (ready or home.warehouse.is_symlink()) or is_held(home.lock):
        return []
    with suppress(PipelineError, OSError, duckdb.Error):
        can_merge = publish.clients_have_left(home) and publish.is_as_we_left_it(home)
        if can_merge or (ready and not is_locked_away(home.warehouse)):
            with home.locked(lambda _: None), open_storage(home) as storage:
                # A series that has changed since has lost these records, and waits for its run.
                whole = storage.working.connection.execute(
                    "SELECT series FROM work.steps WHERE step = 'scores' AND failure IS NULL "
                    "INTERSECT SELECT series FROM work.steps WHERE step = 'warehouse'"
                ).fetchall()
                if storage.publish([name for name in ready if (name,) in whole]):
                    storage.notes.append(
                        Note("The results that waited for a SQL client are published.")
                    )
                waiting.remove(home, ready)
                return storage.notes
    return []


def _of_format_1(home: Home) -> list[Path]:
    """The working databases of format 1, which had one for each series."""
    return sorted(file for file in home.store.glob("[!.]*.duckdb") if file != home.working)


def _is_sound(home: Home, file: Path, notes: list[Note]) -> bool:
    """Fold in the log of a run that was killed. Set the file aside if it is damaged."""
    log = log_of(file) if log_of(file).exists() else None
    if damage.is_whole(file, log):
        with database.opened(file, read_only=log is None) as connection:
            database.refuse_newer(connection, file)
        return True
    if log:
        damage.set_aside(home, log)
    aside = damage.set_aside(home, file)
    text = f"A working database was damaged. It is set aside as {aside}, and rebuilt."
    notes.append(Note(text, "repair"))
    return False


def _prepare_working(home: Home, published: Path | None, is_ready: bool, notes: list[Note]) -> None:
    """Build an up-to-date working database from whichever of the home's files are whole."""
    exists = is_ready or (home.working.exists() and _is_sound(home, home.working, notes))
    separate = [file for file in _of_format_1(home) if _is_sound(home, file, notes)]
    with replacing(home.working) as draft:
        if exists:
            shutil.copyfile(home.working, draft)
        with database.opened(draft) as connection:
            database.refuse_newer(connection, home.working)
            notes += map(Note, migrations.bring_up_to_date(connection, home, home.working))
            connection.execute(BOOKKEEPING)
            for file in separate:
                migrations.keep_copy(home, file, 1)
                _take_newer(connection, file)
            if published:
                real = published.resolve()
                # A client may hold the file itself, so a copy is read.
                with database.copied(real, None) as copy:
                    _take_newer(connection, copy)
            issued.name_quantities(connection)
        log_of(home.working).unlink(missing_ok=True)
    for file in separate:
        file.unlink()


def _take_newer(connection: Connection, file: Path) -> None:
    """Copy each series for which `file` has a run that the working database lacks.

    This is why a copy of the warehouse alone is enough to carry on from.
    """
    with database.attached(connection, file, "source"):
        if "runs" not in database.relation_names(connection, "source"):
            return
        unknown = "SELECT series, run_id FROM source.runs EXCEPT SELECT series, run_id FROM runs"
        names = sorted({name for name, _ in connection.execute(unknown).fetchall()})
        if names:
            database.copy_series(connection, "source", database.catalog_of(connection), names)
            connection.execute("DELETE FROM steps WHERE list_contains(?, series)", [names])
