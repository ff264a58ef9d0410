"""What every step does alike: each series fails alone, and an unchanged one is passed over."""

import hashlib
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import wraps
from typing import Generic, NamedTuple, Protocol, TypeVar

from pipeline.backtest.origins import Scope
from pipeline.backtest.results import Result, Task, save_results
from pipeline.errors import Failure
from pipeline.progress import counted, whole_job
from pipeline.settings import SeriesSettings
from pipeline.steps.run import Run, SeriesRun, StepResult
from pipeline.steps.sources import read_source, series_of
from pipeline.version import build

R = TypeVar("R", bound=StepResult)
Found = TypeVar("Found")

#: The steps in order, each with its rough share of a first run, for the progress bar.
STEPS = {
    "readings": 1, "observations": 5, "flows": 1, "models": 15, "forecasts": 40,
    "projections": 22, "scores": 4, "warehouse": 2, "report": 10,
}  # fmt: skip
_SAVE_EVERY_SECONDS = 10


@dataclass
class Batch:
    """The series of one entry that a step has to work on."""

    step: str
    run: Run
    entry: SeriesSettings
    scope: Scope
    series: list[SeriesRun]

    def __iter__(self) -> Iterator[SeriesRun]:
        return (one for one in self.series if not one.is_stopped and self.step not in one.failures)

    @contextmanager
    def alone(self, *series: SeriesRun) -> Iterator[None]:
        """An error in here stops these series, and no other."""
        try:
            yield
        except Exception as error:
            self.run.fail(list(series), self.step, Failure.of(error))

    def each(self, do: Callable[[SeriesRun], Found]) -> dict[str, Found]:
        found = {}
        for series in self:
            with self.alone(series):
                found[series.name] = do(series)
        return found

    def compute(
        self, unit: Callable[[Task], Result], tasks: Sequence[Task], doing: str
    ) -> dict[str, list[str]]:
        """Each series' computed origins. Results are saved as they come, so that a run resumes."""
        by_name, saved_at = {series.name: series for series in self}, time.monotonic()
        computed: dict[str, list[str]] = {name: [] for name in by_name}
        unsaved: list[Result] = []

        def save() -> None:
            if unsaved:
                runs = {result.series: by_name[result.series].store.run for result in unsaved}
                save_results(self.run.storage.working, runs, unsaved)
                unsaved.clear()

        results = self.run.workers.map(unit, tasks, len(tasks))
        for result in counted(results, f"{self.entry.name}: {doing}", len(tasks)):
            series = by_name[result.series]
            if result.failure:
                self.run.fail([series], self.step, result.failure)
                continue
            computed[series.name].append(str(result.month))
            series.fits |= {result.month: result.fit} if result.fit else {}
            unsaved.append(result)
            if time.monotonic() - saved_at > _SAVE_EVERY_SECONDS:
                save()
                saved_at = time.monotonic()
        save()
        return computed


class Outcome(NamedTuple, Generic[R]):
    """A step's results for an entry, by series, and what has stopped any of its series."""

    results: dict[str, R]
    failures: dict[str, Failure]

    @property
    def passed(self) -> list[R]:
        return [result for name, result in self.results.items() if name not in self.failures]


class Step(Protocol[R]):
    def __call__(
        self, run: Run, entry: SeriesSettings, scope: Scope | None = None
    ) -> Outcome[R]: ...


def step(
    kind: type[R], *, reads_source: bool = False, cached: bool = True
) -> Callable[[Callable[[Batch], dict[str, R]]], Step[R]]:
    """Makes a step, named after the function, which returns a result of `kind` for each series.

    It runs once in a run. If `cached`, it passes over a series whose inputs and rows are as they
    were when it last ran.
    """

    def decorate(work: Callable[[Batch], dict[str, R]]) -> Step[R]:
        name = work.__name__

        @wraps(work)
        def perform(run: Run, entry: SeriesSettings, scope: Scope | None = None) -> Outcome[R]:
            everyone, scope = series_of(run, entry), scope or run.request.scope
            batch = Batch(name, run, entry, scope, [s for s in everyone if name not in s.results])
            if reads_source:
                read_source(run, everyone)
            for series in list(batch) if cached else ():
                run.inputs[series.name, name] = given = _inputs(series, scope, reads_source)
                key, saved = run.cache.get((series.name, name), ("", ""))
                if key == cache_key(series, given):
                    series.results[name] = kind.model_validate_json(saved)
            batch.series = [series for series in batch.series if name not in series.results]
            with whole_job(*_shares(run, entry, name)), batch.alone(*batch):
                found = work(batch) if list(batch) or not cached else {}
                for series in (series for series in batch.series if series.name in found):
                    series.results[name] = found[series.name]
            results = {s.name: r for s in everyone if isinstance(r := s.results.get(name), kind)}
            failed = (s for s in everyone if s.is_stopped or name in s.failures)
            return Outcome(
                results,
                {s.name: s.failures.get(name) or next(iter(s.failures.values())) for s in failed},
            )

        return perform

    return decorate


def save_cache(run: Run) -> None:
    """At the run's end, when each series has the revision that the next run will find."""
    sound, rows = {series.name: series for series in run.all_series if not series.is_stopped}, []
    for (name, step), given in run.inputs.items():
        if name in sound and sound[name].passed(step):
            key = cache_key(sound[name], given)
            if key != run.cache.get((name, step), ("", ""))[0]:
                rows.append((name, step, key, sound[name].results[step].model_dump_json()))
    run.storage.working.save_cache(rows)


def cache_key(series: SeriesRun, given: str) -> str:
    return digest(given, series.store.revision)


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def settings_digest(settings: SeriesSettings) -> str:
    """With the scenarios' files, which are read as settings are and never stored."""
    files = (scenario.inflow_file for scenario in settings.scenarios)
    return digest(settings.portable(), [f.is_file() and f.read_bytes() for f in files if f])


def _inputs(series: SeriesRun, scope: Scope, reads_source: bool) -> str:
    source = series.read.digest if reads_source else None
    return digest(build(), settings_digest(series.settings), series.entry, scope, source)


def _shares(run: Run, entry: SeriesSettings, name: str) -> tuple[float, float]:
    """How much of the job is done before and after this entry's step."""
    before = sum(list(STEPS.values())[: list(STEPS).index(name)])
    count, place = max(len(run.settings.series), len(run.entries)), [*run.entries].index(entry.name)
    total, part = sum(STEPS.values()), STEPS[name] / count
    return (before + place * part) / total, (before + (place + 1) * part) / total
