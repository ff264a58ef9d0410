"""Scores the stored forecasts, projections and chances against what happened."""

import pandas as pd

from betaarma_core.evaluation.comparison import against_the_best, interval_scores
from pipeline.backtest.risk_scoring import risk_scores
from pipeline.methods.projection import PROJECTION
from pipeline.settings import SeriesSettings
from pipeline.settings.scenario import BASE
from pipeline.warehouse.repository import SeriesStore

_OUTCOME = "origin, target, horizon, {method}, level, point, lower, upper, actual, covered"


def score_tables(
    store: SeriesStore, series: SeriesSettings, through: pd.Period | None = None
) -> dict[str, pd.DataFrame]:
    """Return the rows of each table of scores, using the months up to `through`."""
    span = sum(span for (span,) in store.rows("SELECT upper_bound - lower_bound FROM series"))
    forecasts = outcomes(store, through)
    tables = {
        "scores": interval_scores(forecasts, span),
        "method_comparisons": against_the_best(forecasts),
        "risk_scores": risk_scores(store, series, month_end=False, through=through),
    }
    if store.count("projections") or store.count("projection_scores"):
        ends = interval_scores(outcomes(store, through, month_end=True), span)
        tables["projection_scores"] = ends.assign(scenario=BASE)
        tables["projection_risk_scores"] = risk_scores(
            store, series, month_end=True, through=through
        )
    return tables


def outcomes(
    store: SeriesStore, through: pd.Period | None = None, month_end: bool = False
) -> pd.DataFrame:
    columns = _OUTCOME.format(method=f"'{PROJECTION.name}' AS method" if month_end else "method")
    return store.query(
        f"SELECT {columns} FROM {'projection' if month_end else 'forecast'}_outcomes "
        "WHERE target <= coalesce(?::DATE, target) ORDER BY ALL",
        through,
    )
