"""Scores the stored chances of crossing each threshold, by the Brier score."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import betaarma_core as core
from betaarma_core.evaluation.comparison import by_horizon
from pipeline.methods.projection import PROJECTION
from pipeline.methods.risks import threshold_in
from pipeline.settings import SeriesSettings
from pipeline.settings.scenario import BASE
from pipeline.sources.monthly import on_calendar
from pipeline.warehouse.repository import SeriesStore


def risk_scores(
    store: SeriesStore, series: SeriesSettings, month_end: bool, through: pd.Period | None = None
) -> pd.DataFrame:
    """Score the projection's chances if `month_end` is true, and otherwise those of `auto`."""
    thresholds = series.edges("below") | series.edges("above")
    if not thresholds:
        return pd.DataFrame()
    query = "FROM band_risks WHERE method = ? AND scenario = ? ORDER BY ALL"
    risks = store.query(query, PROJECTION.name if month_end else "auto", BASE)
    if risks.empty:
        return pd.DataFrame()
    observed = (store.flows() if month_end else store.observations()).loc[:through]
    values = observed["volume_end" if month_end else "value"].dropna()
    measured = values.index.difference(observed.index[observed["source"] == "filled"])
    risks = risks[risks["target"].isin(measured) & risks["origin"].isin(values.index)]
    if risks.empty:
        return pd.DataFrame()
    values, scores = on_calendar(values), []
    for (label, side), rows in risks.groupby(["label", "side"]):
        if isinstance(by_month := thresholds.get(str(label)), tuple):
            # A threshold that varies by calendar month is scored as one, with no single value.
            current = rows["threshold"] == threshold_in(by_month, pd.PeriodIndex(rows["target"]))
            parts = [(None, threshold_in(by_month, values.index), rows[current])]
        else:
            parts = [(level, level, at_level) for level, at_level in rows.groupby("threshold")]
        for threshold, levels, at_level in parts:
            named = {"threshold": threshold, "label": label}
            beyond = (values < levels if side == "below" else values > levels).astype(float)
            beyond = beyond.mask(values.isna())
            scores += [named | score for score in _brier_scores(at_level, beyond, str(side))]
    return pd.DataFrame(scores)


def _brier_scores(rows: pd.DataFrame, beyond: pd.Series, side: str) -> Iterator[dict[str, object]]:
    """Score two events: being past a threshold in the target month, and in any month up to it.

    `beyond` is 1 in each month that was past the threshold, and NaN in a missing month. The second
    event is not scored over a gap. The reference forecast is the event's frequency up to the
    origin.
    """
    if rows.empty:
        return
    ever = {horizon: beyond.rolling(horizon).max() for horizon in rows["horizon"].unique()}
    target, origin = (beyond.index.get_indexer(rows[name]) for name in ("target", "origin"))
    usual = beyond.expanding().mean().to_numpy()[origin]
    for event, outcomes in ((side, dict.fromkeys(ever, beyond)), (f"ever_{side}", ever)):
        # Column h says whether the event happened for a forecast of horizon h to each month.
        table = pd.DataFrame(outcomes)
        column = table.columns.get_indexer(rows["horizon"])
        happened = table.to_numpy()[target, column]
        # While the record is shorter than the horizon, the one-month frequency stands in.
        reference = table.expanding().mean().to_numpy()[origin, column]
        reference = np.where(np.isnan(reference), usual, reference)
        given = rows["probability" if event == side else "probability_ever"].to_numpy()
        for horizon, of_horizon in by_horizon(rows):
            if not (kept := of_horizon & ~np.isnan(happened)).any():
                continue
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
