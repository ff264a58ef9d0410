"""Saves what a SQL client writes after the warehouse was swapped under it."""

import json
import time
import zlib
from dataclasses import dataclass
from pathlib import Path

from pipeline.home import Home, copy_file, read_record, write_file, write_record
from pipeline.warehouse import damage, database, merge
from pipeline.warehouse.database import Connection, has_writes, log_of

# Every checkpoint changes these first bytes of a database.
_HEADER_BYTES = 3 * 4096
# A WAL begins with its version (entry type 98). We edit only those that the tests cover.
_TESTED_WAL_HEADERS = (b"\x64\x00\x62\x65\x00\x02",)
# Field 100 holds an entry's type, and type 99 is a checkpoint.
_CHECKPOINT_ENTRY = b"\x64\x00\x63"


@dataclass(frozen=True)
class Superseded:
    """An earlier warehouse that a client still had open when it was replaced."""

    file: Path

    def part(self, suffix: str) -> Path:
        """One of the files that are kept beside it.

        - `.json` lists the user's tables and views at the swap.
        - `.base` is a copy from that time.
        - `.swap` records the file's header then, and its name under generations/.
        - `.link` is a second name for the client's log.
        """
        return self.file.with_suffix(suffix)

    @property
    def is_open(self) -> bool:
        return database.has_writer(self.file)

    @property
    def has_linked_log(self) -> bool:
        """Whether the linked log holds writes that the file lacks. A checkpoint would end that."""
        at_swap = read_record(self.part(".swap")).get("header")
        return has_writes(self.part(".link")) and at_swap == _header(self.file)

    def generation(self, home: Home) -> Path | None:
        name = read_record(self.part(".swap")).get("generation")
        return home.root / name if name else None


def kept(home: Home) -> list[Superseded]:
    files = (record.with_suffix(".duckdb") for record in home.root.glob("displaced/[0-9]*.json"))
    return [Superseded(file) for file in sorted(files) if file.exists()]


def keep(home: Home) -> None:
    """Keep the warehouse under a second name. Call this just before it is replaced."""
    real, shared = home.warehouse.resolve(), log_of(home.warehouse)
    old = Superseded(home.root / "displaced" / f"{time.time_ns()}.duckdb")
    copy_file(real, old.part(".base"))
    with database.opened(old.part(".base"), read_only=True) as connection:
        objects = merge.user_objects(connection, database.catalog_of(connection))
    generation = f"generations/{real.name}" if real.parent.name == "generations" else None
    write_record(old.part(".swap"), {"header": _header(real), "generation": generation})
    old.file.hardlink_to(real)
    if not shared.exists():
        shared.touch()
    if not has_writes(shared) and shared.stat().st_nlink == 1:
        old.part(".link").hardlink_to(shared)
    write_file(old.part(".json"), json.dumps(objects))


def forget_unswapped(home: Home) -> None:
    """Undo `keep` if a run was killed before it replaced the warehouse."""
    for old in kept(home):
        if home.warehouse.exists() and old.file.samefile(home.warehouse):
            _delete(old, ".json", ".link", ".swap", ".base", ".duckdb")


def was_replayed_elsewhere(home: Home) -> bool:
    """Whether a client of the new file has taken in a log that was written for an old one."""
    shared = log_of(home.warehouse)
    return any(
        old.has_linked_log and not (shared.exists() and shared.samefile(old.part(".link")))
        for old in kept(home)
    )


def finished(home: Home) -> list[Superseded]:
    """Fold in the log of each superseded file whose client has gone, and return those files."""
    all_kept = kept(home)
    has_old_client = any(old.is_open for old in all_kept)
    has_new_client = home.warehouse.exists() and database.has_writer(home.warehouse)
    done = []
    for old in all_kept:
        if old.is_open or not _claim_log(home, old, has_old_client, has_new_client):
            continue
        if log_of(old.file).exists():
            database.replay_log(old.file)
        done.append(old)
    return done


def _claim_log(home: Home, old: Superseded, has_old_client: bool, has_new_client: bool) -> bool:
    """Move the log that the file's client left next to the file. Return False if that must wait."""
    shared, link, generation = log_of(home.warehouse), old.part(".link"), old.generation(home)
    is_ours = link.exists() and shared.exists() and shared.samefile(link)
    if is_ours and has_old_client:
        return False  # That client may yet write to this log.
    if old.has_linked_log:
        _cut_foreign_checkpoint(link)
        _adopt(home, old, link, shared if is_ours else None)
    elif generation and has_writes(log_of(generation)):
        _adopt(home, old, log_of(generation))
    elif has_writes(shared) and shared.stat().st_nlink == (2 if is_ours else 1):
        if has_old_client or has_new_client:
            return False  # The log's owner will be known only when they have gone.
        if damage.is_whole(old.file, shared):
            shared.replace(log_of(old.file))
    elif is_ours:
        shared.unlink()
    return True


def _adopt(home: Home, old: Superseded, log: Path, other_name: Path | None = None) -> None:
    """Make `log` the file's own log if it fits, and otherwise set it aside."""
    if other_name:
        other_name.unlink()
    if damage.is_whole(old.file, log):
        log.replace(log_of(old.file))
    else:
        damage.set_aside(home, log)


def recover(connection: Connection, old: Superseded) -> list[str]:
    """Merge what the client wrote to the superseded file, and return notes for the user."""
    if not damage.is_whole(old.file):
        return [f"What a SQL client left in {old.file} is damaged, and was not carried over."]
    base = old.part(".base") if old.part(".base").exists() else None
    before = {key: merge.UserObject(*row) for key, row in read_record(old.part(".json")).items()}
    return merge.merge(connection, old.file, base, before)


def retire(old: Superseded) -> None:
    """Delete the file if its client never wrote, and else keep it in case the merge erred."""
    untouched = old.file.stat().st_mtime_ns <= old.part(".json").stat().st_mtime_ns
    _delete(old, ".json", ".link", ".swap", ".base", *([".duckdb"] if untouched else []))


def _delete(old: Superseded, *suffixes: str) -> None:
    for suffix in suffixes:
        old.part(suffix).unlink(missing_ok=True)


def _header(file: Path) -> int:
    with file.open("rb") as opened:
        return zlib.crc32(opened.read(_HEADER_BYTES))


def _cut_foreign_checkpoint(log: Path) -> None:
    """Remove the checkpoint that a client of the new file added after replaying this log.

    It marks the log as done, which is not true of the superseded file.
    """
    with log.open("rb+") as opened:
        if not opened.read(16).startswith(_TESTED_WAL_HEADERS):
            # The log is then replayed as it stands, or set aside whole.
            return
        size = opened.seek(0, 2)
        start = opened.seek(max(size - 80, 0))
        tail = opened.read()
        at = tail.rfind(_CHECKPOINT_ENTRY)
        # An entry begins with its length and a checksum, of eight bytes each.
        if at >= 16 and 0 < int.from_bytes(tail[at - 16 : at - 8], "little") <= len(tail) - at:
            opened.truncate(start + at - 16)
