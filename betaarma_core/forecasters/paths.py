"""A forecast that is a set of simulated futures. Every limit and chance is read from them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from betaarma_core.foundation.arrays import Flags, Floats
from betaarma_core.foundation.tables import (
    by_date,
    limits_table,
    sorted_quantiles,
    steps_ahead,
    tail_probabilities,
    warn_if_too_few,
)
from betaarma_core.foundation.timeline import Timeline
from betaarma_core.foundation.validation import check_threshold


@dataclass(frozen=True)
class Paths:
    method: ClassVar[str]
    #: Simulated futures, one per row.
    paths: Floats
    bounds: tuple[float, float] = field(default=(0.0, 1.0), kw_only=True)
    timeline: Timeline | None = field(default=None, kw_only=True, repr=False)
    #: Whether results are indexed by date where a call does not say.
    dates: bool = field(default=False, kw_only=True)

    @property
    def point(self) -> pd.Series:
        """The median."""
        return self._series(self._median, "point", None)

    def interval(self, level: float = 0.9, *, dates: bool | None = None) -> pd.DataFrame:
        """`point`, `lower` and `upper` by horizon, or by date."""
        table = self.intervals([level], dates=False)[["point", "lower", "upper"]]
        return table.set_axis(self._index(dates))

    def intervals(
        self, levels: Iterable[float] = (0.9,), *, dates: bool | None = None
    ) -> pd.DataFrame:
        levels = list(levels)
        probabilities = tail_probabilities(levels)
        warn_if_too_few(len(self.paths), probabilities)
        quantiles = sorted_quantiles(self._sorted, probabilities)
        table = limits_table(self.method, levels, self._median, quantiles)
        return by_date(table, self.timeline, self.dates if dates is None else dates)

    def probability_below(self, threshold: Any, *, dates: bool | None = None) -> pd.Series:
        """The chance of being below `threshold`, one value or one for each horizon."""
        below, _ = self.chances_below(self._checked(threshold))
        return self._series(below, "probability_below", dates)

    def probability_ever_below(self, threshold: Any, *, dates: bool | None = None) -> pd.Series:
        """The chance of being below `threshold` at some horizon from 1 to each."""
        _, ever = self.chances_below(self._checked(threshold))
        return self._series(ever, "probability_ever_below", dates)

    def chances_below(self, thresholds: Floats) -> tuple[Floats, Floats]:
        """Both chances as arrays, for thresholds that may lie past a bound."""
        return _chances(self.paths < thresholds)

    def chances_above(self, thresholds: Floats) -> tuple[Floats, Floats]:
        """The chance of being above `thresholds` at each horizon, and at any up to it."""
        return _chances(self.paths > thresholds)

    @cached_property
    def _sorted(self) -> Floats:
        return np.sort(self.paths, axis=0)

    @property
    def _median(self) -> Floats:
        count = len(self.paths)
        return self._sorted[[(count - 1) // 2, count // 2]].mean(axis=0)

    def _checked(self, threshold: Any) -> Floats:
        return check_threshold(threshold, self.paths.shape[1], self.bounds)

    def _index(self, dates: bool | None) -> pd.Index:
        return steps_ahead(
            self.paths.shape[1], self.timeline, self.dates if dates is None else dates
        )

    def _series(self, values: Floats, name: str, dates: bool | None) -> pd.Series:
        return pd.Series(values, index=self._index(dates), name=name)


def _chances(happens: Flags) -> tuple[Floats, Floats]:
    then = np.ascontiguousarray(happens.T)
    ever = then.copy()
    for horizon in range(1, len(ever)):
        ever[horizon] |= ever[horizon - 1]
    return np.count_nonzero(then, 1) / len(happens), np.count_nonzero(ever, 1) / len(happens)
