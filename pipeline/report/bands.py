"""Operating bands: which one a value is in, and the chance of each."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.methods.risks import Threshold, threshold_in
from pipeline.settings import SeriesSettings


@dataclass(frozen=True)
class Bands:
    top: str
    thresholds: dict[str, Threshold]  # highest first, on average
    limits: dict[str, float]

    @classmethod
    def of(cls, series: SeriesSettings) -> "Bands":
        ordered = sorted(series.thresholds.items(), key=lambda item: -np.mean(item[1]))
        return cls(series.top_band, dict(ordered), series.band_limits)

    @property
    def labels(self) -> list[str]:
        """From the top down. Empty without thresholds."""
        return [self.top, *self.thresholds] if self.thresholds else []

    def edges(self, months: pd.PeriodIndex) -> np.ndarray:
        """A row for each threshold, a column for each month."""
        return np.array([threshold_in(one, months) for one in self.thresholds.values()])

    def holding(self, value: float, month: pd.Period) -> str | None:
        if not self.thresholds:
            return None
        edges = self.edges(pd.PeriodIndex([month]))[:, 0]
        above = [(edge, -place) for place, edge in enumerate(edges, 1) if value < edge]
        return self.labels[-min(above)[1]] if above else self.top

    def chances(self, risks: pd.DataFrame) -> pd.DataFrame:
        """A row for each horizon, a column for each band. Thresholds may cross between months."""
        if risks.empty:
            return pd.DataFrame()
        below = risks.pivot(index="horizon", columns="label", values="probability_below")
        given = below[list(self.thresholds)].to_numpy()
        order = np.argsort(-given, axis=1, kind="stable")
        falling = np.take_along_axis(given, order, axis=1)
        own = np.empty_like(given)
        np.put_along_axis(own, order, -np.diff(falling, append=0, axis=1), axis=1)
        return pd.DataFrame(np.column_stack([1 - falling[:, 0], own]), below.index, self.labels)
