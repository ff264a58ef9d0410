"""All that a page is made from, as plain data, so that any worker can draw it."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import pandas as pd

from pipeline.backtest import scoring as score
from pipeline.report.data import ReportData
from pipeline.steps.models import stored_models
from pipeline.warehouse.repository import SeriesStore

_AT_ORIGIN = ("auto_members", "models", "coefficients", "diagnostics", "attempts")


@dataclass(frozen=True)
class Dossier:
    data: ReportData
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
        cls, store: SeriesStore, data: ReportData, today: date, fingerprint: str
    ) -> "Dossier":
        origin, flows = data.origin, store.flows().loc[: data.origin]
        outcomes = score.outcomes(store, origin)
        lead = score.outcomes(store, origin, month_end=True) if data.is_month_end else outcomes
        return cls(
            data,
            today,
            fingerprint,
            outcomes[outcomes["level"] == data.level],
            lead[(lead["level"] == data.level) & (lead["method"] == data.method)],
            score.risk_scores(store, data.series.thresholds, data.is_month_end, origin),
            store.query("FROM forecasts WHERE origin = ? AND level = ?", origin, data.level),
            store.query("FROM observation_flags WHERE month <= ? ORDER BY month", origin),
            flows["inflow"].dropna(),
            next(iter(flows["inflow_unit"]), ""),
            stored_models(store).get(origin),
            {
                table: store.query(f"FROM {table} WHERE origin = ?", origin).to_dict("records")
                for table in _AT_ORIGIN
            },
        )
