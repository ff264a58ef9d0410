"""Computes the methods at one origin, and stores their results."""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import betaarma_core as core
from pipeline.errors import Failure
from pipeline.methods import COMPUTED, method_named
from pipeline.methods.method import Case
from pipeline.warehouse.repository import RunRecord, WorkingDatabase
from pipeline.warehouse.schema import SERIES_TABLES

MODEL = "model"
#: Raise it with a change that alters the stored fit or its tests, but no forecast.
MODEL_VERSION = 2
#: Several methods have rows in these tables, each under its name.
_SHARED_TABLES = ("forecasts", "risks_above")
# Each of these tables is filled by a single computation.
_OWN_TABLES = {
    MODEL: ("models", "model_terms", "coefficients", "diagnostics"),
    **{name: method.tables for name, method in COMPUTED.items()},
}


class Task(NamedTuple):
    """The work at one origin, as it is sent to a worker."""

    case: Case
    # The computations to make, each with the fingerprint to store it under.
    fingerprints: dict[str, str]


@dataclass
class Result:
    """What a worker returns for one origin."""

    series: str
    month: pd.Period
    data_version: str
    attempts: list[dict[str, Any]] = field(default_factory=list)
    #: Pairs of a table's name and its new rows. The rows are arrays, because DataFrames would cost
    #: more to send and to join than to compute.
    rows: list[tuple[str, dict[str, np.ndarray]]] = field(default_factory=list)
    #: An error that was not caused by the data. Nothing is stored then, and a later run tries
    #: again.
    failure: Failure | None = None

    @classmethod
    def of(cls, case: Case) -> "Result":
        return cls(case.settings.name, case.origin.month, case.origin.data_version)

    @contextmanager
    def attempt(self, name: str, fingerprint: str) -> Iterator[dict[str, Any]]:
        """Record a computation's warnings and error. If it fails, the others still run."""
        record: dict[str, Any] = {"step": name, "fingerprint": fingerprint, "lost_replicates": 0}
        record["error"] = None
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            # The series' gaps are named once, with its data.
            warnings.simplefilter("ignore", core.GapWarning)
            try:
                yield record
            except core.BetaARMAError as error:
                record["error"] = str(error)
            except Exception as error:
                found = Failure.of(error)
                self.failure = found._replace(message=f"In {name} at {self.month}: {found.message}")
        messages = (
            str(warning.message)
            for warning in caught
            if issubclass(warning.category, core.BetaARMAWarning)
        )
        self.attempts.append({**record, "warnings": " ".join(dict.fromkeys(messages)) or None})

    def add(self, table: str, rows: pd.DataFrame | dict[str, Any]) -> None:
        columns = {str(name): np.atleast_1d(np.asarray(values)) for name, values in rows.items()}
        if len(next(iter(columns.values()), ())):
            self.rows.append((table, columns))


def forecast_origin(task: Task) -> Result:
    result = Result.of(task.case)
    for name, fingerprint in task.fingerprints.items():
        with result.attempt(name, fingerprint) as attempt:
            tables = method_named(name).compute(task.case)
            for table in tables.keys() & _SHARED_TABLES:
                tables[table]["method"] = name
            if "lost" in tables.get("forecasts", ()):
                attempt["lost_replicates"] = int(tables["forecasts"]["lost"].iloc[0])
            for table, rows in tables.items():
                result.add(table, rows)
    return result


def remove_results(working: WorkingDatabase, keys: pd.DataFrame, run_id: str) -> None:
    """Remove results, and move their rows to history where a table has one.

    Each row of `keys` names a result by its series, origin and step.
    """
    working.remove("attempts", keys, run_id)
    for table in _SHARED_TABLES:
        working.remove(table, keys.rename(columns={"step": "method"}), run_id)
    for name, rows in keys.groupby("step"):
        for table in _OWN_TABLES.get(str(name), ()):
            working.remove(table, rows[["series", "origin"]], run_id)


def save_results(
    working: WorkingDatabase, runs: dict[str, RunRecord], results: list[Result]
) -> None:
    run_id = next(iter(runs.values())).id
    attempts = pd.DataFrame(
        [
            {**record, "series": result.series, "origin": result.month}
            for result in results
            for record in result.attempts
        ]
    )
    parts = defaultdict(list)
    for result in results:
        for table, columns in result.rows:
            parts[table].append((result, columns))
    with working.writing(runs):
        remove_results(working, attempts[["series", "origin", "step"]], run_id)
        working.add("attempts", attempts.assign(run_id=run_id))
        for table, pieces in parts.items():
            working.add(table, _joined(table, pieces).assign(run_id=run_id))


def _joined(table: str, parts: list[tuple[Result, dict[str, np.ndarray]]]) -> pd.DataFrame:
    """Join the rows that several results have for one table, and add their key columns."""
    sizes = [len(next(iter(columns.values()))) for _, columns in parts]
    names = [name for name in SERIES_TABLES[table].names if name in parts[0][1]]
    rows = {name: np.concatenate([columns[name] for _, columns in parts]) for name in names}
    for name in ("series", "data_version"):
        rows[name] = np.repeat(np.array([getattr(r, name) for r, _ in parts], dtype=object), sizes)
    origins = np.repeat([result.month.ordinal for result, _ in parts], sizes)
    months = {"origin": origins, "target": origins + rows.get("horizon", 0)}
    dated = {
        name: pd.PeriodIndex.from_ordinals(ordinals, freq="M") for name, ordinals in months.items()
    }
    return pd.DataFrame(rows | dated)
