"""How the last run went, and what is still wrong with each entry of the settings."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from pathlib import Path

from pydantic import BaseModel, ValidationError, field_validator

from pipeline.errors import Failure
from pipeline.home import Home, read_record, write_record

#: By series, and then by step.
Errors = dict[str, dict[str, Failure]]
#: Stands for a step that is not ours, such as a user's check, among an entry's errors.
DAGSTER_STEP = "dagster"


def holder(home: Home) -> Path:
    """It names the run in progress. One that is left behind was killed."""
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
            name: {step: [one] if isinstance(one, str) else one for step, one in by_step.items()}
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
        """An error stands until its step has `passed`. `series` is None if they are not known."""
        known, standing = self.entries.get(entry, Entry()), Errors()
        names = known.series if series is None else series
        for name in dict.fromkeys([entry, *names]):
            old = known.errors.get(name, {}).items()
            still_failing = {step: one for step, one in old if step not in passed.get(name, ())}
            still_failing |= {
                step: one._replace(traceback=None) for step, one in errors.get(name, {}).items()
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
        errors = self.errors(entries).items()
        return {
            n: " ".join(dict.fromkeys(f.message for f in by_step.values())) for n, by_step in errors
        }
