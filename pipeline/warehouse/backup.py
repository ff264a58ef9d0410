"""A whole home in one archive, with its settings and the files that they name."""

import gzip
import hashlib
import json
import os
import posixpath
import re
import shutil
import sqlite3
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path, PurePosixPath

from pipeline.errors import PipelineError, is_disk_full
from pipeline.home import Home, read_record, replacing
from pipeline.notes import Note, warning
from pipeline.settings import load_settings
from pipeline.settings.catalog import Catalog
from pipeline.settings.location import is_present
from pipeline.settings.output_guard import refuse_harmful_write
from pipeline.system import is_locked_away
from pipeline.warehouse import database
from pipeline.warehouse.open_clients import superseded
from pipeline.warehouse.opening import open_storage

_MANIFEST, _USERS_FILES = "backup.json", "settings"
# A flipped bit in a header can also name an unknown method, a password or an impossible path.
_DAMAGED = (
    tarfile.TarError, zipfile.BadZipFile, gzip.BadGzipFile, EOFError, zlib.error, RuntimeError,
    ValueError,
)  # fmt: skip
# A backup leaves out locks, files that are made again, and files that belong to running programs.
_LEFT_OUT = shutil.ignore_patterns(
    "*.lock", "run.holder", "service.json", "alerts.ballast", ".draft-*", "*-wal", "*-shm",
    "*-journal", "last-good.copy", "published.json", "waiting.copy",
)  # fmt: skip
_LEFT_OUT_AT_THE_TOP = {"generations", "displaced", "damaged", "backups", "forecasts.duckdb.wal"}


def write_backup(home: Home, file: Path, say: Callable[[str], object]) -> list[Note]:
    """Write the archive, and return notes for the user."""
    database.require(home.warehouse)
    if is_locked_away(home.warehouse):
        raise database.HeldError(home.warehouse)
    if file.is_relative_to(home.root) or file.is_dir():
        raise PipelineError(f"{file} is a folder, or inside the home. Name a file elsewhere.")
    if file.exists() and file.stat().st_size and not _is_backup(file):
        raise PipelineError(f"{file} exists, and is no backup. Name another file, or remove it.")
    refuse_harmful_write(file, home, "the backup")
    with home.locked(say), tempfile.TemporaryDirectory(prefix="betaarma-") as folder:
        notes = _check_and_settle(home)
        if any(old.is_open for old in superseded.kept(home)):
            notes.append(
                warning("A client still has an older file open. Its writes are not saved.")
            )
        copy = Path(folder, "home")
        _copy_home(home, copy)
        top = _add_users_files(home, copy, notes)
        manifest = {"files_were_in": str(top), "sha256": _checksums(copy)}
        (copy / _MANIFEST).write_text(json.dumps(manifest), encoding="utf-8")
        _pack(copy, file)
    return notes


def _copy_home(home: Home, copy: Path) -> None:
    def left_out(folder: str, names: list[str]) -> set[str]:
        at_the_top = _LEFT_OUT_AT_THE_TOP if Path(folder) == home.root else set()
        return _LEFT_OUT(folder, names) | at_the_top

    shutil.copytree(home.root, copy, copy_function=_copy, ignore=left_out)
    _fold_in_wal(home.warehouse.resolve(), copy / home.warehouse.name)


def _pack(folder: Path, file: Path) -> None:
    kind = "zip" if file.suffix.lower() == ".zip" else "gztar"
    archive = shutil.make_archive(str(folder.with_name("archive")), kind, folder)
    with replacing(file) as draft:
        draft.touch(0o600)
        shutil.copyfile(archive, draft)


def _check_and_settle(home: Home) -> list[Note]:
    """Repair damage, and merge what clients have written.

    A home in an older format is saved as it is, since opening it would upgrade it.
    """
    with suppress(PipelineError), database.reading(home.warehouse) as connection:
        if database.format_of(connection) < database.STORAGE_FORMAT:
            return []
    with open_storage(home) as storage:
        storage.publish([])
        return storage.notes


def _checksums(folder: Path) -> dict[str, str]:
    found = {}
    for file in sorted(filter(Path.is_file, folder.rglob("*"))):
        with file.open("rb") as content:
            checksum = hashlib.file_digest(content, "sha256").hexdigest()
        found[file.relative_to(folder).as_posix()] = checksum
    return found


def _is_backup(file: Path) -> bool:
    try:
        if zipfile.is_zipfile(file):
            with zipfile.ZipFile(file) as zipped:
                return _MANIFEST in zipped.namelist()
        with tarfile.open(file) as archive:
            return any(member.name == f"./{_MANIFEST}" for member in archive)
    except _DAMAGED:
        return False


def _copy(source: str, target: str) -> None:
    if source.endswith(".db"):
        # Dagster's daemon may be writing to its SQLite files, so SQLite itself copies them.
        with closing(sqlite3.connect(source)) as live, closing(sqlite3.connect(target)) as copy:
            live.backup(copy)
    else:
        shutil.copy2(source, target)


def _fold_in_wal(live: Path, copy: Path) -> None:
    """Copy the warehouse with the writes that an open client has committed to its log.

    The client may go on writing, so the copy is tried again until the file holds still.
    """
    for _ in range(20):
        before = live.stat().st_mtime_ns
        with database.copied(live, database.log_of(live)) as whole:
            if live.stat().st_mtime_ns == before:
                database.replay_log(whole)
                shutil.copyfile(whole, copy)
                return
    raise PipelineError("A SQL client keeps rewriting the warehouse. Back up when it has finished.")


def _add_users_files(home: Home, copy: Path, notes: list[Note]) -> PurePosixPath:
    """Copy in the settings and the files that they name, and return their common folder.

    The copies keep their places under that folder, so relative paths in the settings still hold.
    """
    catalog = Catalog.of(home)
    files = [file for name in catalog.by_hand or () for file in catalog.series[name].files]
    files += filter(None, [catalog.config])
    try:
        settings = catalog.settings()
        files += [file for entry in settings.series for file in entry.files]
        files += filter(None, [settings.definitions])
    except PipelineError as error:
        notes.append(warning(f"The files that the settings name are not saved. {error}"))
    present = {Path(os.path.abspath(file)) for file in files if file.is_file()}  # noqa: PTH100
    folders = [str(_on_any_system(file).parent) for file in present]
    top = PurePosixPath(posixpath.commonpath(folders or ["/"]))
    # An earlier restore may have left copies here.
    shutil.rmtree(copy / _USERS_FILES, ignore_errors=True)
    for file in present:
        target = copy / _USERS_FILES / _on_any_system(file).relative_to(top)
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(file, target)
    return top


def _on_any_system(path: object) -> PurePosixPath:
    """Drop the drive and use forward slashes, so that a Windows path compares on Linux."""
    text = str(path)
    if found := re.search(r"(?:^|/)(?:[A-Za-z]:|\\)?(?=\\)|(?:^|/)[A-Za-z]:(?=/)", text):
        text = text[found.end() :].replace("\\", "/")
    return PurePosixPath(posixpath.normpath(text))


def restore_backup(home: Home, file: Path) -> list[Note]:
    if home.root.exists() and any(home.root.iterdir()):
        raise PipelineError(f"{home.root} is not empty. Restore into a new --home.")
    if not file.is_file():
        raise PipelineError(f"There is no file {file}. Check the path.")
    home.root.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".restoring-", dir=home.root) as folder:
        _unpack(file, Path(folder))
        if "files_were_in" not in (manifest := read_record(Path(folder, _MANIFEST))):
            raise PipelineError(f"{file} was not made by `betaarma backup`, or is cut off.")
        Path(folder, _MANIFEST).unlink()
        # Older backups list no checksums, so only the archive's own checksum protects them.
        if "sha256" in manifest and manifest["sha256"] != _checksums(Path(folder)):
            raise PipelineError(
                f"{file} is damaged: its files are not those that were saved. Try another."
            )
        # Opening the warehouse refuses a storage format that is too new.
        with database.reading(Path(folder, home.warehouse.name)):
            pass
        for path in Path(folder).iterdir():
            path.rename(home.root / path.name)
    return _point_to_copies(home, _on_any_system(manifest["files_were_in"]))


def _unpack(file: Path, folder: Path) -> None:
    try:
        if zipfile.is_zipfile(file):
            shutil.unpack_archive(file, folder, "zip")
            return
        # The gzip checksum is at the end of the file, which tarfile never reads.
        with gzip.open(file) as stream:
            while stream.read(1 << 22):
                pass
        with tarfile.open(file) as archive:
            archive.extractall(folder, filter="data")
    except (*_DAMAGED, OSError) as error:
        if is_disk_full(str(error)) or isinstance(error, PermissionError):
            raise
        raise PipelineError(f"{file} is no backup, or is damaged. Try another.") from None


def _point_to_copies(home: Home, top: PurePosixPath) -> list[Note]:
    """The user's own files are used where they still exist, and their copies where they do not."""
    catalog, notes = Catalog.of(home), []

    def found(file: Path) -> Path:
        plain = _on_any_system(file)
        if not plain.is_relative_to(top):
            return file
        copy = home.root / _USERS_FILES / plain.relative_to(top)
        if is_present(file) or not is_present(copy):
            return file
        notes.append(Note(f"{file} is not on this machine, so its copy is used: {copy}."))
        return copy

    catalog.config = catalog.config and found(catalog.config)
    for name in catalog.by_hand or ():
        catalog.series[name] = catalog.series[name].with_files(found)
    # A mistake in the settings is left for the first run to report.
    with suppress(PipelineError):
        settings = load_settings(catalog.config)
        named = [path for entry in settings.series for path in entry.paths]
        named += filter(None, [settings.definitions])
        # A home that had itself been restored was reading copies, and those were saved.
        copies = {
            path: found(catalog.copies.get(path, path)) for path in named if not is_present(path)
        }
        catalog.copies = {path: copy for path, copy in copies.items() if copy != path}
    catalog.save(home)
    return [*notes, Note(f"The settings are in {catalog.config}.")] if catalog.config else notes
