"""Scores the stored forecasts and chances against what happened."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from betaarma_core import brier_score, figures_of_merit
from pipeline.store.working import SeriesStore


def update_scores(store: SeriesStore) -> pd.DataFrame:
    scores = interval_scores(store, outcomes(store))
    store.rewrite("scores", scores)
    store.rewrite("risk_scores", risk_scores(store))
    return scores


def outcomes(store: SeriesStore, through: pd.Period | None = None) -> pd.DataFrame:
    rows = store.query(
        "SELECT origin, target, horizon, method, level, point, lower, upper, actual, covered "
        "FROM forecast_outcomes ORDER BY ALL"
    )
    return rows[rows["target"] <= through] if through else rows


def interval_scores(store: SeriesStore, outcomes: pd.DataFrame) -> pd.DataFrame:
    span = store.query("SELECT upper_bound - lower_bound FROM series").iloc[0, 0]
    scores = []
    for (method, level), rows in outcomes.groupby(["method", "level"]):
        values = rows[["actual", "lower", "upper", "point"]].to_numpy()
        for horizon, kept in _by_horizon(rows):
            actual, lower, upper, point = values[kept].T
            figures = figures_of_merit(actual, lower, upper, level, point, span)
            scores.append(
                {"method": method, "level": level, "horizon": horizon, "n": len(actual), **figures}
            )
    return pd.DataFrame(scores)


def risk_scores(store: SeriesStore, through: pd.Period | None = None) -> pd.DataFrame:
    observed = store.observations().loc[:through]
    values, measured = observed["value"], observed.index[~observed["filled"]]
    risks = store.query("FROM threshold_risks ORDER BY ALL")
    scores = []
    for (threshold, label), rows in risks[risks["target"].isin(measured)].groupby(
        ["threshold", "label"]
    ):
        below = (values < threshold).astype(float)
        ever = {horizon: below.rolling(horizon).max() for horizon in rows["horizon"].unique()}
        for event, by_horizon in (("below", dict.fromkeys(ever, below)), ("ever_below", ever)):
            # Column h says whether the event happened in the h months that end at each month.
            table = pd.DataFrame(by_horizon)
            column = table.columns.get_indexer(rows["horizon"])
            happened = table.to_numpy()[table.index.get_indexer(rows["target"]), column]
            history = table.expanding().mean()  # missing while a horizon exceeds the history
            reference = history.to_numpy()[table.index.get_indexer(rows["origin"]), column]
            reference = np.where(
                np.isnan(reference), below.expanding().mean()[rows["origin"]], reference
            )
            given = rows[f"probability_{event}"].to_numpy()
            for horizon, kept in _by_horizon(rows):
                brier = brier_score(given[kept], happened[kept])
                baseline = brier_score(reference[kept], happened[kept])
                scores.append(
                    {
                        "threshold": threshold,
                        "label": label,
                        "event": event,
                        "horizon": horizon,
                        "n": int(kept.sum()),
                        "frequency": happened[kept].mean(),
                        "brier": brier,
                        "brier_reference": baseline,
                        "skill": 1 - brier / baseline if baseline else np.nan,
                    }
                )
    return pd.DataFrame(scores)


def _by_horizon(rows: pd.DataFrame) -> Iterator[tuple[int | None, np.ndarray]]:
    """A mask for all horizons together, then one for each."""
    horizons = rows["horizon"].to_numpy()
    yield None, np.ones(len(horizons), dtype=bool)
    for horizon in np.unique(horizons):
        yield int(horizon), horizons == horizon
