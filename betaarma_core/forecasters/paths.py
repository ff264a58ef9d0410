"""`Paths` is a forecast made of simulated futures. Every limit and chance is read from them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd

from betaarma_core.foundation.arrays import Flags, Floats, Values
from betaarma_core.foundation.bounds import with_width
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

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LIMITS = pd.Index(["point", "lower", "upper"])


@dataclass(frozen=True)
class Paths:
    method: ClassVar[str]
    #: Simulated futures, one per row.
    paths: Floats
    bounds: tuple[float, float] = field(default=(0.0, 1.0), kw_only=True)
    timeline: Timeline | None = field(default=None, kw_only=True, repr=False)
    #: Results are indexed by date if this is true, unless a call says otherwise.
    dates: bool = field(default=False, kw_only=True)
    #: The values that the paths continue.
    history: Floats | None = field(default=None, kw_only=True, repr=False)

    @property
    def point(self) -> pd.Series:
        """The median at each step ahead."""
        return self._series(self._median.copy(), "point", None)

    def interval(self, level: float = 0.9, *, dates: bool | None = None) -> pd.DataFrame:
        """A prediction interval for each step ahead.

        Parameters
        ----------
        level : float
            The chance that the interval is meant to hold, such as 0.9.
        dates : bool, optional
            Label results by date instead of by horizon. By default, as when the forecast was made.

        Returns
        -------
        DataFrame
            `point`, `lower` and `upper`.

        Examples
        --------
        >>> from betaarma_core import auto, datasets
        >>> forecast = auto(datasets.proportions(), horizon=3, seed=1)
        >>> str(forecast.interval(0.9, dates=True).index[0])
        '2025-01'
        """
        (lower, upper), point = self._quantiles([level]), self._median
        return pd.DataFrame(
            np.column_stack([point, lower, upper]), self._index(dates), _LIMITS.copy()
        )

    def intervals(
        self, levels: Iterable[float] = (0.9,), *, dates: bool | None = None
    ) -> pd.DataFrame:
        """Intervals at several levels, as one long table.

        Parameters
        ----------
        levels : iterable of float
            The chance that each interval is meant to hold, such as 0.9.
        dates : bool, optional
            Label results by date instead of by horizon. By default, as when the forecast was made.

        Returns
        -------
        DataFrame
            A row for each level and horizon.

        Examples
        --------
        >>> from betaarma_core import auto, datasets
        >>> forecast = auto(datasets.proportions(), horizon=3, seed=1)
        >>> len(forecast.intervals([0.8, 0.9]))
        6
        """
        levels = list(levels)
        table = limits_table(self.method, levels, self._median, self._quantiles(levels))
        return by_date(table, self.timeline, self.dates if dates is None else dates)

    def probability_below(
        self, threshold: float | Values, *, dates: bool | None = None
    ) -> pd.Series:
        """The chance of being below a threshold at each step ahead.

        Parameters
        ----------
        threshold : float or array_like
            One value, or one for each horizon.
        dates : bool, optional
            Label results by date instead of by horizon. By default, as when the forecast was made.

        Returns
        -------
        Series

        Examples
        --------
        >>> from betaarma_core import auto, datasets
        >>> forecast = auto(datasets.proportions(), horizon=3, seed=1)
        >>> forecast.probability_below(0.05).tolist()
        [0.0, 0.0, 0.0]
        """
        below, _ = self.chances_below(self._checked(threshold))
        return self._series(below, "probability_below", dates)

    def probability_ever_below(
        self, threshold: float | Values, *, dates: bool | None = None
    ) -> pd.Series:
        """The chance of having been below a threshold at least once, up to each step ahead.

        Parameters
        ----------
        threshold : float or array_like
            One value, or one for each horizon.
        dates : bool, optional
            Label results by date instead of by horizon. By default, as when the forecast was made.

        Returns
        -------
        Series

        Examples
        --------
        >>> from betaarma_core import auto, datasets
        >>> forecast = auto(datasets.proportions(), horizon=3, seed=1)
        >>> forecast.probability_ever_below(0.6).is_monotonic_increasing
        True
        """
        _, ever = self.chances_below(self._checked(threshold))
        return self._series(ever, "probability_ever_below", dates)

    def plot(self, levels: Iterable[float] = (0.5, 0.9), *, ax: Axes | None = None) -> Axes:
        """Draw the end of the series and the forecast.

        Parameters
        ----------
        levels : iterable of float
            The chance that each interval is meant to hold, such as 0.9.
        ax : matplotlib Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> from betaarma_core import auto, datasets
        >>> forecast = auto(datasets.proportions(), horizon=3, seed=1)
        >>> len(forecast.plot(levels=[0.5, 0.9]).collections)
        2
        """
        from betaarma_core.plotting import forecast_plot

        past = np.empty(0) if self.history is None else self.history
        table = self.intervals(levels, dates=False)
        return forecast_plot(past, self.timeline, table, self.bounds, self.method, ax)

    def chances_below(self, thresholds: Floats) -> tuple[Floats, Floats]:
        """The chance of being below the thresholds at each step, and at least once up to it.

        Parameters
        ----------
        thresholds : ndarray
            One for each horizon. They may lie past a bound.

        Returns
        -------
        (ndarray, ndarray)

        Examples
        --------
        >>> from betaarma_core import auto, datasets
        >>> forecast = auto(datasets.proportions(), horizon=3, seed=1)
        >>> forecast.chances_below(forecast.paths.max(axis=0) + 1)[0].tolist()
        [1.0, 1.0, 1.0]
        """
        return chances_by_step(self.paths < thresholds)

    def chances_above(self, thresholds: Floats) -> tuple[Floats, Floats]:
        """The chance of being above the thresholds at each step, and at least once up to it.

        Parameters
        ----------
        thresholds : ndarray
            One for each horizon. They may lie past a bound.

        Returns
        -------
        (ndarray, ndarray)

        Examples
        --------
        >>> from betaarma_core import auto, datasets
        >>> forecast = auto(datasets.proportions(), horizon=3, seed=1)
        >>> forecast.chances_above(forecast.paths.max(axis=0))[1].tolist()
        [0.0, 0.0, 0.0]
        """
        return chances_by_step(self.paths > thresholds)

    @cached_property
    def _sorted(self) -> Floats:
        # Contiguous rows are faster to sort than columns.
        steps = self.paths.T.copy()
        steps.sort()
        return steps.T

    @cached_property
    def _median(self) -> Floats:
        count = len(self.paths)
        return (self._sorted[(count - 1) // 2] + self._sorted[count // 2]) / 2

    def _quantiles(self, levels: list[float]) -> Floats:
        probabilities = tail_probabilities(levels)
        warn_if_too_few(len(self.paths), probabilities)
        limits = sorted_quantiles(self._sorted, probabilities)
        if self.history is None or self._may_be_certain:
            return limits
        return with_width(limits, self.bounds, self.history)

    @property
    def _may_be_certain(self) -> bool:
        """Whether an interval may have no width, because the flows behind it were given."""
        return False

    def _checked(self, threshold: float | Values) -> Floats:
        return check_threshold(threshold, self.paths.shape[1], self.bounds)

    def _index(self, dates: bool | None) -> pd.Index:
        return steps_ahead(
            self.paths.shape[1], self.timeline, self.dates if dates is None else dates
        )

    def _series(self, values: Floats, name: str, dates: bool | None) -> pd.Series:
        return pd.Series(values, index=self._index(dates), name=name)


def chances_by_step(happens: Flags) -> tuple[Floats, Floats]:
    """Return the share of paths in which an event happens at each step, and by each step."""
    then = np.ascontiguousarray(happens.T)
    ever = then.copy()
    for horizon in range(1, len(ever)):
        ever[horizon] |= ever[horizon - 1]
    return np.count_nonzero(then, 1) / len(happens), np.count_nonzero(ever, 1) / len(happens)
