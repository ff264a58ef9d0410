"""Publishing: change a copy of the warehouse, then rename it into place in one step."""

import shutil
import tempfile
import time
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path

from pipeline import system
from pipeline.errors import PipelineError
from pipeline.home import Home, copy_file, read_record, replacing, write_record
from pipeline.notes import Note
from pipeline.warehouse import damage, database, issued, merge, migrations
from pipeline.warehouse.database import Connection, column_list, has_writes, log_of
from pipeline.warehouse.open_clients import superseded
from pipeline.warehouse.schema import SERIES_TABLES

Change = Callable[[Connection], None]


def _stamp(home: Home) -> Path:
    """The record of the warehouse's checksum, as last published."""
    return home.store / "published.json"


def is_as_we_left_it(home: Home) -> bool:
    known = read_record(_stamp(home)).get("checksum")
    is_readable = home.warehouse.exists() and not system.is_locked_away(home.warehouse)
    return is_readable and known == database.checksum(home.warehouse)


def inspect(home: Home, notes: list[Note]) -> bool:
    """Repair what a crash has left, and return whether there is a whole warehouse.

    A dead client's log is folded in, and a damaged file is set aside.
    """
    if not needs_rebuilding(home):
        database.refuse_dangling(home.warehouse)
    superseded.forget_unswapped(home)
    suspect = superseded.was_replayed_elsewhere(home) and not is_as_we_left_it(home)
    file = home.warehouse.resolve()
    if file.exists() and database.has_writer(file):
        superseded.finished(home)
        return True
    if suspect and file.exists():
        _set_aside(home, notes)
    superseded.finished(home)
    if not file.exists():
        for log in _own_logs(home):
            damage.set_aside(home, log)
        return False
    for log in _own_logs(home):
        _fold_in(home, file, log, notes)
    if is_as_we_left_it(home):
        return True
    if not damage.is_whole(file):
        _set_aside(home, notes)
        return False
    # Opening the warehouse refuses a storage format that is too new.
    with database.reading(file):
        _remember(home)
    return True


def _fold_in(home: Home, file: Path, log: Path, notes: list[Note]) -> None:
    if not damage.is_whole(file, log):
        notes.append(
            Note(f"A log did not fit the warehouse. It is in {damage.set_aside(home, log)}.")
        )
        return
    log.replace(log_of(file))
    database.replay_log(file)


def _set_aside(home: Home, notes: list[Note]) -> None:
    aside = damage.set_aside(home, home.warehouse.resolve())
    write_record(_stamp(home), {"damaged": aside.name})
    text = f"The warehouse was damaged. It is set aside as {aside}, and rebuilt."
    notes.append(Note(text, "repair"))


def needs_rebuilding(home: Home) -> bool:
    return "damaged" in read_record(_stamp(home))


def _own_logs(home: Home) -> list[Path]:
    """The logs that hold writes for the current warehouse.

    While a superseded file is kept, the log under the warehouse's name may belong to that file.
    """
    logs = {log_of(home.warehouse.resolve()), log_of(home.warehouse)}
    if superseded.kept(home) and (home.warehouse.is_symlink() or not home.warehouse.exists()):
        logs.remove(log_of(home.warehouse))
    return sorted(filter(has_writes, logs))


def _remember(home: Home) -> None:
    """Keep a last good copy of the warehouse, and record its checksum."""
    copy_file(home.warehouse, home.last_good)
    write_record(_stamp(home), {"checksum": database.checksum(home.last_good)})


def clients_have_left(home: Home) -> bool:
    """Whether a client's writes can now be merged, or the link to the warehouse is not needed."""
    if kept := superseded.kept(home):
        return any(not old.is_open for old in kept)
    file = home.warehouse.resolve()
    is_link = file.parent == home.root / "generations" and file.exists()
    return is_link and not database.has_writer(file)


def _has_idle_link(home: Home) -> bool:
    return not superseded.kept(home) and clients_have_left(home)


def copy_from_working(connection: Connection, home: Home, series: list[str]) -> None:
    """Replace these series' rows by the working database's, and record what they issue."""
    with database.attached(connection, home.working, "working"):
        database.copy_series(connection, "working", database.catalog_of(connection), series)
    issued.record_issued(connection, series)


def publish(home: Home, series: list[str]) -> tuple[list[str], list[str]]:
    """Publish these series, and return those that changed and notes for the user.

    The working database must be closed.
    """
    ours, theirs = _digests(home.working, series) or {}, _digests(home.warehouse, series)
    changed = [name for name in series if theirs is None or ours.get(name) != theirs.get(name)]

    def copy_rows(connection: Connection) -> None:
        copy_from_working(connection, home, changed)
        marked = "DELETE FROM outdated_series WHERE series IN (SELECT unnest($1::VARCHAR[]))"
        connection.execute(marked, [series])

    is_due = changed or theirs is None or superseded.finished(home) or _has_idle_link(home)
    return changed, update(home, copy_rows) if is_due else []


def update(home: Home, change: Change) -> list[str]:
    """Apply `change` so that readers see all of it or none, and users' own tables stay."""
    file, finished = home.warehouse, superseded.finished(home)
    if system.is_locked_away(file):
        raise database.HeldError(file)
    stamp = read_record(_stamp(home))
    source = _starting_point(home, is_damaged="damaged" in stamp)
    before = _state(home)
    if _own_logs(home):
        raise _unsaved_writes(file)
    fresh = home.root / "generations" / f"{time.time_ns()}.duckdb"
    with replacing(fresh) as draft:
        if source:
            shutil.copy(source, draft)
        with database.opened(draft) as connection:
            notes = _upgrade(connection, home, source)
            for old in finished:
                notes += superseded.recover(connection, old)
            if "damaged" in stamp:
                notes += _salvage(connection, home.root / "damaged" / stamp["damaged"], source)
            change(connection)
            warehouse_was_lost = source is None and home.last_good.exists()
            if warehouse_was_lost:
                issued.fill_from_history(connection)
    with system.writers_kept_out(file) if file.exists() else nullcontext(True) as free:
        if _state(home) != before:
            raise _unsaved_writes(file)
        if not free and not system.LOCKS_OPEN_FILES:
            superseded.keep(home)
            notes.append(
                f"A SQL client has {file.name} open. To see the new results it must close its "
                "connection, and only then connect again: in Python, call close() on the old one."
            )
        _swap(home, fresh, as_link=any(old not in finished for old in superseded.kept(home)))
    for old in finished:
        superseded.retire(old)
    _remember(home)
    return notes


def _starting_point(home: Home, is_damaged: bool) -> Path | None:
    """The file that the new warehouse begins as a copy of, or None if it begins empty."""
    if home.warehouse.exists():
        return home.warehouse
    if is_damaged and home.last_good.exists() and damage.is_whole(home.last_good):
        return home.last_good
    return None


def _upgrade(connection: Connection, home: Home, source: Path | None) -> list[str]:
    database.refuse_newer(connection, home.warehouse)
    lacks_issued_record = 0 < database.format_of(connection) < 4
    notes = migrations.bring_up_to_date(connection, home, source or home.warehouse)
    if lacks_issued_record:
        issued.fill_from_history(connection)
    return notes


def _swap(home: Home, fresh: Path, as_link: bool) -> None:
    """Put the new file in the warehouse's place, or a link to it while a client has the old one.

    Through a link, DuckDB 2 names its log after the new file, and so leaves the old log alone.
    """
    if as_link:
        link = fresh.with_suffix(".link")
        link.symlink_to(fresh.relative_to(home.root))
        link.replace(home.warehouse)
    else:
        try:
            # Any log is empty by now.
            log_of(home.warehouse).unlink(missing_ok=True)
            system.replace_file(fresh, home.warehouse)
        except PermissionError:
            if not system.LOCKS_OPEN_FILES:
                raise
            fresh.unlink()
            raise database.HeldError(home.warehouse) from None
    for stale in fresh.parent.iterdir():
        if stale != fresh and stale.suffix != ".wal":
            stale.unlink()
    if not any(fresh.parent.iterdir()):
        fresh.parent.rmdir()


def _salvage(connection: Connection, damaged: Path, base: Path | None) -> list[str]:
    """Recover what users wrote after the last good copy was made, as far as it can be read."""
    before: merge.Objects = {}
    if base:
        with database.opened(base, read_only=True) as old:
            before = merge.user_objects(old, database.catalog_of(old))
    with tempfile.TemporaryDirectory(prefix="betaarma-") as folder:
        if damage.salvage(damaged, whole := Path(folder, "salvaged.duckdb")):
            return merge.merge(connection, whole, base, before, combine=False)
    return ["Nothing could be read from the damaged file. Your tables are as a run last saw them."]


def _digests(file: Path, series: list[str]) -> dict[str, list[tuple[object, ...]]] | None:
    """A hash of each series' rows in each table, or None if the file lacks the current layout."""
    if not file.exists():
        return None
    with database.reading(file) as connection:
        if not database.is_up_to_date(connection):
            return None
        sums = " UNION ALL ".join(
            f"SELECT series, '{table}', sum(hash({column_list(relation.names)})) FROM {table} "
            "WHERE series IN (SELECT unnest($1::VARCHAR[])) GROUP BY series"
            for table, relation in SERIES_TABLES.items()
        )
        digests: dict[str, list[tuple[object, ...]]] = {}
        for name, *digest in sorted(connection.execute(sums, [series]).fetchall()):
            digests.setdefault(name, []).append(tuple(digest))
        return digests


def _state(home: Home) -> list[tuple[int, int]]:
    """The times and sizes of the warehouse and its logs, which show whether a client wrote."""
    stats = (path.stat() for path in (home.warehouse, *_own_logs(home)) if path.exists())
    return [(stat.st_mtime_ns, stat.st_size) for stat in stats]


def _unsaved_writes(file: Path) -> PipelineError:
    return PipelineError(
        f"A SQL client has unsaved writes in {file}, so the new results were not published. "
        "They are kept: close that client, and the next run publishes them."
    )
