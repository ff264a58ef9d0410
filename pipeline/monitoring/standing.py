"""How the series stand, as a function of the step records.

The index, the alerts, `status`, the catch-up schedule and a run's summary all ask here.
"""

from collections.abc import Collection
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import cached_property

import duckdb
from filelock import FileLock

from pipeline.errors import Failure
from pipeline.home import Home
from pipeline.settings import SeriesSettings, Settings
from pipeline.steps.outcome import PUBLISHING_STEPS, StepResult
from pipeline.steps.records import OUTSIDE_OUR_STEPS, Record, all_records
from pipeline.steps.totals import stopped_by
from pipeline.warehouse.repository import WorkingDatabase

#: By series, and then by step.
Errors = dict[str, dict[str, Failure]]


@dataclass(frozen=True)
class Standing:
    settings: Settings
    records: Collection[Record] = ()
    #: The entries that have been read at least once. One that is retired has no records.
    entries_read: frozenset[str] = frozenset()

    @classmethod
    def of(cls, working: WorkingDatabase, settings: Settings) -> "Standing":
        read = working.connection.execute("SELECT DISTINCT entry FROM work.sources").fetchall()
        return cls(settings, all_records(working), frozenset(entry for (entry,) in read))

    @classmethod
    def between_runs(cls, home: Home, settings: Settings) -> "Standing | None":
        """Return None if a run holds the working database, or must first repair or upgrade it."""
        with suppress(OSError, duckdb.Error):
            if home.working.exists():
                with FileLock(home.lock, is_singleton=True).acquire(blocking=False):
                    if WorkingDatabase.is_as_we_left_it(home.working):
                        with closing(WorkingDatabase(home.working)) as working:
                            return cls.of(working, settings)
        return None

    def watched(self, also: Collection[str] = ()) -> "Standing":
        """Keep only the entries that are in the settings, or in `also`."""
        entries = {*also, *(entry.name for entry in self.settings.series)}
        return replace(self, records=[each for each in self.records if each.entry in entries])

    def entries_in(self, run_id: str) -> list[str]:
        return sorted({record.entry for record in self.records if record.run_id == run_id})

    def published_by(self, run_id: str, steps: Collection[str] = PUBLISHING_STEPS) -> list[Record]:
        return [
            record
            for record in self.records
            if record.run_id == run_id and record.step in steps and not record.failure
        ]

    @cached_property
    def by_series(self) -> dict[str, dict[str, Record]]:
        """Each series' records, by step. A file that could not be read counts as a series."""
        found: dict[str, dict[str, Record]] = {}
        for record in self.records:
            found.setdefault(record.series, {})[record.step] = record
        return found

    @cached_property
    def results(self) -> list[tuple[Record, StepResult]]:
        return [(record, record.result_as(StepResult)) for record in self.records if record.result]

    @cached_property
    def stopped(self) -> Errors:
        """The failures that stopped a series."""
        stopped: Errors = {}
        for record in self.records:
            if failure := record.failed_with():
                stopped.setdefault(record.series, {})[record.step] = failure
        # Dagster skips a total when one of its members fails, so the total has no record of that.
        for total in self.settings.series:
            if total.sum_of and total.name not in stopped and (why := self._why(total, stopped)):
                stopped[total.name] = {"readings": why}
        return stopped

    @cached_property
    def errors(self) -> Errors:
        """Those failures, and the severe checks that failed without stopping a series."""
        errors = {name: dict(by_step) for name, by_step in self.stopped.items()}
        for record, result in self.results:
            if result.error:
                errors.setdefault(record.series, {}).setdefault(record.step, result.error)
        return errors

    @property
    def messages(self) -> dict[str, str]:
        return {
            name: " ".join(dict.fromkeys(failure.message for failure in by_step.values()))
            for name, by_step in self.errors.items()
        }

    @property
    def side_errors(self) -> dict[str, str]:
        """By step, a failure beside the series, such as a full export folder."""
        return {
            record.step: result.side_error for record, result in self.results if result.side_error
        }

    @cached_property
    def unpublished(self) -> set[str]:
        """The series that have been read or worked on since they were last published."""
        return {
            name
            for name, by_step in self.by_series.items()
            if by_step.keys() - {OUTSIDE_OUR_STEPS}
            and ("warehouse" not in by_step or by_step["warehouse"].failure)
        }

    @property
    def is_well(self) -> bool:
        return not (self.errors or self.side_errors or self.unpublished)

    def why_outdated(self, series: str, entry: str) -> str | None:
        """Say what keeps a published series from being updated, if anything does."""
        by_step = self.stopped.get(entry, {}) | self.stopped.get(series, {})
        for step, failure in by_step.items():
            # A user's check may also fail after the series has been published.
            if step != "report" and (step != OUTSIDE_OUR_STEPS or series in self.unpublished):
                return failure.message
        return None

    def _why(self, total: SeriesSettings, stopped: Errors) -> Failure | None:
        """Return the failure of a member that has stopped this total, if there is one."""
        steps = ["readings", "observations", "flows"]
        if "readings" not in self.by_series.get(total.name, ()):
            steps.append(OUTSIDE_OUR_STEPS)
        entries = (entry.name for entry in self.settings.members_of(total))
        for member in (*(total.sum_of or ()), *entries):
            for step in steps:
                if failure := stopped.get(member, {}).get(step):
                    return Failure(stopped_by(member, failure))
        return None
