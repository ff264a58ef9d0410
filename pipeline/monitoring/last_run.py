"""What is known of the last run when the working database, with its records, cannot be opened."""

from datetime import datetime
from pathlib import Path

from pydantic import BaseModel, ValidationError

from pipeline.home import Home, read_record, write_record


def holder(home: Home) -> Path:
    """The file that names the run in progress. If it outlives its run, that run was killed."""
    return home.root / "run.holder"


class LastRun(BaseModel):
    run_id: str | None = None
    finished: datetime
    entries: list[str]
    #: What stopped the run as a whole, such as a database that could not be opened.
    error: str | None
    #: Whether it left every series whole and published.
    succeeded: bool

    @classmethod
    def of(cls, home: Home) -> "LastRun | None":
        stored = read_record(home.root / "journal.json")
        # Up to storage format 4, this file listed each entry's problems in place of `succeeded`.
        entries = stored.get("entries", {}).values()
        was_well = not any(each.get("errors") or each.get("unpublished") for each in entries)
        try:
            return cls.model_validate({"succeeded": was_well, **(stored.get("last_run") or {})})
        except ValidationError:
            return None

    def save(self, home: Home) -> None:
        write_record(home.root / "journal.json", {"last_run": self.model_dump(mode="json")})
