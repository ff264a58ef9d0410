"""What the steps of one run share: the home, its databases, the workers and the series."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd
from pydantic import BaseModel, Field

from pipeline.backtest.origins import Scope
from pipeline.backtest.workers import Workers
from pipeline.errors import Failure
from pipeline.home import Home
from pipeline.report.summary import Summary, read_summaries
from pipeline.settings import SeriesSettings, Settings
from pipeline.sources.readings import Readings
from pipeline.validation.finding import Finding
from pipeline.warehouse.opening import Storage
from pipeline.warehouse.repository import RunRecord, SeriesStore
from pipeline.warehouse.series_status import read_statuses

if TYPE_CHECKING:
    from betaarma_core import BetaARMAFit

#: Nothing depends on these, so their failure stops no other step.
_LAST_STEPS = {"warehouse", "report"}


class StepResult(BaseModel):
    """How one step went for one series. Excluded fields are news, which the cache leaves out."""

    #: A hash of what the step's output was made from. Dagster shows it as the data version.
    fingerprint: str = ""
    checks: dict[str, Finding] = Field(default_factory=dict)
    notes: list[str] = Field(default_factory=list, exclude=True)


@dataclass(frozen=True)
class Request:
    run_id: str
    scope: Scope
    live: bool
    today: date
    #: As they were given, for the table of runs.
    options: Mapping[str, Any]


@dataclass
class SeriesRun:
    """One series in this run."""

    settings: SeriesSettings
    #: The entry of the settings that it comes from: itself, or a file of many.
    entry: str
    store: SeriesStore
    readings: Readings | None = None
    results: dict[str, StepResult] = field(default_factory=dict)
    failures: dict[str, Failure] = field(default_factory=dict)
    #: The models that this run fitted, so that none is fitted twice.
    fits: dict[pd.Period, BetaARMAFit] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.settings.name

    @property
    def read(self) -> Readings:
        assert self.readings is not None
        return self.readings

    @property
    def is_stopped(self) -> bool:
        return bool(self.failures.keys() - _LAST_STEPS)

    def passed(self, step: str) -> bool:
        return step in self.results and step not in self.failures

    @property
    def errors(self) -> dict[str, Failure]:
        """By step: what stopped it, and what was asked for and not done."""
        severe = {
            step: " ".join(f.message for f in result.checks.values() if f.severe and not f.passed)
            for step, result in self.results.items()
        }
        return {step: Failure(text) for step, text in severe.items() if text} | self.failures


class Run:
    def __init__(
        self,
        home: Home,
        settings: Settings,
        request: Request,
        storage: Storage,
        workers: Workers,
        killed_run: str | None,
    ) -> None:
        #: The Dagster run that was killed before this one, if any.
        self.killed_run = killed_run
        self.home, self.settings, self.request = home, settings, request
        self.storage, self.workers = storage, workers
        self.statuses, self.cache = read_statuses(storage.working), storage.working.cache()
        #: By entry of the settings: its series, or itself if its file could not be read.
        self.entries: dict[str, list[SeriesRun]] = {}
        #: By series and step, what each cached step was given.
        self.inputs: dict[tuple[str, str], str] = {}
        #: The series that this run has published, and whether each changed.
        self.published: dict[str, bool] = {}

    @property
    def all_series(self) -> list[SeriesRun]:
        return [series for own in self.entries.values() for series in own]

    def series_run(self, settings: SeriesSettings, entry: str) -> SeriesRun:
        given = settings.model_dump(mode="json") | {"options": self.request.options}
        record = RunRecord(self.request.run_id, given)
        store = SeriesStore(self.storage.working, settings.name, record)
        return SeriesRun(settings, entry, store)

    def is_retired(self, name: str) -> bool:
        """One that was retired after it left the settings returns when it is listed again."""
        return (
            name in self.statuses
            and self.statuses[name].retired
            and self.statuses[name].in_settings
        )

    def fail(self, series: list[SeriesRun], step: str, failure: Failure) -> None:
        failure = failure.logged(self.home.log)
        for one in series:
            one.failures.setdefault(step, failure)

    @cached_property
    def summaries(self) -> dict[str, Summary]:
        """Ask only once the run has published."""
        return read_summaries(self.home)
