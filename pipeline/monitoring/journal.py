"""How the last run went, and what is still wrong with each entry of the settings."""

from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pipeline.home import Home, read_record, write_record

#: By series, and then by step.
Errors = dict[str, dict[str, str]]


def _file(home: Home) -> Path:
    return home.root / "journal.json"


def holder(home: Home) -> Path:
    """It names the run in progress. One that is left behind was killed."""
    return home.root / "run.holder"


def read_journal(home: Home) -> dict[str, Any]:
    return {"last_run": None, "entries": {}} | read_record(_file(home))


def noted(
    journal: dict[str, Any],
    entry: str,
    series: Iterable[str],
    errors: Errors,
    passed: dict[str, set[str]],
) -> None:
    """An error stands until its step has `passed` for that series, or for the entry as a whole."""
    known = journal["entries"].get(entry, {"series": [], "errors": {}})
    names, standing = list(series) or known["series"], {}
    for name in dict.fromkeys([entry, *names]):
        cleared = passed.get(name, set())
        old = {
            step: text
            for step, text in known["errors"].get(name, {}).items()
            if step not in cleared
        }
        if own := old | errors.get(name, {}):
            standing[name] = own
    every = list(dict.fromkeys([*known.get("ever", []), *names]))
    journal["entries"][entry] = {"series": names, "ever": every, "errors": standing}


def standing_errors(journal: dict[str, Any], entries: Iterable[str]) -> Errors:
    known = journal["entries"]
    return {name: own for e in entries if e in known for name, own in known[e]["errors"].items()}


def write_journal(
    home: Home, journal: dict[str, Any], entries: list[str], error: str | None
) -> None:
    """`error` is what stopped the run as a whole."""
    finished = datetime.now(UTC).isoformat(timespec="seconds")
    last = {"finished": finished, "entries": entries, "error": error}
    write_record(_file(home), journal | {"last_run": last})
