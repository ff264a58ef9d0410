"""All that a page is made from, read from the stored tables as plain data for any worker."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pipeline.backtest import scoring
from pipeline.backtest.cases import stored_covariates, stored_models
from pipeline.errors import PipelineError
from pipeline.methods import METHODS
from pipeline.methods.projection import PROJECTION
from pipeline.report.bands import Bands
from pipeline.report.i18n import I18n
from pipeline.report.issued import Issued
from pipeline.report.state import State
from pipeline.settings import SeriesSettings
from pipeline.settings.scenario import BASE
from pipeline.validation.freshness import due_on
from pipeline.validation.health import main_level
from pipeline.warehouse.repository import SeriesStore
from pipeline.warehouse.schema import SERIES_TABLES

_OF_PROJECTIONS = (
    "FROM nowcasts WHERE origin = ? ORDER BY level, horizon",
    "FROM safe_withdrawals WHERE origin = ?",
    "FROM projection_traces WHERE origin = ?",
)
_FLOWS_FROM_MONTH_END = (
    "SELECT f.*, p.* EXCLUDE (series, origin, target, horizon, scenario, data_version, run_id) "
    "FROM projection_flows AS f JOIN projection_plans AS p "
    "USING (series, origin, horizon, scenario)"
)


@dataclass(frozen=True)
class ReportData:
    series: SeriesSettings
    title: str
    unit: str
    bounds: tuple[float, float]
    source: str
    origin: pd.Period
    observations: pd.DataFrame
    method: str  # the one to lead with
    #: The quantity to lead with: month ends if they are projected, and else the series' own.
    history: pd.Series
    #: Its limits and risks, from this origin and the one before, under every scenario.
    limits: pd.DataFrame
    all_risks: pd.DataFrame
    days: pd.Series  # of the month after the origin
    today: date
    #: The base case's limits and risks as those days update them. Empty if they do not.
    nowcast: pd.DataFrame
    nowcast_risks: pd.DataFrame
    assumed_flows: pd.DataFrame
    safe_withdrawals: pd.DataFrame
    all_traces: pd.DataFrame
    inflow_unit: str
    #: A terminal shows a fraction as it is stored, and a page as a percentage.
    is_for_terminal: bool = False

    @classmethod
    def gather(
        cls, store: SeriesStore, series: SeriesSettings, origin: pd.Period, today: date
    ) -> "ReportData":
        [(title, unit, low, high, source)] = store.rows(
            "SELECT title, unit, lower_bound, upper_bound, source FROM series"
        )
        observations = store.observations().loc[:origin]
        stored = store.rows("SELECT DISTINCT method FROM forecasts WHERE origin = ?", origin)
        if not (
            known := [name for name in [*METHODS, *series.custom_methods] if (name,) in stored]
        ):
            raise PipelineError(f"There is no forecast from {origin} to report.")
        method, recent = known[0], "WHERE origin BETWEEN $1 AND $2"
        if method == PROJECTION.name:
            history = store.flows()["volume_end"][:origin].dropna()
            limits = f"FROM projections {recent}"
        else:
            history = observations["value"]
            limits = (
                f"SELECT *, '{BASE}' AS scenario FROM forecasts {recent} AND method = '{method}'"
            )
        risks = store.query(
            f"FROM band_risks {recent} ORDER BY -threshold, horizon", origin - 1, origin
        )
        days = store.query(
            "FROM recent_days WHERE date_trunc('month', day) = ? ORDER BY day", origin + 1
        )
        nowcast, safe, traces = (store.query(query, origin) for query in _OF_PROJECTIONS)
        source = "FROM nowcast_flows" if len(nowcast) else _FLOWS_FROM_MONTH_END
        flows = store.query(f"{source} WHERE origin = ? ORDER BY horizon", origin)
        flows = flows.astype({"traces": float})
        return cls(
            series, title, unit, (low, high), source, origin, observations, method, history,
            store.query(f"{limits} ORDER BY level, horizon", origin - 1, origin),
            risks[risks["method"] == method], days.set_index("day")["value"], today,
            nowcast, risks[risks["method"] == "nowcast"], flows, safe, traces,
            next((unit for (unit,) in store.rows("SELECT inflow_unit FROM flows LIMIT 1")), ""),
        )  # fmt: skip

    @property
    def is_month_end(self) -> bool:
        return self.method == PROJECTION.name

    @cached_property
    def i18n(self) -> I18n:
        moved = np.ptp(self.observations["value"].to_numpy())
        i18n = I18n.of(self.series.language, self.unit, self.bounds, moved)
        return i18n if self.is_for_terminal else i18n.for_a_page()

    @property
    def is_reservoir(self) -> bool:
        return self.series.is_reservoir

    @cached_property
    def bands(self) -> Bands:
        return Bands.of(self.series)

    @property
    def start_days(self) -> pd.Series:
        """The days of the unfinished month, if the forecast starts from them."""
        return self.days if len(self.nowcast) else self.days.iloc[:0]

    @cached_property
    def state(self) -> State:
        last = float(self.history.iloc[-1])
        state = State(self.bands, self.bounds, self.is_reservoir, self.origin, last)
        if self.start_days.empty:
            return state
        return replace(state, day=self.days.index[-1].date(), day_value=float(self.days.iloc[-1]))

    @property
    def outdated_from(self) -> date:
        return due_on(self.origin + 1)

    @property
    def is_outdated(self) -> bool:
        return self.today >= self.outdated_from

    @cached_property
    def forecast(self) -> pd.DataFrame:
        """With `main`, `risks` and `band_chances`, it is the nowcast where there is one."""
        return _of(self.nowcast if len(self.nowcast) else self.limits, self.origin, BASE)

    @cached_property
    def level(self) -> float:
        return main_level(self.forecast["level"])

    @cached_property
    def main(self) -> pd.DataFrame:
        return self.forecast[self.forecast["level"] == self.level].set_index("horizon")

    @cached_property
    def risks(self) -> pd.DataFrame:
        return self.risks_of(self.origin, BASE)

    @cached_property
    def band_chances(self) -> pd.DataFrame:
        return self.bands.chances(self.risks)

    @property
    def scenarios(self) -> list[str]:
        stored = set(self.assumed_flows["scenario"])
        return [scenario.name for scenario in self.series.scenarios if scenario.name in stored]

    def at_main_level(
        self, origin: pd.Period, scenario: str, from_month_end: bool = False
    ) -> pd.DataFrame:
        """From the newest origin, it starts from the newest day, as all else on the page does."""
        is_updated = origin == self.origin and len(self.nowcast) and not from_month_end
        rows = _of(self.nowcast if is_updated else self.limits, origin, scenario)
        return rows[rows["level"] == self.level].set_index("horizon")

    def risks_of(self, origin: pd.Period, scenario: str) -> pd.DataFrame:
        is_updated = origin == self.origin and len(self.nowcast)
        return _of(self.nowcast_risks if is_updated else self.all_risks, origin, scenario)

    def traces_of(self, scenario: str) -> pd.DataFrame:
        """A row for each month ahead, and a column for each trace if the scenario is an
        ensemble."""
        rows = self.all_traces[self.all_traces["scenario"] == scenario]
        return rows.pivot(index="horizon", columns="trace", values="point")

    @property
    def arrivals(self) -> dict[str, list[pd.Period | None]]:
        """For each worse band, the first months with a chance of 10% and of 50% of reaching
        it."""
        found = {}
        for band in self.state.worse_bands if len(self.risks) else ():
            rows = self.risks[self.risks["label"] == band]
            found[band] = [
                min(rows["target"][rows["probability_ever"] >= chance], default=None)
                for chance in (0.1, 0.5)
            ]
        return found

    @property
    def safe_for_worse_bands(self) -> pd.DataFrame:
        by_band = self.safe_withdrawals.set_index("label")
        return by_band.loc[
            [band for band in self.state.worse_bands if band in by_band.index]
        ].reset_index()

    def with_outcomes(self, issued: Issued) -> pd.DataFrame:
        """The published intervals whose month has come, with its value as `actual`."""
        if (rows := issued.of_method(self.method, self.level, self.origin)).empty:
            return rows
        filled = self.observations.index[self.observations["filled"]]
        actual = self.history.drop(filled, errors="ignore").reindex(rows["target"])
        return rows.assign(actual=actual.to_numpy()).dropna(subset="actual")

    def horizons(self, *wanted: int) -> list[int]:
        return sorted({min(horizon, int(self.main.index[-1])) for horizon in wanted})


@dataclass(frozen=True)
class TrackRecord:
    """How the forecasts have done so far, and the models and data behind them."""

    #: At the main level: the past forecasts of the quantity that leads, and their scores.
    outcomes: pd.DataFrame
    scores: pd.DataFrame
    risk_scores: pd.DataFrame
    #: By the chance stated for being under a limit, how often the outcome was under it.
    calibration: pd.Series
    #: The same over all horizons for every method, and the share of its limits past a bound.
    methods: pd.DataFrame
    forecasts: pd.DataFrame  # every method's, from this origin
    flags: pd.DataFrame
    assumptions: list[tuple[Any, ...]]
    flows: pd.DataFrame
    model: dict[str, Any] | None
    exog: pd.DataFrame | None
    at_origin: dict[str, list[dict[str, Any]]]
    issued: Issued

    @classmethod
    def gather(cls, store: SeriesStore, data: ReportData, issued: Issued) -> "TrackRecord":
        origin, level, (low, high) = data.origin, data.level, data.bounds
        prefix = "projection_" if data.is_month_end else ""
        names = ("scores", f"{prefix}scores", f"{prefix}risk_scores")
        if store.count("observations") == len(data.observations):
            tables = {name: store.query(f"FROM {name}") for name in dict.fromkeys(names)}
        else:  # a look at the past must not score the months that came later
            tables = scoring.score_tables(store, data.series, origin)
        every, lead, risks = (
            tables[name].reindex(columns=SERIES_TABLES[name].names) for name in names
        )
        outside = store.query(
            "SELECT method, avg((lower < $1 OR upper > coalesce(upper_bound, $2))::INT) AS outside "
            "FROM forecast_outcomes LEFT JOIN capacities ON month = origin "
            "WHERE level = $3 AND target <= $4 GROUP BY method",
            low, high, level, origin,
        )  # fmt: skip
        covariates = stored_covariates(store, data.series)
        outcomes = scoring.outcomes(store, origin, data.is_month_end)
        return cls(
            outcomes[(outcomes["level"] == level) & (outcomes["method"] == data.method)],
            lead[(lead["level"] == level) & (lead["method"] == data.method)],
            risks[risks["horizon"].isna() & risks["event"].isin(["below", "above"])],
            _calibration(outcomes[outcomes["method"] == data.method]),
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


def _of(rows: pd.DataFrame, origin: pd.Period, scenario: str) -> pd.DataFrame:
    return rows[(rows["origin"] == origin) & (rows["scenario"] == scenario)]


def _calibration(outcomes: pd.DataFrame) -> pd.Series:
    shares = {}
    for level, rows in outcomes.groupby("level"):
        shares[(1 - level) / 2] = (rows["actual"] < rows["lower"]).mean()
        shares[(1 + level) / 2] = (rows["actual"] <= rows["upper"]).mean()
        shares[0.5] = (rows["actual"] < rows["point"]).mean()
    return pd.Series(shares, dtype=float).sort_index()
