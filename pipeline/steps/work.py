"""Finds the series that a step must work on, lets each fail alone, and records the results."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Generic, TypeVar

from pipeline.backtest.cases import Cases
from pipeline.errors import Failure
from pipeline.home import slug
from pipeline.settings import SeriesSettings
from pipeline.steps import records
from pipeline.steps.outcome import PUBLISHING_STEPS, Outcome, R, StepResult
from pipeline.steps.records import Record
from pipeline.steps.series import Series, series_of
from pipeline.steps.session import Session

Found = TypeVar("Found")
Earlier = TypeVar("Earlier", bound=StepResult)

#: These steps store results by origin, and each result has a fingerprint of its own.
BY_ORIGIN = ("models", "forecasts", "projections")


class Work(Generic[R]):
    """One step's work on one entry of the settings.

    A series is `due` if every step before this one is done for it, and this one is not.
    """

    def __init__(
        self,
        session: Session,
        entry: SeriesSettings,
        step: str,
        kind: type[R],
        only_look: bool = False,
    ) -> None:
        """Find the series that are due, and delete their records unless `only_look` is set."""
        self.session, self.entry, self.step = session, entry, step
        self.scope = session.request.scope
        self.outcome = Outcome[R](step, entry)
        self.series = series_of(session, entry)
        self._records = records.read_records(session.storage.working, entry.name)
        self._upstream = records.all_upstream(step, entry)
        self._fingerprints = {
            name: records.fingerprint(name, entry) for name in [*self._upstream, step]
        }
        self._started: list[Series] = []
        self._not_ready: list[Series] = []
        for series in self.series:
            if obstacle := self._obstacle(series):
                self.outcome.failures[series.name] = obstacle
            elif self._is_due(series):
                self._started.append(series)
            else:
                self.outcome.results[series.name] = self.earlier_result(series, step, kind)
        if step not in PUBLISHING_STEPS and not only_look:
            names = [series.name for series in self._started]
            records.forget(session.storage.working, step, names)

    @property
    def due(self) -> list[Series]:
        """The series to work on. A series that fails leaves this list."""
        return [series for series in self._started if series.name not in self.outcome.failures]

    def earlier_result(self, series: Series, step: str, kind: type[Earlier]) -> Earlier:
        """The result in a step's record, without the notes, which were told when it was made."""
        return self._records[series.name, step].result_as(kind).model_copy(update={"notes": []})

    def fail(self, failure: Failure, *series: Series) -> None:
        failure = failure.logged(self.session.home.log)
        for failed in series:
            self.outcome.failures.setdefault(failed.name, failure)

    @contextmanager
    def failing_only(self, *series: Series) -> Iterator[None]:
        """An error in this block stops these series, and no other."""
        try:
            yield
        except Exception as error:
            if not series:
                raise
            self.fail(Failure.of(error), *series)

    def each(self, do: Callable[[Series], Found]) -> dict[str, Found]:
        """Call `do` on each series that is due, and return the results by the series' name."""
        found = {}
        for series in self.due:
            with self.failing_only(series):
                found[series.name] = do(series)
        return found

    def finish(self, results: Mapping[str, R]) -> Outcome[R]:
        """Record the results and the failures, for later steps and later runs."""
        self.outcome.results |= results
        fresh = [
            Record(
                self.entry.name,
                series.name,
                self.step,
                self._fingerprints[self.step],
                repr(self.scope),
                results[series.name].model_dump_json() if series.name in results else None,
                records.failure_as_json(self.outcome.failures.get(series.name)),
                self.session.request.run_id,
            )
            for series in (*self._started, *self._not_ready)
        ]
        records.write_records(self.session.storage.working, fresh)
        return self.outcome

    def _is_due(self, series: Series) -> bool:
        if not self._is_done(series, self.step):
            return True
        record = self._records[series.name, self.step]
        # What was published may have been deleted or changed since, so each run looks again.
        if self.step in PUBLISHING_STEPS:
            return record.run_id != self.session.request.run_id
        return record.result_as(StepResult).try_again

    def _is_done(self, series: Series, step: str) -> bool:
        record = self._records.get((series.name, step))
        if not record or record.failure or record.fingerprint != self._fingerprints[step]:
            return False
        # The scope is what --methods and --through ask for. The data does not depend on it, and
        # scores made under another scope are good enough for publishing.
        heeds_scope = step in BY_ORIGIN or step == self.step == "scores"
        return not heeds_scope or record.scope == repr(self.scope)

    def _obstacle(self, series: Series) -> Failure | None:
        """Why the series is not ready for this step, if it is not."""
        for step in self._upstream:
            record = self._records.get((series.name, step))
            if record and record.fingerprint == self._fingerprints[step] and record.failure:
                return record.failed_with()
            if not self._is_done(series, step):
                if step not in BY_ORIGIN or self._has_work_left(series, step):
                    # No earlier step has a record of this failure, so this step will.
                    self._not_ready.append(series)
                    return self._outdated(step)
            elif self.step in PUBLISHING_STEPS:
                self._note_earlier_errors(series, step)
        return None

    def _note_earlier_errors(self, series: Series, step: str) -> None:
        result = self.earlier_result(series, step, StepResult)
        if result.error:
            self.outcome.earlier_errors.setdefault(series.name, result.error)
        if result.side_error:
            self.outcome.earlier_side_errors.append(result.side_error)

    def _has_work_left(self, series: Series, step: str) -> bool:
        return any(Cases(series.store, series.settings, self.scope).due(step))

    def _outdated(self, step: str) -> Failure:
        kept = ""
        if self.step in PUBLISHING_STEPS:
            kept = " Its last publication stays, marked as outdated."
        return Failure(
            f"Its asset `{step}` is missing or outdated.{kept} Run `betaarma run`, or the whole "
            f"job forecast_{slug(self.entry.name)}."
        )
