"""The code shared by `models`, `forecasts` and `projections`, which work origin by origin."""

import time
from collections.abc import Callable

from pydantic import Field

from pipeline.backtest.cases import Cases, asset_of, move_to_history
from pipeline.backtest.results import Result, Task, save_results
from pipeline.methods.projection import DECISIONS, NOWCAST
from pipeline.notes import Note
from pipeline.progress import counted
from pipeline.steps.outcome import StepResult, digest
from pipeline.steps.series import Series
from pipeline.steps.work import Work

_SAVE_EVERY_SECONDS = 10
_ROWS_BY_ORIGIN = {
    "models": "models",
    "forecasts": "forecasts WHERE method != 'projection'",
    "projections": "projections",
}


class Computed(StepResult):
    #: Every origin that the series' data has, as YYYY-MM.
    origins: list[str]
    #: The number of rows of each origin that has any.
    rows: dict[str, int]
    #: The origins that this run computed, and the origins whose rows it changed in any way.
    computed: list[str] = Field(default_factory=list, exclude=True)
    changed: list[str] = Field(default_factory=list, exclude=True)
    #: The version before this run's changes, if it made any.
    previous_version: str | None = Field(default=None, exclude=True)


class OriginResults:
    """The results of one asset for one series: what is due, and what has been computed."""

    def __init__(self, work: Work[Computed], series: Series) -> None:
        self.series, self.asset = series, work.step
        self.cases = Cases(series.store, series.settings, work.scope)
        self.due = self.cases.due(work.step)
        self._previous_version = self._version(self.cases.stored)
        self.computed: list[str] = []

    def _version(self, fingerprints: dict[tuple[object, str], str]) -> str:
        rows = [(str(month)[:7], name, value) for (month, name), value in fingerprints.items()]
        return digest(sorted(row for row in rows if asset_of(row[1]) == self.asset))

    def conclude(self) -> Computed:
        """Move outdated results that were not replaced to history, and describe what is stored."""
        store, obsolete = self.series.store, self.due.obsolete
        move_to_history(store, obsolete)
        attempts = store.rows("SELECT origin, step, fingerprint FROM attempts")
        counts = f"SELECT origin, count(*) FROM {_ROWS_BY_ORIGIN[self.asset]} GROUP BY 1 ORDER BY 1"
        # Only the newest month has these two, so each new month retires them as a matter of course.
        lost = sum(name not in (NOWCAST.name, DECISIONS.name) for _, name in obsolete)
        note = Note(f"{lost} outdated result(s) were not recomputed, and have moved to history.")
        return Computed(
            version=self._version({(month, name): value for month, name, value in attempts}),
            notes=[note] if lost else [],
            origins=[str(origin.month) for origin in self.cases.all_origins],
            rows={f"{month:%Y-%m}": count for month, count in store.rows(counts)},
            computed=self.computed,
            changed=[*self.computed, *(str(month) for month, _ in obsolete)],
            previous_version=self._previous_version,
        )


def compute(
    work: Work[Computed],
    by_series: dict[str, OriginResults],
    do_task: Callable[[Task], Result],
    activity: str,
) -> None:
    """Do every series' tasks on the workers.

    Results are saved as they come, so a run that was killed can resume. Each result replaces its
    outdated predecessor in one transaction.
    """
    tasks = [task for series in work.due for task in by_series[series.name].due.tasks]
    unsaved: list[Result] = []
    saved_at = time.monotonic()

    def save() -> None:
        if unsaved:
            runs = {result.series: by_series[result.series].series.store.run for result in unsaved}
            save_results(work.session.storage.working, runs, unsaved)
            unsaved.clear()

    with work.failing_only(*work.due):
        results = work.session.workers.map(do_task, tasks, len(tasks))
        for result in counted(results, f"{work.entry.name}: {activity}", len(tasks)):
            of_series = by_series[result.series]
            if result.failure:
                work.fail(result.failure, of_series.series)
                continue
            of_series.computed.append(str(result.month))
            unsaved.append(result)
            if time.monotonic() - saved_at > _SAVE_EVERY_SECONDS:
                save()
                saved_at = time.monotonic()
        save()
