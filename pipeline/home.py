"""The folder that holds everything a user's runs produce."""

import hashlib
import json
import os
import re
import shutil
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pipeline.errors import PipelineError
from pipeline.system import replace_file


@dataclass(frozen=True)
class Home:
    root: Path

    @classmethod
    def at(cls, folder: str | Path | None = None) -> "Home":
        root = Path(folder or os.environ.get("BETAARMA_HOME") or "output").expanduser().resolve()
        if root.exists() and not root.is_dir():
            raise PipelineError(f"The home {root} is a file. Give --home a folder.")
        return cls(root)

    @property
    def warehouse(self) -> Path:
        return self.root / "forecasts.duckdb"

    @property
    def dagster(self) -> Path:
        return self.root / "dagster"

    @property
    def reports(self) -> Path:
        return self.root / "reports"

    @property
    def store(self) -> Path:
        return self.root / "store"

    @property
    def working(self) -> Path:
        # A series' slug never has a hyphen, so no per-series database of an older release has this
        # name.
        return self.store / "all-series.duckdb"

    @property
    def last_good(self) -> Path:
        """A copy of the warehouse from when it was last known to be undamaged."""
        return self.store / "last-good.copy"

    @property
    def log(self) -> Path:
        return self.root / "logs" / "errors.log"

    @property
    def lock(self) -> Path:
        return self.root / "run.lock"

    def raw_replies(self, series: str) -> Path:
        return self.root / "raw" / file_name(series)

    @contextmanager
    def locked(self, on_wait: Callable[[str], object]) -> Iterator[None]:
        """Wait for the home's lock and hold it. It is freed if the process dies."""
        from filelock import FileLock, Timeout

        self.root.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.lock, is_singleton=True)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            on_wait("Waiting for another run in this home to finish.")
            lock.acquire()
        try:
            yield
        finally:
            lock.release()


def slug(name: str) -> str:
    """Return a form of a name that is safe as a file name or an asset key, and is unique to it."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    safe = "_".join(re.findall(r"[a-z0-9]+", plain))[:40] or "series"
    return name if safe == name else f"{safe}_{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def file_name(name: str) -> str:
    """Return the slug, changed if Windows reserves it for a device.

    This applies on every system, since a home may later move to Windows.
    """
    return f"{name}_" if re.fullmatch(r"con|prn|aux|nul|com\d|lpt\d", name) else slug(name)


def packaged(name: str) -> Path:
    """Find a file of the project's root, which a wheel has inside this package."""
    inside = Path(__file__).parent / name
    return inside if inside.exists() else Path(__file__).parent.parent / name


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield a temporary path, and rename it to `target` in one step if the writing succeeds."""
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".draft-{target.name}")
    leftovers = (draft, draft.with_name(f"{draft.name}.wal"))
    try:
        for path in leftovers:
            path.unlink(missing_ok=True)
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        replace_file(draft, target)
    finally:
        for path in leftovers:
            path.unlink(missing_ok=True)


def write_file(target: Path, content: str | bytes) -> None:
    with replacing(target) as draft:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)


def copy_file(source: Path, target: Path) -> None:
    with replacing(target) as draft:
        shutil.copyfile(source, draft)


def read_record(file: Path) -> dict[str, Any]:
    """Read a JSON file of bookkeeping. A missing or damaged one counts as empty."""
    try:
        record = json.loads(file.read_bytes())
    except (FileNotFoundError, ValueError):
        return {}
    return record if isinstance(record, dict) else {}


def write_record(file: Path, record: dict[str, Any]) -> None:
    text = json.dumps(record, indent=1, ensure_ascii=False)
    if read_record(file) != json.loads(text):
        write_file(file, text)
