"""Where a series stands now. The report and the index both take it from here, so they agree."""

from dataclasses import dataclass, replace
from datetime import date

import pandas as pd

from pipeline.report.bands import Bands
from pipeline.settings import SeriesSettings


@dataclass(frozen=True)
class State:
    bands: Bands
    bounds: tuple[float, float]
    is_reservoir: bool
    #: The newest whole month, and its value.
    origin: pd.Period
    month_value: float
    #: The newest day of the month after, and its value, if the forecast starts from that day.
    day: date | None = None
    day_value: float | None = None

    @classmethod
    def of(
        cls, series: SeriesSettings, bounds: tuple[float, float], months: pd.Series, days: pd.Series
    ) -> "State":
        """Take the state from the last of the months, and the last of any days after it."""
        origin, last = months.index[-1], float(months.iloc[-1])
        state = cls(Bands.of(series), bounds, series.is_reservoir, origin, last)
        if days.empty:
            return state
        return replace(state, day=days.index[-1].date(), day_value=float(days.iloc[-1]))

    @property
    def value(self) -> float:
        return self.month_value if self.day_value is None else self.day_value

    @property
    def month(self) -> pd.Period:
        return self.origin + 1 if self.day else self.origin

    @property
    def band(self) -> str | None:
        return self.bands.holding(self.value, self.month)

    @property
    def month_band(self) -> str | None:
        """The band in which the last month ended, which sets the next month's withdrawal limit."""
        return self.bands.holding(self.month_value, self.origin)

    @property
    def limit(self) -> float | None:
        return self.bands.limits.get(self.month_band or "")

    @property
    def worse_bands(self) -> list[str]:
        return self.bands.worse_than(self.band)

    @property
    def depth(self) -> float:
        """How bad the band is, from 0 for the normal one to 1 for the worst."""
        return self.bands.depth(self.band)

    def arrivals(self, risks: pd.DataFrame) -> dict[str, list[pd.Period | None]]:
        """For each worse band, find the first months with a 10% and a 50% chance of reaching it.

        `risks` has the columns `label`, `target` and `probability_ever`.
        """
        if risks.empty:
            return {}
        found = {}
        for band in self.worse_bands:
            rows = risks[risks["label"] == band]
            found[band] = [
                min(rows["target"][rows["probability_ever"] >= chance], default=None)
                for chance in (0.1, 0.5)
            ]
        return found

    def fullness(self, value: float) -> float:
        """Return a value as a share of capacity. A reserve below zero is not capacity."""
        low, high = self.bounds
        empty = max(low, 0) if high > 0 else low
        return (value - empty) / (high - empty)
