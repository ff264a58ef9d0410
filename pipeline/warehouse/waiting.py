"""Results that wait to be published, because a client holds the warehouse on Windows.

They are put into a copy of the warehouse, which the pages and the export read meanwhile.
"""

import shutil
from pathlib import Path

from pipeline import system
from pipeline.home import Home, read_record, replacing, write_record
from pipeline.warehouse import database, migrations, publish


def _copy(home: Home) -> Path:
    return home.store / "waiting.copy"


def _record(home: Home) -> Path:
    return home.store / "waiting.json"


def series(home: Home) -> list[str]:
    """The series that wait."""
    return list(read_record(_record(home)))


def add(home: Home, ready: list[str]) -> None:
    """Put these series into the waiting copy. The working database must be closed."""
    with replacing(_copy(home)) as draft:
        if (source := newest_results(home)).exists() and not system.is_locked_away(source):
            shutil.copyfile(source, draft)
        with database.opened(draft) as connection:
            migrations.bring_up_to_date(connection, home, source)
            publish.copy_from_working(connection, home, ready)
    write_record(_record(home), dict.fromkeys([*series(home), *ready]))


def remove(home: Home, published: list[str]) -> None:
    """Note that these series are published, and drop the copy, which is then outdated."""
    _copy(home).unlink(missing_ok=True)
    if left := [name for name in series(home) if name not in published]:
        write_record(_record(home), dict.fromkeys(left))
    else:
        _record(home).unlink(missing_ok=True)


def newest_results(home: Home) -> Path:
    """The warehouse, or the copy that stands in for it while a client holds it."""
    if _copy(home).exists():
        return _copy(home)
    has_stand_in = system.is_locked_away(home.warehouse) and home.last_good.exists()
    return home.last_good if has_stand_in else home.warehouse
