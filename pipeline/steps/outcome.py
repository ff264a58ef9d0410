"""The results that steps return, and the log that collects them for a run."""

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
    """How one step went for one series.

    Fields marked `exclude` describe this run only, so they are not stored.
    """

    #: A hash that changes whenever the step's output does. It is Dagster's data version.
    version: str = ""
    checks: dict[str, Finding] = Field(default_factory=dict)
    notes: list[Note] = Field(default_factory=list, exclude=True)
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
    settings: dict[str, SeriesSettings] = field(default_factory=dict)
    results: dict[str, R] = field(default_factory=dict)
    #: What stopped a series, in this step or an earlier one.
    failures: dict[str, Failure] = field(default_factory=dict)
    #: The severe checks that failed in earlier steps, without stopping the series.
    earlier_errors: dict[str, Failure] = field(default_factory=dict)

    @property
    def passed(self) -> list[R]:
        return [result for name, result in self.results.items() if name not in self.failures]


@dataclass
class SeriesLog:
    """How all the steps went for one series. Each mapping is by step."""

    settings: SeriesSettings
    entry: str
    results: dict[str, StepResult] = field(default_factory=dict)
    failures: dict[str, Failure] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.settings.name

    def passed(self, step: str) -> bool:
        return step in self.results and step not in self.failures

    @property
    def errors(self) -> dict[str, Failure]:
        undone = {step: result.error for step, result in self.results.items() if result.error}
        return undone | self.failures


@dataclass
class RunLog:
    #: By entry and series. A file of many series that could not be read is listed under its own
    #: name.
    entries: dict[str, dict[str, SeriesLog]] = field(default_factory=dict)
    #: By entry: a failure in Dagster that none of our steps caused, such as a user's check.
    dagster_failures: dict[str, Failure] = field(default_factory=dict)
    #: By entry: the series whose stored rows are newer than the published ones.
    unpublished: dict[str, list[str]] = field(default_factory=dict)
    #: The failure that kept the index page from being updated after the steps, if any.
    end_failure: Failure | None = None

    @property
    def all_series(self) -> list[SeriesLog]:
        return [series for by_name in self.entries.values() for series in by_name.values()]

    def add(self, entry: str, outcome: Outcome[R]) -> None:
        by_name = self.entries.setdefault(entry, {})
        for name, settings in outcome.settings.items():
            series = by_name.setdefault(name, SeriesLog(settings, entry))
            if name in outcome.results:
                series.results[outcome.step] = outcome.results[name]
            failure = outcome.failures.get(name)
            # A failure is listed under the first step that met it.
            listed = [earlier.message for earlier in series.failures.values()]
            if failure and failure.message not in listed:
                series.failures[outcome.step] = failure
