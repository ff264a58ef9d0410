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
    #: The newest day of the month after, if there is one, and its value.
    day: date | None
    day_value: float | None
    #: Whether the forecast starts from that day. Only a projection can.
    is_nowcast: bool
    #: The distance from the series' lowest value to its highest.
    moved: float
    #: The leading method and the main level. With no current forecast, `months` is empty.
    method: str | None
    level: float
    months: list[Ahead]
    #: A method that gives only intervals has the chances of `auto`.
    risks: list[Risk]

    @property
    def is_month_end(self) -> bool:
        return self.method == PROJECTION.name

    @property
    def start_value(self) -> float:
        return self.state.value if self.is_nowcast else self.month_value

    @property
    def is_overtaken(self) -> bool:
        """Whether it has changed band in days that the forecast has not seen."""
        return not self.is_nowcast and self.state.band != self.state.month_band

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
        is_known = staying and self.state.depth == 1 and not self.is_overtaken
        return 1 - staying[-1] if is_known else None

    @property
    def main_risks(self) -> dict[str, float]:
        """The chances, by the forecast's end, of the likeliest worse band and of the worst."""
        at_end = {band: by_month[-1] for band, by_month in self.worse_bands.items()}
        by_depth = sorted(at_end, key=self.bands.depth)
        if not by_depth:
            return {}
        likeliest = max(by_depth, key=lambda band: at_end[band])
        worst = max(by_depth, key=lambda band: (self.bands.depth(band), at_end[band]))
        return {likeliest: at_end[likeliest], worst: at_end[worst]}

    @property
    def risk(self) -> tuple[str, float] | None:
        """The likeliest worse band, and its chance by the end of the forecast."""
        return next(iter(self.main_risks.items()), None)

    @property
    def danger(self) -> tuple[float, ...]:
        """What ranks the series. It begins with being in the worst band, and the chance of that."""
        chances = [round(chance, 2) for chance in self.main_risks.values()] or [0.0]
        if self.state.depth == 1:
            return 1, round(1 - (self.recovery or 0), 2), 1, 0
        return 0, chances[-1], self.state.depth, chances[0]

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

    The order is by `danger`, and then by how empty a reservoir could get. Other series come last
    there, since for them a low value may be good or bad.
    """

    def safety(name: str) -> tuple[list[float], float, str]:
        newest = forecasts[name]
        lowest = min((ahead.lower for ahead in newest.months), default=newest.state.value)
        low, high = newest.bounds
        fullness = (lowest - low) / (high - low) if newest.settings.is_reservoir else 2
        return [-part for part in newest.danger], fullness, name

    return sorted(forecasts, key=safety)
