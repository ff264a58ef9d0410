"""All that a page is made from, as plain data, so that any worker can draw it."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import pandas as pd

from pipeline.report.briefing import Briefing
from pipeline.stages import score
from pipeline.stages.model import stored_models
from pipeline.store.working import SeriesStore

_AT_ORIGIN = ("auto_members", "models", "coefficients", "diagnostics", "attempts")


@dataclass(frozen=True)
class Dossier:
    brief: Briefing
    today: date
    fingerprint: str
    #: At the main level: every method's past forecasts, and those of the quantity that leads.
    outcomes: pd.DataFrame
    lead_outcomes: pd.DataFrame
    risk_scores: pd.DataFrame
    forecasts: pd.DataFrame  # every method's, from this origin
    flags: pd.DataFrame
    inflow: pd.Series
    inflow_unit: str
    model: dict[str, Any] | None
    at_origin: dict[str, list[dict[str, Any]]]

    @classmethod
    def gather(
        cls, store: SeriesStore, brief: Briefing, today: date, fingerprint: str
    ) -> "Dossier":
        origin, flows = brief.origin, store.flows().loc[: brief.origin]
        outcomes = score.outcomes(store, origin)
        lead = score.outcomes(store, origin, month_end=True) if brief.is_month_end else outcomes
        return cls(
            brief,
            today,
            fingerprint,
            outcomes[outcomes["level"] == brief.level],
            lead[(lead["level"] == brief.level) & (lead["method"] == brief.method)],
            score.risk_scores(store, brief.series.thresholds, brief.is_month_end, origin),
            store.query("FROM forecasts WHERE origin = ? AND level = ?", origin, brief.level),
            store.query("FROM observation_flags WHERE month <= ? ORDER BY month", origin),
            flows["inflow"].dropna(),
            next(iter(flows["inflow_unit"]), ""),
            stored_models(store).get(origin),
            {
                table: store.query(f"FROM {table} WHERE origin = ?", origin).to_dict("records")
                for table in _AT_ORIGIN
            },
        )
