"""The step `scores`."""

from typing import NamedTuple

from pipeline.backtest.cases import supersede_outdated
from pipeline.backtest.scoring import outcomes, score_tables
from pipeline.errors import PipelineError
from pipeline.methods import METHODS
from pipeline.steps.flows import store_flows
from pipeline.steps.run import SeriesRun, StepResult
from pipeline.steps.step import Batch, digest, settings_digest, step
from pipeline.validation import health
from pipeline.warehouse.series_status import SeriesStatus, write_statuses

NOTHING_YET = "There is nothing to work from yet. Run the series' whole job first."
_DATA = (
    ("series", "*"),
    ("observations", "* EXCLUDE (run_id)"),
    ("flows", "* EXCLUDE (run_id)"),
    ("recent_days", "*"),
    ("assumptions", "*"),
)


class Score(NamedTuple):
    method: str
    level: float
    coverage: float
    mean_width: float
    interval_score: float


class Scored(StepResult):
    rows: int
    all_horizons: list[Score]
    #: Of the method that leads, at the level nearest to 90%.
    coverage: float | None


@step(Scored)
def scores(batch: Batch) -> dict[str, Scored]:
    """Move outdated results to history, and score the rest against what happened.

    Whatever shows results runs this first, and so shows only current ones.
    """
    found, run = batch.each(lambda series: _score(batch, series)), batch.run
    now = (
        SeriesStatus(s.name, s.entry, True, False, found[s.name].fingerprint, s.settings.portable())
        for s in batch
    )
    changed = {status.series: status for status in now if status != run.statuses.get(status.series)}
    write_statuses(run.storage.working, changed.values())
    run.statuses |= changed
    return found


def _score(batch: Batch, series: SeriesRun) -> Scored:
    store, settings = series.store, series.settings
    if not store.count("observations"):
        raise PipelineError(NOTHING_YET)
    if not settings.has_inflow and store.count("flows"):
        store_flows(store, store.flows().iloc[:0])
    superseded = supersede_outdated(store, settings)
    store.rewrite(**(tables := score_tables(store, settings)))
    recent = outcomes(store, batch.scope.through)
    lead = min(recent["method"].unique(), key=list(METHODS).index, default="auto")
    pooled = [
        Score(*row)
        for row in store.rows(
            f"SELECT {', '.join(Score._fields)} FROM scores WHERE horizon IS NULL "
            "ORDER BY level, interval_score"
        )
    ]
    own = sorted(
        (abs(score.level - 0.9), score.coverage) for score in pooled if score.method == lead
    )
    data = [store.rows(f"SELECT {columns} FROM {table} ORDER BY ALL") for table, columns in _DATA]
    note = f"{superseded} outdated result(s) were not recomputed, and have moved to history."
    return Scored(
        fingerprint=digest(settings_digest(settings), data),
        checks={"coverage_holds": health.coverage_drift(recent, lead)},
        notes=[note] if superseded else [],
        rows=len(tables["scores"]),
        all_horizons=pooled,
        coverage=own[0][1] if own else None,
    )
