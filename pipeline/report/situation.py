"""Where a series stands now: its newest value, and the band that it is in."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from pipeline.report.bands import Bands
from pipeline.report.i18n import I18n


@dataclass(frozen=True)
class Situation:
    bands: Bands
    bounds: tuple[float, float]
    is_reservoir: bool
    #: The newest whole month, and its value.
    origin: pd.Period
    month_value: float
    #: The newest day of the month after, and its value, if there is one.
    day: date | None = None
    day_value: float | None = None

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

    def amount(self, value: float, month: pd.Period, i18n: I18n) -> str:
        """Format a value so that rounding does not carry it onto a threshold, or across one."""
        return i18n.amount_beside(value, self.bands.edges(pd.PeriodIndex([month])).ravel())

    def fullness(self, value: float) -> float:
        """Return a value as a share of capacity. A reserve below zero is not capacity."""
        low, high = self.bounds
        empty = max(low, 0) if high > 0 else low
        return (value - empty) / (high - empty)
