"""What a unit of work returns for one origin, and how such results are stored."""

import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from betaarma_core import BetaARMAError, BetaARMAWarning
from pipeline.stages.origins import Origin
from pipeline.store.working import SeriesStore

_SAVE_EVERY_SECONDS = 10
#: The tables that each step fills, apart from the rows of `forecasts` under a method's name.
_OWN_TABLES = {
    "model": ("models", "coefficients", "diagnostics"),
    "auto": ("auto_members", "threshold_risks"),
}


@dataclass
class Result:
    origin: Origin
    attempts: list[dict[str, Any]] = field(default_factory=list)
    rows: list[tuple[str, pd.DataFrame]] = field(default_factory=list)

    @contextmanager
    def attempt(self, step: str, fingerprint: str) -> Iterator[dict[str, Any]]:
        """Record how a step went. Its failure leaves the other steps to go on."""
        record: dict[str, Any] = {"step": step, "fingerprint": fingerprint, "lost_replicates": 0}
        record["error"] = None
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                yield record
            except BetaARMAError as error:
                record["error"] = str(error)
        ours = (str(w.message) for w in caught if issubclass(w.category, BetaARMAWarning))
        self.attempts.append({**record, "warnings": " ".join(dict.fromkeys(ours)) or None})

    def add(self, table: str, rows: pd.DataFrame) -> None:
        self.rows.append((table, rows))


def save_all(store: SeriesStore, results: Iterable[Result]) -> list[pd.Period]:
    """Commit as the work goes, so that an interrupted run resumes. Returns the origins saved."""
    months, batch, saved_at = [], [], time.monotonic()
    for result in results:
        months.append(result.origin.month)
        batch.append(result)
        if time.monotonic() - saved_at > _SAVE_EVERY_SECONDS:
            _save(store, batch)
            batch, saved_at = [], time.monotonic()
    if batch:
        _save(store, batch)
    return sorted(months)


def _save(store: SeriesStore, results: list[Result]) -> None:
    attempts = pd.DataFrame(
        [{**record, "origin": r.origin.month} for r in results for record in r.attempts]
    )
    tables: dict[str, list[pd.DataFrame]] = {"attempts": [attempts]}
    for result in results:
        stamp = {"origin": result.origin.month, "data_version": result.origin.data_version}
        for table, rows in result.rows:
            tables.setdefault(table, []).append(rows.assign(**stamp))
    with store.writing():
        steps = attempts[["origin", "step"]]
        store.remove("attempts", steps)
        store.remove("forecasts", steps.rename(columns={"step": "method"}))
        for step, own in _OWN_TABLES.items():
            for table in own:
                store.remove(table, steps.loc[steps["step"] == step, ["origin"]])
        for table, frames in tables.items():
            store.add(table, frames)
