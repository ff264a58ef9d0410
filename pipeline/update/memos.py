"""Lets a step pass over a series for which nothing has changed since it last ran."""

import hashlib
import json

import pandas as pd

from pipeline.methods.method import RESULTS_VERSION
from pipeline.sources.readings import Flows, Readings
from pipeline.steps.batch import Finding, Member, Outcome, Scope
from pipeline.update.steps import STEPS, Step
from pipeline.warehouse.repository import WorkingDatabase, version


class Memos:
    def __init__(self, working: WorkingDatabase) -> None:
        self._working, self._stored = working, working.memos()
        #: By series and step: what it was given. It is saved with the revision at the run's end.
        self._pending: dict[str, dict[str, str]] = {}
        self._digests: dict[str, str] = {}

    def recall(self, step: Step, member: Member, scope: Scope) -> Outcome | None:
        if not step.repeatable:
            return None
        given, pending = self._given(step, member, scope), self._pending.setdefault(member.name, {})
        key, saved = self._stored.get((member.name, step.name), ("", ""))
        known = key == _key(given, member)
        if not known:  # it may change what the later steps have already worked from
            for later in _downstream(step.name):
                pending.pop(later, None)
        pending[step.name] = given
        if not known:
            return None
        facts, findings, origins = json.loads(saved)
        return Outcome(
            facts,
            {name: Finding(*found) for name, found in findings.items()},
            origins,
            recalled=True,
        )

    def save(self, members: list[Member]) -> None:
        rows = []
        for member in (member for member in members if not member.failure):
            for step, given in self._pending.get(member.name, {}).items():
                key, outcome = _key(given, member), member.outcomes.get(step)
                if outcome and key != self._stored.get((member.name, step), ("", ""))[0]:
                    saved = json.dumps([outcome.facts, outcome.findings, outcome.origins])
                    rows.append((member.name, step, key, saved))
        self._working.save_memos(rows)

    def _given(self, step: Step, member: Member, scope: Scope) -> str:
        inputs: list[object] = [
            member.series.model_dump_json(),
            scope.methods,
            scope.since,
            scope.through,
        ]
        if step.reads:
            if member.name not in self._digests:
                self._digests[member.name] = _digest(member.read)
            inputs.append(self._digests[member.name])
        if step.needs_inflow:
            files = (scenario.inflow_file for scenario in member.series.scenarios)
            inputs += [file.is_file() and file.stat().st_mtime_ns for file in files if file]
            inputs.append(
                step.name != "flows"
                and "flows" in member.outcomes
                and member.outcomes["flows"].findings
            )
        return repr((version(), RESULTS_VERSION, inputs))


def _downstream(name: str) -> set[str]:
    next_steps = [step.name for step in STEPS.values() if name in step.after]
    return set(next_steps).union(*map(_downstream, next_steps))


def _key(given: str, member: Member) -> str:
    return hashlib.sha256(f"{given}{member.store.revision}".encode()).hexdigest()[:24]


def _digest(readings: Readings) -> str:
    flows = readings.flows
    days = None if readings.days is None else readings.days.tail(62).to_frame()
    frames = (readings.months, flows.months if isinstance(flows, Flows) else None, days)
    rest = (flows.unit, flows.per_day) if isinstance(flows, Flows) else flows
    parts = (
        *map(_plain, frames),
        rest,
        readings.unit,
        readings.bounds,
        readings.outliers,
        readings.clipped,
    )
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _plain(frame: pd.DataFrame | None) -> object:
    return None if frame is None else (frame.index.asi8.tolist(), frame.to_numpy().tolist())
