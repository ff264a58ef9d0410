"""Reads all that a report shows from the stored tables.

The result is plain data, so a worker can draw the page without opening the database.
"""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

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


@dataclass(frozen=True)
class ReportData:
    """A series' newest forecast, and the data that it was made from."""

    series: SeriesSettings
    title: str
    unit: str
    bounds: tuple[float, float]
    source: str
    origin: pd.Period
    today: date
    observations: pd.DataFrame
    #: The method that the page leads with.
    method: str
    #: The past of what that method forecasts: month ends for the projection, else the series.
    history: pd.Series
    #: The readings of the month after the origin.
    days: pd.Series
    #: The same days if the forecast starts from them, and otherwise none.
    start_days: pd.Series
    #: The forecasts that the page shows. They are the nowcast, if there is one.
    newest: Forecasts
    #: The forecasts from the month end, of this origin and the one before, for comparing them.
    from_month_end: Forecasts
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
        method, observations = _leading_method(store, series, origin), store.observations()
        if method == PROJECTION.name:
            history = store.flows()["volume_end"][:origin].dropna()
        else:
            history = observations["value"].loc[:origin]
        days = store.query(
            "FROM recent_days WHERE date_trunc('month', day) = ? ORDER BY day", origin + 1
        ).set_index("day")["value"]
        from_month_end, nowcast = _read_forecasts(store, method, origin)
        if len(nowcast.limits):
            newest, start_days, flows = nowcast, days, "FROM nowcast_flows"
        else:
            newest, start_days, flows = from_month_end, days.iloc[:0], _FLOWS_FROM_MONTH_END
        assumed_flows = store.query(f"{flows} WHERE origin = ? ORDER BY horizon", origin)
        inflow_units = store.rows("SELECT inflow_unit FROM flows LIMIT 1")
        return cls(
            series=series,
            title=title,
            unit=unit,
            bounds=(low, high),
            source=source,
            origin=origin,
            today=today,
            observations=observations.loc[:origin],
            method=method,
            history=history,
            days=days,
            start_days=start_days,
            newest=newest,
            from_month_end=from_month_end,
            assumed_flows=assumed_flows.astype({"traces": float}),
            safe_withdrawals=store.query("FROM safe_withdrawals WHERE origin = ?", origin),
            all_traces=store.query("FROM projection_traces WHERE origin = ?", origin),
            inflow_unit=inflow_units[0][0] if inflow_units else "",
        )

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

    @cached_property
    def state(self) -> State:
        return State.of(self.series, self.bounds, self.history, self.start_days)

    @property
    def outdated_from(self) -> date:
        return due_on(self.origin + 1)

    @property
    def is_outdated(self) -> bool:
        return self.today >= self.outdated_from

    @cached_property
    def forecast(self) -> pd.DataFrame:
        """The base case's limits at every level."""
        return _of(self.newest.limits, self.origin, BASE)

    @cached_property
    def level(self) -> float:
        return main_level(self.forecast["level"])

    @cached_property
    def main(self) -> pd.DataFrame:
        """The base case's limits at the main level, by horizon."""
        return self.limits_of(BASE)

    @cached_property
    def risks(self) -> pd.DataFrame:
        return self.risks_of(BASE)

    @cached_property
    def band_chances(self) -> pd.DataFrame:
        return self.bands.chances(self.risks)

    @property
    def scenarios(self) -> list[str]:
        stored = set(self.assumed_flows["scenario"])
        return [scenario.name for scenario in self.series.scenarios if scenario.name in stored]

    def limits_of(self, scenario: str) -> pd.DataFrame:
        return self.newest.at_level(self.origin, scenario, self.level)

    def risks_of(self, scenario: str) -> pd.DataFrame:
        return self.newest.risks_of(self.origin, scenario)

    def traces_of(self, scenario: str) -> pd.DataFrame:
        """Return a row for each month ahead, and a column for each trace of an ensemble."""
        rows = self.all_traces[self.all_traces["scenario"] == scenario]
        return rows.pivot(index="horizon", columns="trace", values="point")

    @property
    def arrivals(self) -> dict[str, list[pd.Period | None]]:
        return self.state.arrivals(self.risks)

    @property
    def safe_for_worse_bands(self) -> pd.DataFrame:
        by_band = self.safe_withdrawals.set_index("label")
        worse = [band for band in self.state.worse_bands if band in by_band.index]
        return by_band.loc[worse].reset_index()

    def with_outcomes(self, issued: Issued) -> pd.DataFrame:
        """Return the published intervals whose month has come, with its value as `actual`."""
        if (rows := issued.of_method(self.method, self.level, self.origin)).empty:
            return rows
        filled = self.observations.index[self.observations["filled"]]
        actual = self.history.drop(filled, errors="ignore").reindex(rows["target"])
        return rows.assign(actual=actual.to_numpy()).dropna(subset="actual")

    def horizons(self, *wanted: int) -> list[int]:
        return sorted({min(horizon, int(self.main.index[-1])) for horizon in wanted})


def _leading_method(store: SeriesStore, series: SeriesSettings, origin: pd.Period) -> str:
    """Return the first method in `METHODS` that has a forecast from the origin."""
    stored = store.rows("SELECT DISTINCT method FROM forecasts WHERE origin = ?", origin)
    for name in [*METHODS, *series.custom_methods]:
        if (name,) in stored:
            return name
    raise PipelineError(f"There is no forecast from {origin} to report.")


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
