"""Reads all that a report shows from the stored tables.

The result is plain data, so a worker can draw the page without opening the database.
"""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from pipeline import clock
from pipeline.errors import PipelineError
from pipeline.methods.projection import PROJECTION
from pipeline.methods.scenarios import FlowColumns
from pipeline.report.i18n import I18n
from pipeline.report.issued import Issued
from pipeline.report.newest import NewestForecast, Risk
from pipeline.report.planning import SAFE_SCORES_QUERY, Planning, SafeScore
from pipeline.report.stored import read_newest
from pipeline.settings.scenario import BASE
from pipeline.validation.freshness import due_on
from pipeline.warehouse.repository import SeriesStore

_FLOWS_FROM_MONTH_END = (
    "SELECT f.*, p.* EXCLUDE (series, origin, target, horizon, scenario, data_version, run_id) "
    "FROM projection_flows AS f JOIN projection_plans AS p "
    "USING (series, origin, horizon, scenario)"
)


class Forecasts(NamedTuple):
    """One method's limits and band risks, by origin and scenario."""

    limits: pd.DataFrame
    risks: pd.DataFrame

    def at_level(self, origin: pd.Period, scenario: str, level: float) -> pd.DataFrame:
        rows = _of(self.limits, origin, scenario)
        return rows[rows["level"] == level].set_index("horizon")

    def risks_of(self, origin: pd.Period, scenario: str) -> pd.DataFrame:
        return _of(self.risks, origin, scenario)


class _ScenarioRows(NamedTuple):
    limits: pd.DataFrame
    risks: pd.DataFrame
    flows: FlowColumns


@dataclass(frozen=True)
class ReportData:
    """A series' newest forecast, with its scenarios and the data that it was made from."""

    newest: NewestForecast
    source: str
    today: date
    observations: pd.DataFrame
    #: The past of what is forecast: month ends for the projection, and otherwise the series.
    history: pd.Series
    #: The readings of the month after the origin.
    days: pd.Series
    #: The leading method's other levels and scenarios. They are the nowcast's, if there is one.
    variants: Forecasts
    #: The forecasts from the month end, of this origin and the one before, for comparing them.
    from_month_end: Forecasts
    assumed_flows: pd.DataFrame
    safe_withdrawals: pd.DataFrame
    all_traces: pd.DataFrame
    planning: Planning
    i18n: I18n

    @classmethod
    def gather(cls, store: SeriesStore, newest: NewestForecast, i18n: I18n) -> "ReportData":
        origin, observations = newest.origin, store.observations().loc[: newest.origin]
        if newest.method is None:
            raise PipelineError(f"There is no forecast from {origin} to report.")
        if newest.is_month_end:
            history = store.flows()["volume_end"][:origin].dropna()
        else:
            history = observations["value"]
        days = store.query(
            "FROM recent_days WHERE date_trunc('month', day) = ? ORDER BY day", origin + 1
        )
        from_month_end, nowcast = _read_forecasts(store, newest.method, origin)
        flows = "FROM nowcast_flows" if newest.is_nowcast else _FLOWS_FROM_MONTH_END
        assumed_flows = store.query(f"{flows} WHERE origin = ? ORDER BY horizon", origin)
        assumed_flows["has_begun"] = newest.is_nowcast & (assumed_flows["horizon"] == 1)
        [(source, inflow_unit)] = store.rows(
            "SELECT source, (SELECT any_value(inflow_unit) FROM flows) FROM series"
        )
        return cls(
            newest=newest,
            source=source,
            today=clock.today(),
            observations=observations,
            history=history,
            days=days.set_index("day")["value"],
            variants=nowcast if newest.is_nowcast else from_month_end,
            from_month_end=from_month_end,
            assumed_flows=assumed_flows.astype({"traces": float, "file_months_passed": float}),
            safe_withdrawals=store.query("FROM safe_withdrawals WHERE origin = ?", origin),
            all_traces=store.query("FROM projection_traces WHERE origin = ?", origin),
            planning=_planning(store, newest, assumed_flows, inflow_unit or ""),
            i18n=i18n,
        )

    def of_the_projection(self, store: SeriesStore) -> "ReportData | None":
        """Return the same for the series' projection, whichever method leads."""
        newest = self.newest
        if newest.is_month_end or not (newest.settings.lead and newest.settings.has_inflow):
            return self if newest.is_month_end else None
        settings = newest.settings.model_copy(update={"lead": None})
        projected = read_newest(store, settings, newest.origin)
        return ReportData.gather(store, projected, self.i18n) if projected.is_month_end else None

    @property
    def inflow_unit(self) -> str:
        return self.planning.inflow_unit

    @property
    def start_days(self) -> pd.Series:
        """The readings of the month after the origin, if the forecast starts from them."""
        return self.days if self.newest.is_nowcast else self.days.iloc[:0]

    @cached_property
    def record(self) -> pd.Series:
        """The past by month, and then the unfinished month's lowest and highest day."""
        if self.days.empty:
            return self.history
        extremes = [self.days.min(), self.days.max()]
        return pd.concat([self.history, pd.Series(extremes, [self.newest.origin + 1] * 2)])

    @property
    def outdated_from(self) -> date:
        return due_on(self.newest.origin + 1)

    @property
    def is_outdated(self) -> bool:
        return self.today >= self.outdated_from

    @cached_property
    def forecast(self) -> pd.DataFrame:
        """The base case's limits at every level."""
        return _of(self.variants.limits, self.newest.origin, BASE)

    @cached_property
    def main(self) -> pd.DataFrame:
        """The newest forecast as a table, by horizon."""
        horizons = pd.RangeIndex(1, len(self.newest.months) + 1, name="horizon")
        return pd.DataFrame(self.newest.months, horizons).rename(columns={"month": "target"})

    @cached_property
    def risks(self) -> pd.DataFrame:
        """The newest forecast's chances as a table, with the highest threshold first."""
        rows = pd.DataFrame(self.newest.risks, columns=Risk._fields)
        rows["target"] = [self.newest.origin + risk.horizon for risk in self.newest.risks]
        return rows.sort_values(["threshold", "horizon"], ascending=[False, True])

    @cached_property
    def band_chances(self) -> pd.DataFrame:
        return self.newest.bands.chances(self.risks)

    @cached_property
    def scenarios(self) -> list[str]:
        stored = set(self.assumed_flows["scenario"])
        return [
            scenario.name for scenario in self.newest.settings.scenarios if scenario.name in stored
        ]

    @cached_property
    def _by_scenario(self) -> dict[str, _ScenarioRows]:
        origin, level = self.newest.origin, self.newest.level
        return {
            name: _ScenarioRows(
                self.variants.at_level(origin, name, level),
                self.variants.risks_of(origin, name),
                _columns_of(self.assumed_flows, name),
            )
            for name in (BASE, *self.scenarios)
        }

    def limits_of(self, scenario: str) -> pd.DataFrame:
        return self._by_scenario[scenario].limits

    def flows_of(self, scenario: str) -> FlowColumns:
        return self._by_scenario[scenario].flows

    def risks_of(self, scenario: str) -> pd.DataFrame:
        return self._by_scenario[scenario].risks

    def traces_of(self, scenario: str) -> pd.DataFrame:
        """Return a row for each month ahead, and a column for each trace of an ensemble."""
        rows = self.all_traces[self.all_traces["scenario"] == scenario]
        return rows.pivot(index="horizon", columns="trace", values="point")

    @property
    def safe_for_worse_bands(self) -> pd.DataFrame:
        by_band = self.safe_withdrawals.set_index("label")
        worse = [band for band in self.newest.state.worse_bands if band in by_band.index]
        return by_band.loc[worse].reset_index()

    def with_outcomes(self, issued: Issued) -> pd.DataFrame:
        """Return the published intervals whose month has come, with its value as `actual`."""
        if (rows := issued.before(self.newest)).empty:
            return rows
        filled = self.observations.index[self.observations["filled"]]
        actual = self.history.drop(filled, errors="ignore").reindex(rows["target"])
        return rows.assign(actual=actual.to_numpy()).dropna(subset="actual")

    def horizons(self, *wanted: int) -> list[int]:
        return sorted({min(horizon, int(self.main.index[-1])) for horizon in wanted})


def _columns_of(flows: pd.DataFrame, scenario: str) -> FlowColumns:
    rows = flows[flows["scenario"] == scenario]
    return {str(name): values.to_numpy() for name, values in rows.items()}


def _planning(
    store: SeriesStore, newest: NewestForecast, flows: pd.DataFrame, inflow_unit: str
) -> Planning:
    flow, scores, sums = [], [], []
    if newest.is_month_end:
        origin = newest.origin
        flow = store.rows("SELECT flow FROM rolling_safe_withdrawals WHERE origin = ?", origin)
        scores = store.rows(SAFE_SCORES_QUERY, store.series, origin)
        sums = store.rows(
            "SELECT scenario, label, sum(safe_withdrawal) FROM member_withdrawals "
            "WHERE origin = ? GROUP BY ALL",
            origin,
        )
    return Planning(
        inflow_unit=inflow_unit,
        bands=newest.bands,
        base_flows=_columns_of(flows, BASE),
        flow=flow[0][0] if flow else "outflow",
        safe_scores=[SafeScore(*row) for row in scores],
        is_total=newest.settings.sum_of is not None,
        members_sums={(scenario, label): amount for scenario, label, amount in sums},
    )


def _read_forecasts(
    store: SeriesStore, method: str, origin: pd.Period
) -> tuple[Forecasts, Forecasts]:
    """Return the forecasts from the last two month ends, and the nowcast, which may be empty."""
    recent, origins = "WHERE origin BETWEEN $1 AND $2", (origin - 1, origin)
    if method == PROJECTION.name:
        limits = store.query(f"FROM projections {recent} ORDER BY level, horizon", *origins)
    else:
        limits = store.query(
            f"SELECT *, '{BASE}' AS scenario FROM forecasts {recent} AND method = $3 "
            "ORDER BY level, horizon",
            *origins,
            method,
        )
    risks = store.query(f"FROM band_risks {recent} ORDER BY -threshold, horizon", *origins)
    nowcast = store.query("FROM nowcasts WHERE origin = ? ORDER BY level, horizon", origin)
    return (
        Forecasts(limits, risks[risks["method"] == method]),
        Forecasts(nowcast, risks[risks["method"] == "nowcast"]),
    )


def _of(rows: pd.DataFrame, origin: pd.Period, scenario: str) -> pd.DataFrame:
    return rows[(rows["origin"] == origin) & (rows["scenario"] == scenario)]
