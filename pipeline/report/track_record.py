"""Reads how a series' past forecasts did, and the models and data behind them, for its report."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from pipeline.backtest import scoring
from pipeline.backtest.cases import stored_covariates, stored_models
from pipeline.report.data import ReportData
from pipeline.report.issued import Issued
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
    #: Each method's scores over all horizons, and the share of its limits past a bound.
    methods: pd.DataFrame
    #: Every method's forecast from this origin.
    forecasts: pd.DataFrame
    flags: pd.DataFrame
    assumptions: list[tuple[Any, ...]]
    flows: pd.DataFrame
    model: dict[str, Any] | None
    exog: pd.DataFrame | None
    at_origin: dict[str, list[dict[str, Any]]]
    issued: Issued

    @classmethod
    def gather(cls, store: SeriesStore, data: ReportData, issued: Issued) -> "TrackRecord":
        newest = data.newest
        origin, level, (low, high) = newest.origin, newest.level, newest.bounds
        prefix = "projection_" if newest.is_month_end else ""
        names = ("scores", f"{prefix}scores", f"{prefix}risk_scores")
        if store.count("observations") == len(data.observations):
            tables = {name: store.query(f"FROM {name}") for name in dict.fromkeys(names)}
        else:
            # A report on an earlier month must not score the months that came later.
            tables = scoring.score_tables(store, newest.settings, origin)
        every, lead, risks = (
            tables[name].reindex(columns=SERIES_TABLES[name].names) for name in names
        )
        outside = store.query(
            "SELECT method, avg((lower < $1 OR upper > coalesce(upper_bound, $2))::INT) AS outside "
            "FROM forecast_outcomes LEFT JOIN capacities ON month = origin "
            "WHERE level = $3 AND target <= $4 GROUP BY method",
            low, high, level, origin,
        )  # fmt: skip
        covariates = stored_covariates(store, newest.settings)
        outcomes = scoring.outcomes(store, origin, newest.is_month_end)
        return cls(
            outcomes[(outcomes["level"] == level) & (outcomes["method"] == newest.method)],
            lead[(lead["level"] == level) & (lead["method"] == newest.method)],
            risks[risks["horizon"].isna()],
            _calibration(outcomes[outcomes["method"] == newest.method]),
            every[(every["level"] == level) & every["horizon"].isna()]
            .astype({"method": object})
            .merge(outside.astype({"method": object})),
            store.query("FROM forecasts WHERE origin = ? AND level = ?", origin, level),
            store.query("FROM observation_flags WHERE month <= ? ORDER BY month", origin),
            store.rows("SELECT kind, message FROM assumptions ORDER BY ALL"),
            store.flows().loc[:origin],
            stored_models(store).get(origin),
            None if covariates is None else covariates.loc[:origin].reset_index(drop=True),
            {
                table: store.query(f"FROM {table} WHERE origin = ?", origin).to_dict("records")
                for table in ("auto_members", "models", "coefficients", "diagnostics", "attempts")
            },
            issued,
        )


def _calibration(outcomes: pd.DataFrame) -> pd.Series:
    shares = {}
    for level, rows in outcomes.groupby("level"):
        shares[(1 - level) / 2] = (rows["actual"] < rows["lower"]).mean()
        shares[(1 + level) / 2] = (rows["actual"] <= rows["upper"]).mean()
        shares[0.5] = (rows["actual"] < rows["point"]).mean()
    return pd.Series(shares, dtype=float).sort_index()
