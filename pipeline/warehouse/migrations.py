"""Upgrades the warehouse and the working database from each storage format to the next."""

from collections.abc import Callable
from pathlib import Path

from pipeline.home import Home, copy_file
from pipeline.warehouse import database, issued
from pipeline.warehouse.database import Connection
from pipeline.warehouse.renaming import rename_users_own
from pipeline.warehouse.schema import RELATIONS


def _make_room(connection: Connection, version: int) -> list[str]:
    """Rename any table, view or column of the user's whose name that format needs."""
    new = {name for name, relation in RELATIONS.items() if relation.since == version}
    taken = sorted(name for name in database.relation_names(connection) if name.lower() in new)
    notes = [rename_users_own(connection, name) for name in taken]
    for table, names in database.column_names(connection).items():
        if table in RELATIONS and RELATIONS[table].since < version and not RELATIONS[table].query:
            new = {column.name for column in RELATIONS[table].columns if column.since == version}
            for name in (name for name in names if name.lower() in new):
                connection.execute(f"ALTER TABLE {table} RENAME {name} TO my_{name}")
                notes.append(
                    f"Your column {table}.{name} is now my_{name}, as betaarma needs that name."
                )
    return notes


def _drop_latest_views(connection: Connection) -> None:
    """From format 3 on, the latest_* views hold only the newest month's rows."""
    connection.execute("DROP VIEW IF EXISTS latest_forecast; DROP VIEW IF EXISTS latest_projection")


#: What each format needs done to a file of the format before. New tables, views and columns need
#: nothing here, since `database.create_missing` adds them.
MIGRATIONS: dict[int, Callable[[Connection], None]] = {3: _drop_latest_views}


def _migrate(connection: Connection, version: int) -> list[str]:
    """Take a file from that format to today's, and return notes for the user."""
    notes = []
    for later in range(version + 1, database.STORAGE_FORMAT + 1):
        notes += _make_room(connection, later)
        if later in MIGRATIONS:
            MIGRATIONS[later](connection)
        connection.execute("UPDATE storage_format SET version = ?", [later])
    return notes


def bring_up_to_date(connection: Connection, home: Home, original: Path) -> list[str]:
    """Upgrade a draft copy of `original`, so that a failure leaves the original as it was."""
    version, notes = database.format_of(connection), []
    if 0 < version < database.STORAGE_FORMAT:
        notes.append(
            f"Upgraded {original.name} to storage format {database.STORAGE_FORMAT}. "
            f"A copy from before is in {keep_copy(home, original, version).parent}."
        )
        notes += _migrate(connection, version)
    database.create_missing(connection)
    if 0 < version < 5:
        issued.name_quantities(connection)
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
            _migrate(connection, version)


def keep_copy(home: Home, file: Path, version: int) -> Path:
    copy = home.root / "backups" / f"format-{version}" / file.relative_to(home.root)
    copy_file(file, copy)
    return copy
