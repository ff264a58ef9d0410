"""Saves what a SQL client writes after the warehouse was swapped under it."""

import json
import time
import zlib
from dataclasses import dataclass
from pathlib import Path

from pipeline.home import Home, copy_file, read_record, write_file, write_record
from pipeline.warehouse import damage, database, merge
from pipeline.warehouse.database import Connection, has_writes, log_of

_HEADER_BYTES = 3 * 4096  # every checkpoint changes these
# A WAL begins with its version (entry type 98). We edit only those that the tests cover.
_TESTED_WAL_HEADERS = (b"\x64\x00\x62\x65\x00\x02",)
_CHECKPOINT_ENTRY = b"\x64\x00\x63"  # field 100 holds the entry's type, 99


@dataclass(frozen=True)
class Superseded:
    file: Path

    def part(self, suffix: str) -> Path:
        """.json: users' objects at the swap. .base: a copy from then. .link: the log."""
        return self.file.with_suffix(suffix)

    @property
    def is_open(self) -> bool:
        return database.has_writer(self.file)

    @property
    def has_linked_log(self) -> bool:
        """After a checkpoint a client starts a new log, and what the link holds is in the file."""
        at_swap = read_record(self.part(".swap")).get("header")
        return has_writes(self.part(".link")) and at_swap == _header(self.file)

    def generation(self, home: Home) -> Path | None:
        name = read_record(self.part(".swap")).get("generation")
        return home.root / name if name else None


def kept(home: Home) -> list[Superseded]:
    files = (record.with_suffix(".duckdb") for record in home.root.glob("displaced/[0-9]*.json"))
    return [Superseded(file) for file in sorted(files) if file.exists()]


def keep(home: Home) -> None:
    """Call just before the swap."""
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
    """A run that was killed just before its swap has kept the warehouse itself."""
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
    """Those whose clients have gone, each with its log folded in."""
    everyone, shared, done = kept(home), log_of(home.warehouse), []
    current = home.warehouse.exists() and database.has_writer(home.warehouse)
    in_use = current or any(old.is_open for old in everyone)
    for old in (old for old in everyone if not old.is_open):
        link, generation = old.part(".link"), old.generation(home)
        is_ours = link.exists() and shared.exists() and shared.samefile(link)
        if is_ours and any(other.is_open for other in everyone):
            continue  # an open client may yet write to this log
        if old.has_linked_log:
            _cut_foreign_checkpoint(link)
            _adopt(home, old, link, shared if is_ours else None)
        elif generation and has_writes(log_of(generation)):
            _adopt(home, old, log_of(generation))
        elif has_writes(shared) and shared.stat().st_nlink == 1 + is_ours:
            if in_use:
                continue  # whose it is will be known when they have gone
            if damage.is_whole(old.file, shared):
                shared.replace(log_of(old.file))
        elif is_ours:
            shared.unlink()
        if log_of(old.file).exists():
            with database.opened(old.file):
                pass
        done.append(old)
    return done


def _adopt(home: Home, old: Superseded, log: Path, other_name: Path | None = None) -> None:
    if other_name:
        other_name.unlink()
    if damage.is_whole(old.file, log):
        log.replace(log_of(old.file))
    else:
        damage.set_aside(home, log)


def recover(connection: Connection, old: Superseded) -> list[str]:
    if not damage.is_whole(old.file):
        return [f"What a SQL client left in {old.file} is damaged, and was not carried over."]
    base = old.part(".base") if old.part(".base").exists() else None
    return merge.merge(connection, old.file, base, read_record(old.part(".json")))


def retire(old: Superseded) -> None:
    """Delete it if its client never wrote. Otherwise it stays, for what is not carried over."""
    untouched = old.file.stat().st_mtime_ns <= old.part(".json").stat().st_mtime_ns
    _delete(old, ".json", ".link", ".swap", ".base", *([".duckdb"] if untouched else []))


def _delete(old: Superseded, *suffixes: str) -> None:
    for suffix in suffixes:
        old.part(suffix).unlink(missing_ok=True)


def _header(file: Path) -> int:
    with file.open("rb") as opened:
        return zlib.crc32(opened.read(_HEADER_BYTES))


def _cut_foreign_checkpoint(log: Path) -> None:
    """A client that replayed the log has marked it as done, which is not so for this file."""
    with log.open("rb+") as opened:
        if not opened.read(16).startswith(_TESTED_WAL_HEADERS):
            return  # it is then replayed as it stands, or set aside whole
        size = opened.seek(0, 2)
        start = opened.seek(max(size - 80, 0))
        tail = opened.read()
        at = tail.rfind(_CHECKPOINT_ENTRY)
        # An entry is its length, a checksum, and then itself.
        if at >= 16 and 0 < int.from_bytes(tail[at - 16 : at - 8], "little") <= len(tail) - at:
            opened.truncate(start + at - 16)
