"""What a stage is given: all the series in hand, each of which may fail alone."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

import pandas as pd

from pipeline.backtest.workers import Workers
from pipeline.errors import explain, some
from pipeline.home import Home
from pipeline.settings import SeriesSettings
from pipeline.sources.readings import Readings
from pipeline.warehouse.opening import Storage
from pipeline.warehouse.repository import SeriesStore


class Finding(NamedTuple):
    passed: bool
    message: str
    severe: bool = False  # the run has not done what was asked


@dataclass(frozen=True)
class Scope:
    """The part of the work that a run was asked for. None means all."""

    methods: tuple[str, ...] | None = None
    since: pd.Period | None = None
    through: pd.Period | None = None
    live: bool = False
    today: date = field(default_factory=date.today)


@dataclass
class Outcome:
    """How one step went for one series."""

    facts: dict[str, Any] = field(default_factory=dict)
    findings: dict[str, Finding] = field(default_factory=dict)
    #: The origins that it has, as YYYY-MM.
    origins: list[str] = field(default_factory=list)
    #: True if nothing had changed, so that this is what an earlier run found.
    recalled: bool = False
    # What follows is this run's news, which a later run does not repeat.
    notes: list[str] = field(default_factory=list)
    computed: list[str] = field(default_factory=list)
    changes: dict[str, int] = field(default_factory=dict)


@dataclass
class Member:
    series: SeriesSettings
    #: The settings' entry that it comes from: itself, or a file of many.
    entry: str
    store: SeriesStore
    readings: Readings | None = None
    #: What failed the data check, by expectation. None until it has been checked.
    problems: dict[str, str] | None = None
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    #: The step that stopped it, and why.
    failure: tuple[str, str] | None = None

    @property
    def name(self) -> str:
        return self.series.name

    @property
    def read(self) -> Readings:
        assert self.readings is not None
        return self.readings

    def passed(self, step: str) -> bool:
        return step in self.outcomes and not (self.failure and self.failure[0] == step)

    @property
    def errors(self) -> dict[str, str]:
        """By step: what stopped it, and what was asked for and not done."""
        errors = {
            step: " ".join(messages)
            for step, outcome in self.outcomes.items()
            if (
                messages := [
                    f.message for f in outcome.findings.values() if f.severe and not f.passed
                ]
            )
        }
        if self.failure:
            step, message = self.failure
            errors[step] = message
        return errors


@dataclass
class Batch:
    step: str
    home: Home
    storage: Storage
    workers: Workers
    scope: Scope
    members: list[Member]

    def __iter__(self) -> Iterator[Member]:
        return (member for member in self.members if not member.failure)

    def outcome(self, member: Member) -> Outcome:
        return member.outcomes.setdefault(self.step, Outcome())

    @contextmanager
    def alone(self, *members: Member) -> Iterator[None]:
        """An error in here stops these series, and no other."""
        try:
            yield
        except Exception as error:
            for member in members:
                member.failure = member.failure or (self.step, explain(error))

    def each(self, do: Callable[[Member, Outcome], None]) -> None:
        for member in self:
            with self.alone(member):
                do(member, self.outcome(member))


def grouped(messages: Mapping[str, str], between: str = ": ") -> list[str]:
    """A line for each distinct message, after the names of the series that have it."""
    names = defaultdict(list)
    for name, message in messages.items():
        names[message].append(name)
    return [f"{some(own)}{between}{message}" for message, own in names.items()]
