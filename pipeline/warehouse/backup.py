"""A whole home in one archive, with its settings and the files that they name."""

import json
import os
import shutil
import sqlite3
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from pipeline.errors import PipelineError
from pipeline.home import Home, read_record, replacing
from pipeline.notes import warning
from pipeline.settings.catalog import Catalog
from pipeline.settings.location import matching
from pipeline.warehouse import database
from pipeline.warehouse.open_clients import superseded
from pipeline.warehouse.opening import open_storage

_MANIFEST, _USERS_FILES = "backup.json", "settings"
_DAMAGED = (tarfile.TarError, zipfile.BadZipFile, EOFError, zlib.error)
# Locks, what is made again, and what is tied to this machine's clients and processes.
_LEFT_OUT = shutil.ignore_patterns(
    "*.lock", "run.holder", "service.json", "alerts.ballast", ".draft-*", "*-wal", "*-shm",
    "*-journal", "last-good.copy", "published.json",
)  # fmt: skip
_LEFT_OUT_AT_THE_TOP = {"generations", "displaced", "damaged", "backups", "forecasts.duckdb.wal"}


def write_backup(home: Home, file: Path, say: Callable[[str], object]) -> list[str]:
    """Returns notes for the user."""
    database.require(home.warehouse)
    if file.is_relative_to(home.root) or file.is_dir():
        raise PipelineError(f"{file} is a folder, or inside the home. Name a file elsewhere.")
    if file.exists() and file.stat().st_size and not _is_backup(file):
        raise PipelineError(f"{file} exists, and is no backup. Name another file, or remove it.")
    with home.turn(say), tempfile.TemporaryDirectory(prefix="betaarma-") as folder:
        with open_storage(home) as storage:  # which checks it, and merges what clients have left
            storage.publish([])
            notes = storage.notes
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
        notes += _add_users_files(home, copy)
        kind = "zip" if file.suffix.lower() == ".zip" else "gztar"
        with replacing(file) as draft:
            draft.touch(0o600)
            shutil.copyfile(shutil.make_archive(f"{folder}/archive", kind, copy), draft)
    return notes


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


def _add_users_files(home: Home, copy: Path) -> list[str]:
    """They keep their places relative to each other, so that the settings' paths still hold."""
    catalog, notes = Catalog.of(home), list[str]()
    files = [file for name in catalog.by_hand or () for file in catalog.series[name].files]
    files += filter(None, [catalog.config])
    try:
        settings = catalog.settings()
        files += [file for entry in settings.series for file in entry.files]
        files += filter(None, [settings.definitions])
    except PipelineError as error:
        notes.append(warning(f"The files that the settings name are not saved. {error}"))
    present = {Path(os.path.abspath(file)) for file in files if file.is_file()}  # noqa: PTH100
    top = Path(os.path.commonpath([file.parent for file in present])) if present else Path("/")
    shutil.rmtree(copy / _USERS_FILES, ignore_errors=True)  # from an earlier restore
    for file in present:
        (target := copy / _USERS_FILES / file.relative_to(top)).parent.mkdir(
            parents=True, exist_ok=True
        )
        shutil.copy2(file, target)
    (copy / _MANIFEST).write_text(json.dumps({"files_were_in": str(top)}))
    return notes


def restore_backup(home: Home, file: Path) -> list[str]:
    if home.root.exists() and any(home.root.iterdir()):
        raise PipelineError(f"{home.root} is not empty. Restore into a new --home.")
    if not file.is_file():
        raise PipelineError(f"There is no file {file}. Check the path.")
    home.root.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".restoring-", dir=home.root) as folder:
        try:
            if zipfile.is_zipfile(file):
                shutil.unpack_archive(file, folder, "zip")
            else:
                with tarfile.open(file) as archive:
                    archive.extractall(folder, filter="data")
        except _DAMAGED:
            raise PipelineError(f"{file} is no backup, or is damaged. Try another.") from None
        if "files_were_in" not in (manifest := read_record(Path(folder, _MANIFEST))):
            raise PipelineError(f"{file} was not made by `betaarma backup`, or is cut off.")
        with database.reading(Path(folder, home.warehouse.name)):  # refuses a newer format
            Path(folder, _MANIFEST).unlink()
        for path in Path(folder).iterdir():
            path.rename(home.root / path.name)
    return _point_to_copies(home, Path(manifest["files_were_in"]))


def _point_to_copies(home: Home, top: Path) -> list[str]:
    """The user's own files are used where they still exist."""
    catalog, copies, notes = Catalog.of(home), home.root / _USERS_FILES, []

    def found(file: Path) -> Path:
        copy = copies / file.relative_to(top) if file.is_relative_to(top) else file
        if any(map(Path.exists, matching(file))) or not any(map(Path.exists, matching(copy))):
            return file
        notes.append(f"{file} is not on this machine, so its copy is used: {copy}.")
        return copy

    catalog.config = catalog.config and found(catalog.config)
    for name in catalog.by_hand or ():
        catalog.series[name] = catalog.series[name].with_files(found)
    catalog.save(home)
    return notes + [f"The settings are in {catalog.config}."] * bool(catalog.config)
