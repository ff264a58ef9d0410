"""A series' newest forecast. Each page, table, sentence and alert about it is made from this."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from pipeline.methods.projection import PROJECTION
from pipeline.report.bands import Bands
from pipeline.report.i18n import I18n
from pipeline.report.situation import Situation
from pipeline.settings import SeriesSettings


class Ahead(NamedTuple):
    month: pd.Period
    point: float
    lower: float
    upper: float


class Risk(NamedTuple):
    """The chance of being in a band or beyond it, in a month and at any time up to it."""

    label: str
    horizon: int
    threshold: float
    probability: float
    probability_ever: float


@dataclass(frozen=True)
class NewestForecast:
    settings: SeriesSettings
    title: str
    unit: str
    bounds: tuple[float, float]
    #: The newest whole month, and its value of what is forecast: the month end, for a projection.
    origin: pd.Period
    month_value: float
    #: The day of the month after from which the forecast starts, if any, and its value.
    day: date | None
    day_value: float | None
    #: The distance from the series' lowest value to its highest.
    moved: float
    #: The leading method and the main level. With no current forecast, `months` is empty.
    method: str | None
    level: float
    months: list[Ahead]
    risks: list[Risk]

    @property
    def is_month_end(self) -> bool:
        return self.method == PROJECTION.name

    @cached_property
    def bands(self) -> Bands:
        return Bands.of(self.settings)

    @cached_property
    def state(self) -> Situation:
        return Situation(
            self.bands, self.bounds, self.settings.is_reservoir, self.origin, self.month_value,
            self.day, self.day_value,
        )  # fmt: skip

    @cached_property
    def chances(self) -> dict[str, list[float]]:
        """By band and horizon, the chance of having been in that band or beyond."""
        by_band: dict[str, list[float]] = {}
        for risk in self.risks:
            by_band.setdefault(risk.label, []).append(risk.probability_ever)
        return by_band

    @property
    def worse_bands(self) -> dict[str, list[float]]:
        """The chances of the bands beyond today's."""
        return {band: self.chances[band] for band in self.state.worse_bands if band in self.chances}

    def arrival(self, band: str, least: float) -> pd.Period | None:
        """Return the first month by which reaching a band has at least that chance."""
        by_horizon = enumerate(self.chances[band], 1)
        return next(
            (self.origin + months for months, chance in by_horizon if chance >= least), None
        )

    @property
    def recovery(self) -> float | None:
        """In the worst band, the chance of being out of it in the forecast's last month."""
        staying = [risk.probability for risk in self.risks if risk.label == self.state.band]
        return 1 - staying[-1] if staying and self.state.depth == 1 else None

    @property
    def risk(self) -> tuple[str, float] | None:
        """The likeliest worse band, and its chance by the end of the forecast."""
        by_depth = sorted(self.worse_bands.items(), key=lambda item: self.bands.depth(item[0]))
        at_end = [(band, by_month[-1]) for band, by_month in by_depth]
        return max(at_end, key=lambda item: item[1], default=None)

    def i18n(self, language: str = "en") -> I18n:
        return I18n.of(language, self.unit, self.bounds, self.moved)


@dataclass(frozen=True)
class StoredForecast(NewestForecast):
    """A newest forecast from the database, with what the index shows beside it."""

    entry: str
    in_settings: bool
    fingerprint: str | None
    #: The last thirteen months' values, ending with the origin's.
    last_year: list[float]
    #: The median at this time of year, in earlier years.
    usual: float | None


def by_risk(forecasts: Mapping[str, NewestForecast]) -> list[str]:
    """Return the series' names, those most at risk first.

    The order is by the present band, then by the chance of a worse one, and then by how empty a
    reservoir could get. Other series come last there, since for them a low value may be good or
    bad.
    """

    def safety(name: str) -> tuple[float, float, float, str]:
        newest = forecasts[name]
        lowest = min((ahead.lower for ahead in newest.months), default=newest.state.value)
        chance = round(newest.risk[1], 2) if newest.risk else 0
        chance = chance if newest.recovery is None else round(1 - newest.recovery, 2)
        low, high = newest.bounds
        fullness = (lowest - low) / (high - low) if newest.settings.is_reservoir else 2
        return -newest.state.depth, -chance, fullness, name

    return sorted(forecasts, key=safety)
