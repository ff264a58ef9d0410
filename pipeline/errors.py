"""The errors that the pipeline raises on purpose, and how any error is worded for a user."""

import logging
import traceback
from collections import defaultdict
from collections.abc import Iterable, Mapping
from logging.handlers import RotatingFileHandler
from pathlib import Path
from typing import NamedTuple

DISK = "disk"
MOST_LISTED = 400
# DuckDB and SQLite give no error number, so a full disk is recognised by these words.
_DISK_SIGNS = ("no space left", "disk is full", "file too large", "disk quota", "disk i/o error")
_LOG_BYTES, _OLD_LOGS = 500_000, 1


class PipelineError(Exception):
    """An error whose message names the cause and the fix. It is shown without a traceback."""


class OutageError(PipelineError):
    """A service is down. This causes one alert, however many series it stops."""

    def __init__(self, message: str, service: str) -> None:
        super().__init__(message)
        self.service = service


class Failure(NamedTuple):
    """An error as plain data, so that a worker can return it."""

    message: str
    #: Set if other series may fail for the same reason: DISK, or a service that is down.
    shared_cause: str | None = None
    #: Set if the error was not foreseen.
    traceback: str | None = None
    #: The expectations that the data did not meet.
    failed_checks: tuple[str, ...] = ()

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        text = str(error).strip()
        first_line = text.partition("\n")[0]
        if isinstance(error, OutageError):
            return cls(text, error.service)
        # The library's errors are recognised by their module's name, because importing it would
        # load numba.
        if isinstance(error, PipelineError) or type(error).__module__.startswith("betaarma_core"):
            return cls(text)
        if is_disk_full(text):
            fix = "Stored results are intact: free some disk space and run again."
            return cls(f"A file could not be written ({first_line}). {fix}", DISK)
        if isinstance(error, MemoryError):
            return cls("Memory ran out. Finished work is kept: lower horizon or n_boot, and rerun.")
        where = "".join(traceback.format_exception(error))
        if isinstance(error, OSError):
            return cls(f"{text}. Check the path and its permissions.", None, where)
        return cls(f"Unexpected {type(error).__name__}: {first_line}.", None, where)

    def logged(self, file: Path) -> "Failure":
        """Write the traceback, if there is one, to a log of bounded size, and say where."""
        if not self.traceback:
            return self
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            log = RotatingFileHandler(file, "a", _LOG_BYTES, _OLD_LOGS, "utf-8")
        except OSError:
            return self._replace(message=f"{self.message} Set BETAARMA_DEBUG=1 to see where.")
        log.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
        # The disk may be full, and an error in logging must not replace the one being logged.
        log.handleError = lambda record: None  # type: ignore[method-assign]
        log.emit(logging.makeLogRecord({"msg": self.traceback[-_LOG_BYTES // 10 :]}))
        log.close()
        return self._replace(message=f"{self.message} The traceback is in {file}.")


def is_disk_full(text: str) -> bool:
    return any(sign in text.lower() for sign in _DISK_SIGNS)


def some(items: Iterable[object], limit: int = 8) -> str:
    """List the first few items, and say how many more there are."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - limit} more" if len(texts) > limit else ""
    return ", ".join(texts[:limit]) + more


def every(items: Iterable[object]) -> str:
    """List all the items that a user must deal with, as far as a message can hold them."""
    return some(items, MOST_LISTED)


def grouped(messages: Mapping[str, str], between: str = ": ") -> list[str]:
    """Return a line for each distinct message, after the names of the series that have it."""
    names = defaultdict(list)
    for name, message in messages.items():
        names[message].append(name)
    return [f"{some(sharing)}{between}{message}" for message, sharing in names.items()]
