"""What a manager is told about one origin, gathered from the store."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from pipeline.errors import PipelineError
from pipeline.methods import METHODS
from pipeline.methods.projection import BASE, PROJECTION
from pipeline.report.bands import Bands
from pipeline.report.i18n import I18n
from pipeline.settings import SeriesSettings
from pipeline.validation.health import main_level
from pipeline.warehouse.repository import SeriesStore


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

    @classmethod
    def gather(cls, store: SeriesStore, series: SeriesSettings, origin: pd.Period) -> "ReportData":
        [(title, unit, low, high, source)] = store.rows(
            "SELECT title, unit, lower_bound, upper_bound, source FROM series"
        )
        # After a revision, a run limited to some methods leaves the others' rows out of date.
        current = store.rows(
            "SELECT DISTINCT method FROM forecasts "
            "WHERE origin = $1 AND data_version = (SELECT data_version FROM forecasts "
            "JOIN runs USING (run_id) WHERE origin = $1 ORDER BY run_number DESC LIMIT 1)",
            origin,
        )
        observations, ends = (
            store.observations().loc[:origin],
            store.flows()["volume_end"][:origin].dropna(),
        )
        known = [name for name in METHODS if (name,) in current]
        if not (
            known := [name for name in known if name != PROJECTION.name or origin in ends.index]
        ):
            raise PipelineError(f"There is no forecast from {origin} to report.")
        method, recent = known[0], "WHERE origin BETWEEN $1 AND $2"
        if method == PROJECTION.name:
            history = ends
            limits, risks = f"FROM projections {recent}", f"FROM projection_risks {recent}"
        else:
            history, base = observations["value"], f"SELECT *, '{BASE}' AS scenario"
            limits = f"{base} FROM forecasts {recent} AND method = '{method}'"
            risks = f"{base} FROM threshold_risks {recent} AND '{method}' = 'auto'"
        all_risks = store.query(f"{risks} ORDER BY -threshold, horizon", origin - 1, origin)
        if set(all_risks["label"][all_risks["origin"] == origin]) != set(series.thresholds):
            all_risks = all_risks.iloc[:0]  # made for other thresholds
        days = store.query(
            "FROM recent_days WHERE date_trunc('month', day) = ? ORDER BY day", origin + 1
        )
        return cls(
            series, title, unit, (low, high), source, origin, observations, method, history,
            store.query(f"{limits} ORDER BY level, horizon", origin - 1, origin),
            all_risks, days.set_index("day")["value"],
        )  # fmt: skip

    @property
    def is_month_end(self) -> bool:
        return self.method == PROJECTION.name

    @cached_property
    def i18n(self) -> I18n:
        return I18n(self.series.language, self.unit, self.bounds[1] - self.bounds[0])

    @cached_property
    def bands(self) -> Bands:
        return Bands.of(self.series)

    @property
    def now(self) -> float:
        return float(self.history.iloc[-1])

    @property
    def band(self) -> str | None:
        return self.bands.holding(self.now, self.origin)

    @cached_property
    def forecast(self) -> pd.DataFrame:
        return _of(self.limits, self.origin, BASE)

    @cached_property
    def level(self) -> float:
        return main_level(self.forecast["level"])

    @cached_property
    def main(self) -> pd.DataFrame:
        return self.at_main_level(self.origin, BASE)

    @cached_property
    def risks(self) -> pd.DataFrame:
        return self.risks_of(self.origin, BASE)

    @cached_property
    def band_chances(self) -> pd.DataFrame:
        return self.bands.chances(self.risks)

    @property
    def scenarios(self) -> list[str]:
        stored = set(self.limits["scenario"][self.limits["origin"] == self.origin])
        return [scenario.name for scenario in self.series.scenarios if scenario.name in stored]

    def at_main_level(self, origin: pd.Period, scenario: str) -> pd.DataFrame:
        rows = _of(self.limits, origin, scenario)
        return rows[rows["level"] == self.level].set_index("horizon")

    def risks_of(self, origin: pd.Period, scenario: str) -> pd.DataFrame:
        return _of(self.all_risks, origin, scenario)

    def horizons(self, *wanted: int) -> list[int]:
        return sorted({min(horizon, int(self.main.index[-1])) for horizon in wanted})


def _of(rows: pd.DataFrame, origin: pd.Period, scenario: str) -> pd.DataFrame:
    return rows[(rows["origin"] == origin) & (rows["scenario"] == scenario)]
