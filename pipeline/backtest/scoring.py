"""Scores the stored forecasts, projections and chances against what happened."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import betaarma_core as core
from betaarma_core.evaluation.comparison import against_the_best, by_horizon, interval_scores
from pipeline.methods.projection import PROJECTION
from pipeline.methods.risks import threshold_in
from pipeline.settings import SeriesSettings
from pipeline.settings.scenario import BASE
from pipeline.warehouse.repository import SeriesStore

_OUTCOME = "origin, target, horizon, {method}, level, point, lower, upper, actual, covered"


def score_tables(
    store: SeriesStore, series: SeriesSettings, through: pd.Period | None = None
) -> dict[str, pd.DataFrame]:
    """The rows of each table of scores, from the months up to `through`."""
    span = sum(span for (span,) in store.rows("SELECT upper_bound - lower_bound FROM series"))
    forecasts = outcomes(store, through)
    tables = {
        "scores": interval_scores(forecasts, span),
        "method_comparisons": against_the_best(forecasts),
        "risk_scores": risk_scores(store, series, False, through),
    }
    if store.count("projections") or store.count("projection_scores"):
        ends = interval_scores(outcomes(store, through, month_end=True), span)
        tables["projection_scores"] = ends.assign(scenario=BASE)
        tables["projection_risk_scores"] = risk_scores(store, series, True, through)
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


def risk_scores(
    store: SeriesStore,
    series: SeriesSettings,
    month_end: bool,
    through: pd.Period | None = None,
) -> pd.DataFrame:
    query = "FROM band_risks WHERE method = ? AND scenario = ? ORDER BY ALL"
    thresholds = series.edges("below") | series.edges("above")
    if (
        not thresholds
        or (risks := store.query(query, PROJECTION.name if month_end else "auto", BASE)).empty
    ):
        return pd.DataFrame()
    observed = (store.flows() if month_end else store.observations()).loc[:through]
    values = observed["volume_end" if month_end else "value"].dropna()
    measured = values.index.difference(observed.index[observed["source"] == "filled"])
    risks, scores = risks[risks["target"].isin(measured) & risks["origin"].isin(values.index)], []
    for (label, side), rows in risks.groupby(["label", "side"]):
        if isinstance(by_month := thresholds.get(str(label)), tuple):
            current = rows["threshold"] == threshold_in(by_month, pd.PeriodIndex(rows["target"]))
            parts = [(None, threshold_in(by_month, values.index), rows[current])]
        else:
            parts = [(level, level, at_level) for level, at_level in rows.groupby("threshold")]
        for name, levels, at_level in parts:
            named = {"threshold": name, "label": label}
            beyond = (values < levels if side == "below" else values > levels).astype(float)
            scores += [named | score for score in _brier(at_level, beyond, str(side))]
    return pd.DataFrame(scores)


def _brier(rows: pd.DataFrame, beyond: pd.Series, side: str) -> Iterator[dict[str, object]]:
    ever = {horizon: beyond.rolling(horizon).max() for horizon in rows["horizon"].unique()}
    target, origin = (beyond.index.get_indexer(rows[name]) for name in ("target", "origin"))
    usual = beyond.expanding().mean().to_numpy()[origin]
    for event, outcomes_by_horizon in (
        ((side, dict.fromkeys(ever, beyond)), (f"ever_{side}", ever)) if ever else ()
    ):
        # Column h says whether the event happened in the h months that end at each month.
        table = pd.DataFrame(outcomes_by_horizon)
        column = table.columns.get_indexer(rows["horizon"])
        happened = table.to_numpy()[target, column]
        # The history is missing while a horizon exceeds it.
        reference = table.expanding().mean().to_numpy()[origin, column]
        reference = np.where(np.isnan(reference), usual, reference)
        given = rows["probability" if event == side else "probability_ever"].to_numpy()
        for horizon, kept in by_horizon(rows):
            brier = core.brier_score(given[kept], happened[kept])
            baseline = core.brier_score(reference[kept], happened[kept])
            yield {
                "event": event,
                "horizon": horizon,
                "n": int(kept.sum()),
                "frequency": happened[kept].mean(),
                "brier": brier,
                "brier_reference": baseline,
                "skill": 1 - brier / baseline if baseline else np.nan,
            }
