"""What steps return."""

import hashlib
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from pydantic import BaseModel, Field

from pipeline.errors import Failure
from pipeline.settings import SeriesSettings
from pipeline.validation.finding import Finding

#: Nothing depends on these two, so their failure stops no other step.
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
    notes: list[str] = Field(default_factory=list, exclude=True)

    @property
    def error(self) -> Failure | None:
        """What was asked for and not done, although the series can go on."""
        failed = [one.message for one in self.checks.values() if one.severe and not one.passed]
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
    #: What earlier steps were asked for and did not do, although the series went on.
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
    #: By entry and series. A file of many that could not be read stands for its series.
    entries: dict[str, dict[str, SeriesLog]] = field(default_factory=dict)
    #: By entry: a step that Dagster failed for a cause outside ours, such as a user's check.
    dagster_failures: dict[str, Failure] = field(default_factory=dict)
    #: By entry: the series whose stored rows are newer than the published ones.
    unpublished: dict[str, list[str]] = field(default_factory=dict)
    #: What kept the index from being updated, after the steps.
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
            if failure and failure.message not in (f.message for f in series.failures.values()):
                series.failures[outcome.step] = failure
