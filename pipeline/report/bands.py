"""Operating bands: which one a value is in, and the chance of each."""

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
        """The band above all thresholds has a name only if the user gave it one."""
        return band != SeriesSettings.model_fields["top_band"].default

    def ends(self, band: str) -> tuple[Threshold | None, Threshold | None]:
        """Its lower and upper threshold. The outermost bands have None on their open side."""
        falling: list[Threshold | None] = [None, *self.thresholds.values(), None]
        place = self.labels.index(band)
        return falling[place + 1], falling[place]

    def edges(self, months: pd.PeriodIndex) -> np.ndarray:
        """A row for each threshold, a column for each month."""
        return np.array([threshold_in(one, months) for one in self.thresholds.values()])

    def holding(self, value: float, month: pd.Period) -> str | None:
        passed = []
        for label, threshold in self.thresholds.items():
            edge = float(np.broadcast_to(threshold, 12)[month.month - 1])
            if (distance := value - edge if label in self.above else edge - value) > 0:
                passed.append((distance, -self.depth(label), label))
        return min(passed)[2] if passed else self.normal if self.thresholds else None

    def depth(self, band: str | None) -> float:
        """From 0 for the normal band to 1 for the last on its side."""
        side = list(self.below) if band in self.below else list(self.above)[::-1]
        return (side.index(band) + 1) / len(side) if band in side else 0.0

    def worse_than(self, band: str | None) -> list[str]:
        """Those further out on its own side, and all on the other."""
        same_side = self.below if band in self.below else self.above if band in self.above else {}
        return [
            b for b in self.thresholds if b not in same_side or self.depth(b) > self.depth(band)
        ]

    def chances(self, risks: pd.DataFrame) -> pd.DataFrame:
        """A row for each horizon, a column for each band."""
        if risks.empty:
            return pd.DataFrame()
        beyond = risks.pivot(index="horizon", columns="label", values="probability")
        return pd.DataFrame(
            self.shares(beyond[list(self.thresholds)].to_numpy()), beyond.index, self.labels
        )

    def shares(self, beyond: np.ndarray) -> np.ndarray:
        """From the chance of passing each threshold. Thresholds may cross between months."""
        sides = []
        for given in (beyond[:, : len(self.above)][:, ::-1], beyond[:, len(self.above) :]):
            order, in_band = np.argsort(-given, axis=1, kind="stable"), np.empty_like(given)
            falling = np.take_along_axis(given, order, axis=1)
            np.put_along_axis(in_band, order, -np.diff(falling, append=0, axis=1), axis=1)
            sides.append(in_band)
        normal = 1 - sides[0].sum(axis=1) - sides[1].sum(axis=1)
        return np.column_stack([sides[0][:, ::-1], normal, sides[1]])
