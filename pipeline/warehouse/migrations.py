"""The ordered steps from each storage format to the next, for the warehouse and working files."""

import re
from collections.abc import Callable
from itertools import count
from pathlib import Path

from pipeline.home import Home, copy_file
from pipeline.warehouse import database
from pipeline.warehouse.database import Connection, identifier
from pipeline.warehouse.schema import RELATIONS


def _make_room(connection: Connection, version: int) -> list[str]:
    """A user's table or view moves aside if that format brings one of the same name."""
    new = {name for name, relation in RELATIONS.items() if relation.since == version}
    taken = sorted(name for name in database.relation_names(connection) if name.lower() in new)
    return [_rename(connection, name) for name in taken]


def _to_format_2(connection: Connection) -> list[str]:
    return _make_room(connection, 2)


def _to_format_3(connection: Connection) -> list[str]:
    """The latest_* views are made again, to hold only what is from the newest month."""
    connection.execute("DROP VIEW IF EXISTS latest_forecast; DROP VIEW IF EXISTS latest_projection")
    return _make_room(connection, 3)


def _to_format_4(connection: Connection) -> list[str]:
    return _make_room(connection, 4)


#: By the format that each leads to. It returns notes for the user. New tables need no step.
MIGRATIONS: dict[int, Callable[[Connection], list[str]]] = {
    2: _to_format_2,
    3: _to_format_3,
    4: _to_format_4,
}


def bring_up_to_date(connection: Connection, home: Home, original: Path) -> list[str]:
    """`connection` is to a draft, so a step that fails leaves `original` as it was."""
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


def keep_copy(home: Home, file: Path, version: int) -> Path:
    copy = home.root / "backups" / f"format-{version}" / file.relative_to(home.root)
    copy_file(file, copy)
    return copy


def _rename(connection: Connection, name: str) -> str:
    present = {known.lower() for known in database.relation_names(connection)}
    names = (f"my_{name}{number or ''}" for number in count())
    new = next(free for free in names if free.lower() not in present)
    ours = "database_name = current_database() AND schema_name = 'main'"
    indexes = connection.execute(
        f"SELECT index_name, sql FROM duckdb_indexes WHERE {ours} AND table_name = ?", [name]
    ).fetchall()
    for index, _ in indexes:  # they would forbid the renaming
        connection.execute(f"DROP INDEX {identifier(index)}")
    views = dict(
        connection.execute(f"SELECT view_name, 1 FROM duckdb_views WHERE {ours}").fetchall()
    )
    kind = "VIEW" if name in views else "TABLE"
    connection.execute(f"ALTER {kind} {identifier(name)} RENAME TO {identifier(new)}")
    # A view names its tables as text, and would read ours from now on.
    mention = re.compile(
        rf'(\b(?:FROM|JOIN|ON) (?:main\.)?| , )"?{name}\b"?|(?<![\w\'])"?{name}"?(?=\.)',
        re.IGNORECASE,
    )
    definitions = connection.execute("SELECT sql FROM duckdb_views ORDER BY view_oid").fetchall()
    for sql in [*(sql for _, sql in indexes), *(sql for (sql,) in definitions)]:
        if mention.search(sql):
            sql = mention.sub(lambda found: (found[1] or "") + identifier(new), sql)
            connection.execute(sql.replace("CREATE VIEW", "CREATE OR REPLACE VIEW", 1))
    return f"Your {kind.lower()} {name} is now {new}, as betaarma has one of that name."
