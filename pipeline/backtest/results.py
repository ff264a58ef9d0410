"""What a unit of work returns for one origin, and how such results are stored."""

import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

import betaarma_core as core
from pipeline.errors import explain
from pipeline.methods import METHODS
from pipeline.methods.method import Case
from pipeline.progress import counted
from pipeline.steps.batch import Batch, Member
from pipeline.warehouse.schema import SERIES_TABLES

MODEL = "model"
_SAVE_EVERY_SECONDS = 10
#: The tables that each step fills, apart from the rows of `forecasts` under a method's name.
_OWN_TABLES = {
    MODEL: ("models", "coefficients", "diagnostics"),
    **{name: method.tables for name, method in METHODS.items()},
}


@dataclass
class Result:
    series: str
    month: pd.Period
    data_version: str
    attempts: list[dict[str, Any]] = field(default_factory=list)
    #: Tables and their rows, as arrays: frames cost more to send and to join than to compute.
    rows: list[tuple[str, dict[str, np.ndarray]]] = field(default_factory=list)
    #: An error that is not the data's, so that nothing is stored and a later run tries again.
    failure: str | None = None

    @classmethod
    def of(cls, case: Case) -> "Result":
        return cls(case.settings["name"], case.origin.month, case.origin.data_version)

    @contextmanager
    def attempt(self, step: str, fingerprint: str) -> Iterator[dict[str, Any]]:
        """Record how a step went. Its failure leaves the other steps to go on."""
        record: dict[str, Any] = {"step": step, "fingerprint": fingerprint, "lost_replicates": 0}
        record["error"] = None
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                yield record
            except core.BetaARMAError as error:
                record["error"] = str(error)
            except Exception as error:
                self.failure = f"In {step} at {self.month}: {explain(error)}"
        ours = (str(w.message) for w in caught if issubclass(w.category, core.BetaARMAWarning))
        self.attempts.append({**record, "warnings": " ".join(dict.fromkeys(ours)) or None})

    def add(self, table: str, rows: pd.DataFrame | dict[str, Any]) -> None:
        columns = {str(name): np.atleast_1d(np.asarray(values)) for name, values in rows.items()}
        if len(next(iter(columns.values()), ())):
            self.rows.append((table, columns))


def compute_all(
    batch: Batch, unit: Callable[[Any], Result], tasks: Sequence[Any], doing: str
) -> None:
    """Every series' tasks share the pool. Results are committed as they come, so a run resumes."""
    members, unsaved, saved_at = {member.name: member for member in batch}, [], time.monotonic()
    for result in counted(batch.workers.map(unit, tasks, len(tasks)), doing, len(tasks)):
        member = members[result.series]
        if result.failure:
            member.failure = member.failure or (batch.step, result.failure)
            continue
        batch.outcome(member).computed.append(str(result.month))
        unsaved.append(result)
        if time.monotonic() - saved_at > _SAVE_EVERY_SECONDS:
            _save(batch, members, unsaved)
            unsaved, saved_at = [], time.monotonic()
    if unsaved:
        _save(batch, members, unsaved)


def _save(batch: Batch, members: dict[str, Member], results: list[Result]) -> None:
    working, runs = batch.storage.working, {r.series: members[r.series].store.run for r in results}
    run_id = next(iter(runs.values())).id
    attempts = pd.DataFrame(
        [
            {**record, "series": r.series, "origin": r.month}
            for r in results
            for record in r.attempts
        ]
    )
    parts = defaultdict(list)
    for result in results:
        for table, columns in result.rows:
            parts[table].append((result, columns))
    with working.writing(runs):
        steps = attempts[["series", "origin", "step"]]
        working.remove("attempts", steps, run_id)
        working.remove("forecasts", steps.rename(columns={"step": "method"}), run_id)
        for step, rows in steps.groupby("step"):
            for table in _OWN_TABLES[str(step)]:
                working.remove(table, rows[["series", "origin"]], run_id)
        working.add("attempts", attempts.assign(run_id=run_id))
        for table, own in parts.items():
            working.add(table, _joined(table, own).assign(run_id=run_id))


def _joined(table: str, parts: list[tuple[Result, dict[str, np.ndarray]]]) -> pd.DataFrame:
    sizes = [len(next(iter(columns.values()))) for _, columns in parts]
    names = [name for name in SERIES_TABLES[table].names if name in parts[0][1]]
    rows = {name: np.concatenate([columns[name] for _, columns in parts]) for name in names}
    for name in ("series", "data_version"):
        rows[name] = np.repeat(np.array([getattr(r, name) for r, _ in parts], dtype=object), sizes)
    origins = np.repeat([result.month.ordinal for result, _ in parts], sizes)
    months = {"origin": origins, "target": origins + rows.get("horizon", 0)}
    dated = {name: pd.PeriodIndex.from_ordinals(own, freq="M") for name, own in months.items()}
    return pd.DataFrame(rows | dated)
