"""What a reader is told about one origin, gathered from the store."""

import math
from dataclasses import dataclass

import pandas as pd

from pipeline.errors import PipelineError
from pipeline.settings import METHODS, SeriesSettings
from pipeline.stages.health import main_level
from pipeline.store.working import SeriesStore


@dataclass(frozen=True)
class Band:
    label: str
    low: float
    high: float


@dataclass(frozen=True)
class Briefing:
    title: str
    unit: str
    bounds: tuple[float, float]
    source: str
    origin: pd.Period
    observations: pd.DataFrame
    method: str  # the one to lead with
    forecast: pd.DataFrame  # its rows from this origin
    previous: pd.DataFrame  # and from the month before
    risks: pd.DataFrame
    previous_risks: pd.DataFrame
    top_band: str

    @classmethod
    def gather(cls, store: SeriesStore, series: SeriesSettings, origin: pd.Period) -> "Briefing":
        about = store.query("FROM series").iloc[0]
        # After a revision, a run limited to some methods leaves the others' rows out of date.
        current = store.query(
            "SELECT DISTINCT method FROM forecasts "
            "WHERE origin = $1 AND data_version = (SELECT data_version FROM forecasts "
            "JOIN runs USING (run_id) WHERE origin = $1 ORDER BY run_number DESC LIMIT 1)",
            origin,
        )
        if current.empty:
            raise PipelineError(f"There is no forecast from {origin} to report.")
        method = min(current["method"], key=METHODS.index)
        rows = "FROM forecasts WHERE origin = ? AND method = ? ORDER BY level, horizon"
        risks = "FROM threshold_risks WHERE origin = ? AND ? = 'auto' ORDER BY -threshold, horizon"
        return cls(
            title=about["title"],
            unit=about["unit"],
            bounds=(about["lower_bound"], about["upper_bound"]),
            source=about["source"],
            origin=origin,
            observations=store.observations().loc[:origin],
            method=method,
            forecast=store.query(rows, origin, method),
            previous=store.query(rows, origin - 1, method),
            risks=store.query(risks, origin, method),
            previous_risks=store.query(risks, origin - 1, method),
            top_band=series.top_band,
        )

    @property
    def level(self) -> float:
        return main_level(self.forecast["level"])

    @property
    def main(self) -> pd.DataFrame:
        """The forecast at the main level, by horizon."""
        return self.forecast[self.forecast["level"] == self.level].set_index("horizon")

    @property
    def key_horizons(self) -> list[int]:
        last = int(self.main.index[-1])
        return sorted({min(horizon, last) for horizon in (3, 6, 12)})

    @property
    def bands(self) -> list[Band]:
        """From the top down. Empty without thresholds."""
        named = self.risks.drop_duplicates("threshold")
        if named.empty:
            return []
        edges = [math.inf, *named["threshold"], -math.inf]
        labels = [self.top_band, *named["label"]]
        return [Band(label, edges[i + 1], edges[i]) for i, label in enumerate(labels)]

    def band_chances(self, horizon: int) -> list[float]:
        below = [1.0, *self.risks["probability_below"][self.risks["horizon"] == horizon], 0.0]
        return [below[i] - below[i + 1] for i in range(len(self.bands))]

    def number(self, value: float) -> str:
        """To about a thousandth of the distance between the bounds."""
        decimals = max(0, 3 - math.floor(math.log10(self.bounds[1] - self.bounds[0])))
        return f"{value:z,.{decimals}f}".replace("-", "−")

    def amount(self, value: float) -> str:
        if self.unit == "percent" or self.unit.startswith("%"):
            return f"{self.number(value)}%"
        return self.number(value) + ("" if self.unit in ("fraction", "units") else f" {self.unit}")


def month_name(month: pd.Period) -> str:
    return month.strftime("%B %Y")


def chance(probability: float) -> str:
    share = round(probability, 9)  # so that a chance and its complement round alike
    return "<1%" if share <= 0.005 else ">99%" if share >= 0.995 else f"{share:.0%}"


def percent(level: float) -> str:
    return f"{100 * level:g}%"
