"""Operating bands: which one a value is in, and the chance of each."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.methods.risks import Threshold, threshold_in
from pipeline.settings import SeriesSettings


@dataclass(frozen=True)
class Bands:
    normal: str
    #: The bands that begin above their thresholds, and those that begin below. Highest first.
    above: dict[str, Threshold]
    below: dict[str, Threshold]
    limits: dict[str, float]

    @classmethod
    def of(cls, series: SeriesSettings) -> "Bands":
        above, below = (
            sorted(side.items(), key=lambda item: -np.mean(item[1]))
            for side in (series.edges("above"), series.edges("below"))
        )
        return cls(series.top_band, dict(above), dict(below), series.band_limits)

    @property
    def thresholds(self) -> dict[str, Threshold]:
        return self.above | self.below

    @property
    def labels(self) -> list[str]:
        """From the top down. Empty without thresholds."""
        return [*self.above, self.normal, *self.below] if self.thresholds else []

    def is_named(self, band: str) -> bool:
        """Say whether a band has a real name. The top band has one only if the user gave it."""
        return band != SeriesSettings.model_fields["top_band"].default

    def ends(self, band: str) -> tuple[Threshold | None, Threshold | None]:
        """Return a band's lower and upper threshold, with None on an open side."""
        falling: list[Threshold | None] = [None, *self.thresholds.values(), None]
        place = self.labels.index(band)
        return falling[place + 1], falling[place]

    def edges(self, months: pd.PeriodIndex) -> np.ndarray:
        """Return the thresholds, with a row for each band and a column for each month."""
        return np.array([threshold_in(edge, months) for edge in self.thresholds.values()])

    def holding(self, value: float, month: pd.Period) -> str | None:
        """Return the band that a value is in, or None if there are no thresholds."""
        passed = []
        for label, threshold in self.thresholds.items():
            edge = float(np.broadcast_to(threshold, 12)[month.month - 1])
            if (distance := value - edge if label in self.above else edge - value) > 0:
                passed.append((distance, -self.depth(label), label))
        if passed:
            # Of the thresholds that the value has passed, the nearest one names its band.
            return min(passed)[2]
        return self.normal if self.thresholds else None

    def depth(self, band: str | None) -> float:
        """Return how bad a band is, from 0 for the normal band to 1 for the last on its side."""
        side = list(self.below) if band in self.below else list(self.above)[::-1]
        return (side.index(band) + 1) / len(side) if band in side else 0.0

    def shade(self, band: str) -> str:
        """Return the style of a band's area in a chart. The worse the band, the darker it is."""
        return f"zone{math.ceil(4 * self.depth(band))}"

    def worse_than(self, band: str | None) -> list[str]:
        """Return the bands further out on the same side, and all those on the other side."""
        same_side = next((side for side in (self.below, self.above) if band in side), {})
        return [
            other
            for other in self.thresholds
            if other not in same_side or self.depth(other) > self.depth(band)
        ]

    def chances(self, risks: pd.DataFrame) -> pd.DataFrame:
        """Return the chance of being in each band, with a row for each horizon."""
        if risks.empty:
            return pd.DataFrame()
        beyond = risks.pivot(index="horizon", columns="label", values="probability")
        return pd.DataFrame(
            self.shares(beyond[list(self.thresholds)].to_numpy()), beyond.index, self.labels
        )

    def shares(self, beyond: np.ndarray) -> np.ndarray:
        """Turn the chances of passing each threshold into those of being in each band.

        Thresholds that vary by month may cross, so each row is put in order by itself.
        """
        sides = []
        for given in (beyond[:, : len(self.above)][:, ::-1], beyond[:, len(self.above) :]):
            order, in_band = np.argsort(-given, axis=1, kind="stable"), np.empty_like(given)
            falling = np.take_along_axis(given, order, axis=1)
            np.put_along_axis(in_band, order, -np.diff(falling, append=0, axis=1), axis=1)
            sides.append(in_band)
        normal = 1 - sides[0].sum(axis=1) - sides[1].sum(axis=1)
        return np.column_stack([sides[0][:, ::-1], normal, sides[1]])
