"""Reads how a series' past forecasts did, and the models and data behind them, for its report."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from pipeline.backtest import scoring
from pipeline.backtest.cases import stored_covariates, stored_models
from pipeline.report.data import ReportData
from pipeline.report.issued import Issued
from pipeline.report.model_results import ModelResults
from pipeline.warehouse.repository import SeriesStore
from pipeline.warehouse.schema import SERIES_TABLES


@dataclass(frozen=True)
class TrackRecord:
    """How the forecasts have done so far, and the models and data behind them."""

    #: The past forecasts of the leading method at the main level, and their scores.
    outcomes: pd.DataFrame
    scores: pd.DataFrame
    risk_scores: pd.DataFrame
    #: By the chance stated for being under a limit, how often the outcome was under it.
    calibration: pd.Series
    flags: pd.DataFrame
    assumptions: list[tuple[Any, ...]]
    flows: pd.DataFrame
    #: Each method's coverage of the main level, with a row for each horizon.
    coverage: pd.DataFrame
    results: ModelResults
    model: dict[str, Any] | None
    exog: pd.DataFrame | None
    at_origin: dict[str, list[dict[str, Any]]]
    issued: Issued

    @classmethod
    def gather(cls, store: SeriesStore, data: ReportData, issued: Issued) -> "TrackRecord":
        newest = data.newest
        origin, level = newest.origin, newest.level
        prefix, tables = "projection_" if newest.is_month_end else "", scores_as_of(store, data)
        every, lead, risks = (
            tables[name] for name in ("scores", f"{prefix}scores", f"{prefix}risk_scores")
        )
        by_horizon = every[(every["level"] == level) & every["horizon"].notna()]
        covariates = stored_covariates(store, newest.settings)
        outcomes = scoring.outcomes(store, origin, newest.is_month_end)
        return cls(
            outcomes[(outcomes["level"] == level) & (outcomes["method"] == newest.method)],
            lead[(lead["level"] == level) & (lead["method"] == newest.method)],
            risks[risks["horizon"].isna()],
            _calibration(outcomes[outcomes["method"] == newest.method]),
            store.query("FROM observation_flags WHERE month <= ? ORDER BY month", origin),
            store.rows("SELECT kind, message FROM assumptions ORDER BY ALL"),
            store.flows().loc[:origin],
            by_horizon.pivot(index="horizon", columns="method", values="coverage"),
            ModelResults.gather(store, newest, every),
            stored_models(store).get(origin),
            None if covariates is None else covariates.loc[:origin].reset_index(drop=True),
            {
                table: store.query(f"FROM {table} WHERE origin = ?", origin).to_dict("records")
                for table in ("auto_members", "attempts")
            },
            issued,
        )


def scores_as_of(store: SeriesStore, data: ReportData) -> dict[str, pd.DataFrame]:
    """Return the tables of scores. A report on an earlier month must not score the later ones."""
    names = ("scores", "risk_scores", "projection_scores", "projection_risk_scores")
    if store.count("observations") == len(data.observations):
        return {name: store.query(f"FROM {name}") for name in names}
    tables = scoring.score_tables(store, data.newest.settings, data.newest.origin)
    return {
        name: tables.get(name, pd.DataFrame()).reindex(columns=SERIES_TABLES[name].names)
        for name in names
    }


def _calibration(outcomes: pd.DataFrame) -> pd.Series:
    shares = {}
    for level, rows in outcomes.groupby("level"):
        shares[(1 - level) / 2] = (rows["actual"] < rows["lower"]).mean()
        shares[(1 + level) / 2] = (rows["actual"] <= rows["upper"]).mean()
        shares[0.5] = (rows["actual"] < rows["point"]).mean()
    return pd.Series(shares, dtype=float).sort_index()
