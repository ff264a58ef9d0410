"""The ordered steps from each storage format to the next, for the warehouse and working files."""

from collections.abc import Callable
from pathlib import Path

from pipeline.home import Home, copy_file
from pipeline.warehouse import database
from pipeline.warehouse.database import Connection
from pipeline.warehouse.renaming import rename_users_own
from pipeline.warehouse.schema import RELATIONS


def _make_room(connection: Connection, version: int) -> list[str]:
    """Rename any table or view of the user's whose name that format needs."""
    new = {name for name, relation in RELATIONS.items() if relation.since == version}
    taken = sorted(name for name in database.relation_names(connection) if name.lower() in new)
    return [rename_users_own(connection, name) for name in taken]


def _to_format_2(connection: Connection) -> list[str]:
    return _make_room(connection, 2)


def _to_format_3(connection: Connection) -> list[str]:
    """Drop the latest_* views, which from format 3 on hold only the newest month's rows."""
    connection.execute("DROP VIEW IF EXISTS latest_forecast; DROP VIEW IF EXISTS latest_projection")
    return _make_room(connection, 3)


def _to_format_4(connection: Connection) -> list[str]:
    return _make_room(connection, 4)


#: Each migration is keyed by the format that it leads to, and returns notes for the user. New
#: tables need no migration.
MIGRATIONS: dict[int, Callable[[Connection], list[str]]] = {
    2: _to_format_2,
    3: _to_format_3,
    4: _to_format_4,
}


def bring_up_to_date(connection: Connection, home: Home, original: Path) -> list[str]:
    """Upgrade a draft copy of `original`, so that a failed step leaves the original as it was."""
    version, notes = database.format_of(connection), []
    if 0 < version < database.STORAGE_FORMAT:
        notes.append(
            f"Upgraded {original.name} to storage format {database.STORAGE_FORMAT}. "
            f"A copy from before is in {keep_copy(home, original, version).parent}."
        )
        for step in range(version + 1, database.STORAGE_FORMAT + 1):
            notes += MIGRATIONS[step](connection)
            connection.execute("UPDATE storage_format SET version = ?", [step])
    database.create_missing(connection)
    return notes


def rehearse(file: Path) -> None:
    """Upgrade a copy of an older warehouse, so that a refusal comes before anything has changed."""
    with database.reading(file) as connection:
        version = database.format_of(connection)
    if 0 < version < database.STORAGE_FORMAT:
        real = file.resolve()
        with (
            database.copied(real, database.log_of(real)) as copy,
            database.opened(copy) as connection,
        ):
            for step in range(version + 1, database.STORAGE_FORMAT + 1):
                MIGRATIONS[step](connection)


def keep_copy(home: Home, file: Path, version: int) -> Path:
    copy = home.root / "backups" / f"format-{version}" / file.relative_to(home.root)
    copy_file(file, copy)
    return copy
