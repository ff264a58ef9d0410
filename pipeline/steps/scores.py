"""The step `scores`: compare the stored forecasts with what happened."""

from typing import NamedTuple

from pipeline.backtest.scoring import outcomes, score_tables
from pipeline.methods import leading_method, main_level
from pipeline.settings import SeriesSettings
from pipeline.steps.outcome import Outcome, StepResult, digest
from pipeline.steps.records import settings_digest
from pipeline.steps.series import Series
from pipeline.steps.session import Session
from pipeline.steps.work import Work
from pipeline.validation import health

# These tables and columns are the series' data, from which its fingerprint is made.
_DATA = (
    ("series", "* EXCLUDE (quantity)"),
    ("observations", "* EXCLUDE (run_id)"),
    ("flows", "* EXCLUDE (run_id)"),
    ("recent_days", "*"),
    ("transfers", "*"),
    ("capacities", "*"),
    ("covariates", "*"),
    ("assumptions", "*"),
)


class Score(NamedTuple):
    method: str
    level: float
    coverage: float
    mean_width: float
    interval_score: float


class Scored(StepResult):
    """Its `version` is a hash of all the series' stored rows, which the later steps use."""

    #: A hash of the series' data and settings, for the table `series_status`.
    inputs: str
    rows: int
    all_horizons: list[Score]
    #: The coverage of the leading method, at the level nearest to 90%.
    coverage: float | None


def scores(session: Session, entry: SeriesSettings) -> Outcome[Scored]:
    work = Work(session, entry, "scores", Scored)
    return work.finish(work.each(lambda series: _score(work, series)))


def _score(work: Work[Scored], series: Series) -> Scored:
    store, settings = series.store, series.settings
    tables = score_tables(store, settings)
    store.rewrite(**tables)
    recent = outcomes(store, work.scope.through)
    lead = leading_method(set(recent["method"]), settings) or "auto"
    query = (
        f"SELECT {', '.join(Score._fields)} FROM scores "
        "WHERE horizon IS NULL ORDER BY level, interval_score"
    )
    all_horizons = [Score(*row) for row in store.rows(query)]
    of_lead = {score.level: score.coverage for score in all_horizons if score.method == lead}
    data = [store.rows(f"SELECT {columns} FROM {table} ORDER BY ALL") for table, columns in _DATA]
    inputs = digest(settings_digest(settings), data)
    results = store.rows("SELECT origin, step, fingerprint FROM attempts ORDER BY ALL")
    return Scored(
        version=digest(inputs, results),
        inputs=inputs,
        checks={"coverage_holds": health.coverage_drift(recent, lead)},
        rows=len(tables["scores"]),
        all_horizons=all_horizons,
        coverage=of_lead.get(main_level(of_lead)),
    )
