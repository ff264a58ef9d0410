"""The result of a step for one series, and for all the series of an entry."""

import hashlib
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from pydantic import BaseModel, Field

from pipeline.errors import Failure
from pipeline.notes import Note
from pipeline.settings import SeriesSettings
from pipeline.validation.finding import Finding

#: No other step depends on these two, so their failure stops nothing else.
PUBLISHING_STEPS = ("warehouse", "report")


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


class StepResult(BaseModel):
    """How one step went for one series. Fields marked `exclude` are left out of its record."""

    #: A hash that changes whenever the step's output does. It is Dagster's data version.
    version: str = ""
    checks: dict[str, Finding] = Field(default_factory=dict)
    notes: list[Note] = Field(default_factory=list)
    #: A failure beside the series, such as a full export folder. It only fails the run.
    side_error: str | None = None
    #: Later steps may use this result, but the next run does the step again.
    try_again: bool = False

    @property
    def error(self) -> Failure | None:
        """A severe check that failed. The series goes on, but the run counts as failed."""
        failed = [
            check.message for check in self.checks.values() if check.severe and not check.passed
        ]
        return Failure(" ".join(failed)) if failed else None


R = TypeVar("R", bound=StepResult)


@dataclass
class Outcome(Generic[R]):
    """How one step went for an entry of the settings. Each mapping is by series."""

    step: str
    entry: SeriesSettings
    results: dict[str, R] = field(default_factory=dict)
    #: What stopped a series, in this step or an earlier one.
    failures: dict[str, Failure] = field(default_factory=dict)
    #: The severe checks that failed in earlier steps, without stopping the series.
    earlier_errors: dict[str, Failure] = field(default_factory=dict)
    earlier_side_errors: list[str] = field(default_factory=list)

    @property
    def passed(self) -> list[R]:
        return [result for name, result in self.results.items() if name not in self.failures]
