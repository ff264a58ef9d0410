"""The code shared by `models`, `forecasts` and `projections`, which work origin by origin."""

import time
from collections.abc import Callable
from typing import NamedTuple

from pydantic import Field

from pipeline.backtest.cases import Cases, Plan, move_to_history, stage_of
from pipeline.backtest.results import Result, Task, save_results
from pipeline.notes import Note
from pipeline.progress import counted
from pipeline.steps.outcome import StepResult, digest
from pipeline.steps.series import Series
from pipeline.steps.work import Work

_SAVE_EVERY_SECONDS = 10
_FIRST_LIMITS = "first((point, lower, upper) ORDER BY {} abs(level - 0.9), level)"
#: Each query gives an origin's number of rows, and its limits one month ahead at the level nearest
#: to 90%.
_BY_ORIGIN = {
    "models": "SELECT origin, count(*), NULL FROM models",
    "forecasts": "SELECT origin, count(*), "
    + _FIRST_LIMITS.format("horizon, method != 'auto', method,")
    + " FROM forecasts WHERE method != 'projection'",
    "projections": "SELECT origin, count(*), "
    + _FIRST_LIMITS.format("horizon, scenario != 'base',")
    + " FROM projections",
}


class Limits(NamedTuple):
    point: float
    lower: float
    upper: float


class AtOrigin(NamedTuple):
    rows: int
    next_month: Limits | None


class Computed(StepResult):
    #: Every origin that the series' data has, as YYYY-MM.
    origins: list[str]
    #: The origins that have rows.
    stored: dict[str, AtOrigin]
    #: The origins that this run computed, and the origins whose rows it changed in any way.
    computed: list[str] = Field(default_factory=list, exclude=True)
    changed: list[str] = Field(default_factory=list, exclude=True)
    #: The version before this run's changes, if it made any.
    previous_version: str | None = Field(default=None, exclude=True)


class Backtest:
    """The results of one step for one series: the plan of what is due, and what was computed."""

    def __init__(self, work: Work[Computed], series: Series) -> None:
        self.series, self.step = series, work.step
        self.cases = Cases(series.store, series.settings, work.scope)
        self.plan: Plan = self.cases.plan(work.step)
        self._previous_version = self._version(self.cases.stored)
        self.computed: list[str] = []

    def _version(self, fingerprints: dict[tuple[object, str], str]) -> str:
        rows = [(str(month)[:7], step, value) for (month, step), value in fingerprints.items()]
        return digest(sorted(row for row in rows if stage_of(row[1]) == self.step))

    def conclude(self) -> Computed:
        """Move outdated results that were not replaced to history, and describe what is stored."""
        store, obsolete = self.series.store, self.plan.obsolete
        move_to_history(store, obsolete)
        attempts = store.rows("SELECT origin, step, fingerprint FROM attempts")
        rows = store.rows(f"{_BY_ORIGIN[self.step]} GROUP BY origin ORDER BY origin")
        note = f"{len(obsolete)} outdated result(s) were not recomputed, and have moved to history."
        return Computed(
            version=self._version({(month, step): value for month, step, value in attempts}),
            notes=[Note(note)] if obsolete else [],
            origins=[str(origin.month) for origin in self.cases.all_origins],
            stored={
                f"{month:%Y-%m}": AtOrigin(count, limits and Limits(*limits))
                for month, count, limits in rows
            },
            computed=self.computed,
            changed=[*self.computed, *(str(month) for month, _ in obsolete)],
            previous_version=self._previous_version,
        )


def compute(
    work: Work[Computed],
    backtests: dict[str, Backtest],
    do_task: Callable[[Task], Result],
    activity: str,
) -> list[Result]:
    """Do every series' tasks on the workers, and return the results that hold a fitted model.

    Results are saved as they come, so a run that was killed can resume. Each result replaces its
    outdated predecessor in one transaction.
    """
    tasks = [task for series in work.due for task in backtests[series.name].plan.tasks]
    unsaved: list[Result] = []
    fitted, saved_at = [], time.monotonic()

    def save() -> None:
        if unsaved:
            runs = {result.series: backtests[result.series].series.store.run for result in unsaved}
            save_results(work.session.storage.working, runs, unsaved)
            unsaved.clear()

    with work.failing_only(*work.due):
        results = work.session.workers.map(do_task, tasks, len(tasks))
        for result in counted(results, f"{work.entry.name}: {activity}", len(tasks)):
            backtest = backtests[result.series]
            if result.failure:
                work.fail(result.failure, backtest.series)
                continue
            backtest.computed.append(str(result.month))
            unsaved.append(result)
            if result.fit:
                fitted.append(result)
            if time.monotonic() - saved_at > _SAVE_EVERY_SECONDS:
                save()
                saved_at = time.monotonic()
        save()
    return fitted
