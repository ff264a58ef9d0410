"""The journal records how the last run went, and what is still wrong with each entry."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from pathlib import Path

from pydantic import BaseModel, ValidationError, field_validator

from pipeline.errors import Failure
from pipeline.home import Home, read_record, write_record

#: By series, and then by step.
Errors = dict[str, dict[str, Failure]]
#: An error in a step that is not ours, such as a user's check, is recorded under this name.
DAGSTER_STEP = "dagster"


def holder(home: Home) -> Path:
    """Return the file that names the run in progress. If it outlives its run, that run was
    killed."""
    return home.root / "run.holder"


class LastRun(BaseModel):
    run_id: str | None = None
    finished: datetime
    entries: list[str]
    #: What stopped the run as a whole.
    error: str | None


class Entry(BaseModel):
    series: list[str] = []
    errors: Errors = {}
    #: The series whose stored results are newer than the published ones.
    unpublished: list[str] = []

    @field_validator("errors", mode="before")
    @classmethod
    def _from_texts(cls, given: dict[str, dict[str, object]]) -> object:
        """Homes of storage format 2 kept only the messages."""
        return {
            name: {
                step: [error] if isinstance(error, str) else error
                for step, error in by_step.items()
            }
            for name, by_step in given.items()
        }


class Journal(BaseModel):
    last_run: LastRun | None = None
    entries: dict[str, Entry] = {}

    @classmethod
    def of(cls, home: Home) -> "Journal":
        try:
            return cls(**read_record(home.root / "journal.json"))
        except ValidationError:
            return cls()

    def save(self, home: Home) -> None:
        write_record(home.root / "journal.json", self.model_dump(mode="json"))

    def note_run(self, run_id: str, entries: list[str], error: str | None) -> None:
        now = datetime.now(UTC).replace(microsecond=0)
        self.last_run = LastRun(run_id=run_id, finished=now, entries=entries, error=error)

    def note_entry(
        self, entry: str, series: list[str] | None, errors: Errors, passed: Mapping[str, set[str]]
    ) -> None:
        """Update an entry's errors. An old error is kept until its step is among those `passed`.

        `series` are the entry's series, or None if its source could not be read.
        """
        known, standing = self.entries.get(entry, Entry()), Errors()
        names = known.series if series is None else series
        for name in dict.fromkeys([entry, *names]):
            old = known.errors.get(name, {}).items()
            still_failing = {step: error for step, error in old if step not in passed.get(name, ())}
            still_failing |= {
                step: error._replace(traceback=None) for step, error in errors.get(name, {}).items()
            }
            standing |= {name: still_failing} if still_failing else {}
        self.entries[entry] = Entry(series=names, errors=standing, unpublished=known.unpublished)

    def forget(self, series: str) -> None:
        for entry in self.entries.values():
            entry.errors.pop(series, None)
            entry.unpublished = [name for name in entry.unpublished if name != series]
            entry.series = [name for name in entry.series if name != series]

    def errors(self, entries: Iterable[str]) -> Errors:
        known = (self.entries[entry] for entry in entries if entry in self.entries)
        return {name: by_step for entry in known for name, by_step in entry.errors.items()}

    def unpublished(self, entries: Iterable[str]) -> list[str]:
        known = (self.entries[entry] for entry in entries if entry in self.entries)
        return sorted({name for entry in known for name in entry.unpublished})

    def messages(self, entries: Iterable[str]) -> dict[str, str]:
        return {
            name: " ".join(dict.fromkeys(failure.message for failure in by_step.values()))
            for name, by_step in self.errors(entries).items()
        }
