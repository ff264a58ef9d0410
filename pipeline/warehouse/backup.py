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
from pipeline.notes import warning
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
# Locks, what is made again, and what is tied to this machine's clients and processes.
_LEFT_OUT = shutil.ignore_patterns(
    "*.lock", "run.holder", "service.json", "alerts.ballast", ".draft-*", "*-wal", "*-shm",
    "*-journal", "last-good.copy", "published.json", "waiting.copy",
)  # fmt: skip
_LEFT_OUT_AT_THE_TOP = {"generations", "displaced", "damaged", "backups", "forecasts.duckdb.wal"}


def write_backup(home: Home, file: Path, say: Callable[[str], object]) -> list[str]:
    """Returns notes for the user."""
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
        shutil.copytree(
            home.root,
            copy,
            copy_function=_copy,
            ignore=lambda at, names: (
                _LEFT_OUT(at, names) | (_LEFT_OUT_AT_THE_TOP if Path(at) == home.root else set())
            ),
        )
        _fold_in_wal(home.warehouse.resolve(), copy / home.warehouse.name)
        top = _add_users_files(home, copy, notes)
        manifest = {"files_were_in": str(top), "sha256": _checksums(copy)}
        (copy / _MANIFEST).write_text(json.dumps(manifest), encoding="utf-8")
        kind = "zip" if file.suffix.lower() == ".zip" else "gztar"
        with replacing(file) as draft:
            draft.touch(0o600)
            shutil.copyfile(shutil.make_archive(f"{folder}/archive", kind, copy), draft)
    return notes


def _check_and_settle(home: Home) -> list[str]:
    """Repair damage, and merge what clients have left. An older home is saved as it is, since
    opening it would upgrade it."""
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
            found[file.relative_to(folder).as_posix()] = hashlib.file_digest(
                content, "sha256"
            ).hexdigest()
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
    if source.endswith(".db"):  # Dagster's daemon may be writing to it
        with closing(sqlite3.connect(source)) as live, closing(sqlite3.connect(target)) as copy:
            live.backup(copy)
    else:
        shutil.copy2(source, target)


def _fold_in_wal(live: Path, copy: Path) -> None:
    """An open client's committed writes are in its write-ahead log, and it may go on writing."""
    for _ in range(20):
        before = live.stat().st_mtime_ns
        with database.copied(live, database.log_of(live)) as whole:
            if live.stat().st_mtime_ns == before:
                with database.opened(whole):
                    pass
                shutil.copyfile(whole, copy)
                return
    raise PipelineError("A SQL client keeps rewriting the warehouse. Back up when it has finished.")


def _add_users_files(home: Home, copy: Path, notes: list[str]) -> PurePosixPath:
    """They keep their places under the folder that is returned, so the settings' paths hold."""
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
    shutil.rmtree(copy / _USERS_FILES, ignore_errors=True)  # from an earlier restore
    for file in present:
        (target := copy / _USERS_FILES / _on_any_system(file).relative_to(top)).parent.mkdir(
            parents=True, exist_ok=True
        )
        shutil.copy2(file, target)
    return top


def _on_any_system(path: object) -> PurePosixPath:
    """Without a drive and with forward slashes, so that a path from Windows compares on Linux."""
    text = str(path)
    if found := re.search(r"(?:^|/)(?:[A-Za-z]:|\\)?(?=\\)|(?:^|/)[A-Za-z]:(?=/)", text):
        text = text[found.end() :].replace("\\", "/")
    return PurePosixPath(posixpath.normpath(text))


def restore_backup(home: Home, file: Path) -> list[str]:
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
        # Older backups list no checksums, and rest on the archive's own.
        if "sha256" in manifest and manifest["sha256"] != _checksums(Path(folder)):
            raise PipelineError(
                f"{file} is damaged: its files are not those that were saved. Try another."
            )
        with database.reading(Path(folder, home.warehouse.name)):  # refuses a newer format
            pass
        for path in Path(folder).iterdir():
            path.rename(home.root / path.name)
    return _point_to_copies(home, _on_any_system(manifest["files_were_in"]))


def _unpack(file: Path, folder: Path) -> None:
    try:
        if zipfile.is_zipfile(file):
            shutil.unpack_archive(file, folder, "zip")
            return
        with gzip.open(file) as stream:  # its checksum is at its end, which tarfile never reads
            while stream.read(1 << 22):
                pass
        with tarfile.open(file) as archive:
            archive.extractall(folder, filter="data")
    except (*_DAMAGED, OSError) as error:
        if is_disk_full(str(error)) or isinstance(error, PermissionError):
            raise
        raise PipelineError(f"{file} is no backup, or is damaged. Try another.") from None


def _point_to_copies(home: Home, top: PurePosixPath) -> list[str]:
    """The user's own files are used where they still exist, and their copies where they do not."""
    catalog, notes = Catalog.of(home), []

    def found(file: Path) -> Path:
        plain = _on_any_system(file)
        copy = (
            home.root / _USERS_FILES / plain.relative_to(top) if plain.is_relative_to(top) else file
        )
        if is_present(file) or not is_present(copy):
            return file
        notes.append(f"{file} is not on this machine, so its copy is used: {copy}.")
        return copy

    catalog.config = catalog.config and found(catalog.config)
    for name in catalog.by_hand or ():
        catalog.series[name] = catalog.series[name].with_files(found)
    with suppress(PipelineError):  # the first run reports a mistake in the settings
        settings = load_settings(catalog.config)
        named = [path for entry in settings.series for path in entry.paths]
        named += filter(None, [settings.definitions])
        # A home that had itself been restored was reading copies, and those were saved.
        copies = {
            path: found(catalog.copies.get(path, path)) for path in named if not is_present(path)
        }
        catalog.copies = {path: copy for path, copy in copies.items() if copy != path}
    catalog.save(home)
    return [*notes, f"The settings are in {catalog.config}."] if catalog.config else notes
