"""Takes series through the steps. The databases, the checks and the workers are paid for once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pipeline.backtest.workers import Workers
from pipeline.errors import PipelineError, explain
from pipeline.home import Home
from pipeline.progress import whole_job
from pipeline.settings import SeriesSettings, Settings
from pipeline.sources import series_in
from pipeline.steps.batch import Batch, Member, Scope
from pipeline.steps.readings import read_member
from pipeline.update.memos import Memos
from pipeline.update.steps import STEPS, Step
from pipeline.warehouse.opening import Storage
from pipeline.warehouse.repository import Run, SeriesStore


@dataclass(frozen=True)
class Request:
    run_id: str
    scope: Scope
    #: As they were given, for the table of runs.
    options: Mapping[str, Any] = field(default_factory=dict)


class Update:
    def __init__(
        self, home: Home, settings: Settings, request: Request, storage: Storage, workers: Workers
    ) -> None:
        self.home, self.settings, self.request = home, settings, request
        self.storage, self._workers, self.memos = storage, workers, Memos(storage.working)
        #: By entry of the settings: its series, or itself if its file could not be read.
        self.members: dict[str, list[Member]] = {}
        #: The Dagster run that was killed before this one, if any.
        self.killed_run: str | None = None

    @property
    def everyone(self) -> list[Member]:
        return [member for own in self.members.values() for member in own]

    def perform(
        self, name: str, entries: Sequence[SeriesSettings], scope: Scope | None = None
    ) -> None:
        """Run one step for every series of `entries` that has not failed."""
        step, scope = STEPS[name], scope or self.request.scope
        shares, entries = self._shares(step, entries), list(filter(step.applies_to, entries))
        due = []
        for member in (member for entry in entries for member in self._members_of(entry, step)):
            if member.failure:
                due += [member] if name == "readings" else []  # its stored months are judged
            elif outcome := self.memos.recall(step, member, scope):
                member.outcomes[name] = outcome
            else:
                due.append(member)
        batch = Batch(name, self.home, self.storage, self._workers, scope, due)
        with whole_job(*shares), batch.alone(*due):
            if due:
                step.run(batch)

    def _shares(self, step: Step, entries: Sequence[SeriesSettings]) -> tuple[float, float]:
        """How much of the job is done before and after `step`."""
        steps = [s for s in STEPS.values() if s is step or any(map(s.applies_to, entries))]
        before, total = (
            sum(s.weight for s in steps[: steps.index(step)]),
            sum(s.weight for s in steps),
        )
        return before / total, (before + step.weight) / total

    def _members_of(self, entry: SeriesSettings, step: Step) -> list[Member]:
        """A source is read once in a run, and afresh in every run: nothing older is at hand."""
        if entry.name not in self.members:
            self.members[entry.name] = (
                self._from_file(entry) if entry.is_many else [self._member(entry, entry)]
            )
        for member in self.members[entry.name] if step.reads else ():
            if not member.readings and not member.failure:
                try:
                    member.readings = read_member(member, self.home, self.request.scope)
                except Exception as error:
                    member.failure = ("readings", explain(error))
        return self.members[entry.name]

    def _member(self, series: SeriesSettings, entry: SeriesSettings) -> Member:
        run = Run(
            self.request.run_id, series.model_dump(mode="json") | {"options": self.request.options}
        )
        return Member(series, entry.name, SeriesStore(self.storage.working, series.name, run))

    def _from_file(self, entry: SeriesSettings) -> list[Member]:
        try:
            found = series_in(entry, self.request.scope.through)
        except Exception as error:
            whole = self._member(entry, entry)
            whole.failure = ("readings", explain(error))
            return [whole]
        fetched = self.storage.working.connection.execute(
            "SELECT series FROM work.series WHERE sabesp_id IS NOT NULL"
        )
        taken = {name for (name,) in fetched.fetchall()} | {member.name for member in self.everyone}
        taken |= {other.name for other in self.settings.series if not other.is_many}
        members = []
        for series, read in found:
            members.append(member := self._member(series, entry))
            try:
                if series.name in taken:
                    raise PipelineError(
                        "Another series has this name. Tell the file's series apart with "
                        "--series-prefix (`series_prefix` in the settings)."
                    )
                member.readings = read()
            except Exception as error:
                member.failure = ("readings", explain(error))
        return members
