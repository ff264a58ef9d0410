"""`project`: the water balance, averaged with `auto`, and what it answers."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from betaarma_core.forecasters.ensemble import auto
from betaarma_core.forecasters.paths import Paths
from betaarma_core.foundation.arrays import Floats, stable_order
from betaarma_core.foundation.bounds import from_fractions, to_fractions
from betaarma_core.foundation.errors import DataError, SpecificationError
from betaarma_core.foundation.streams import Seed, Stream
from betaarma_core.foundation.tables import sample_quantiles
from betaarma_core.foundation.timeline import Timeline
from betaarma_core.foundation.validation import (
    check_count,
    check_horizon,
    check_level,
    check_threshold,
)
from betaarma_core.projection.inflow import simulate_inflow
from betaarma_core.projection.outflow import Outflow, simulate_outflow
from betaarma_core.projection.record import Record, monthly
from betaarma_core.projection.regression import PATHS, YEAR

_WEIGHT_RANGE = (1 / 3, 2 / 3)


@dataclass(frozen=True)
class Projection(Paths):
    """Month-end volumes, in the unit of the record."""

    method = "projection"
    record: Record = field(repr=False)
    #: The water balance's share in the average with `auto`.
    weight: float
    #: Whether the inflow was given, so that only the outflow is uncertain.
    conditional: bool
    _outflow: Outflow = field(repr=False)
    _inflow: Floats = field(repr=False)  # in the series' unit: a row per month, a column per path
    _stream: Stream = field(repr=False)

    @property
    def months(self) -> pd.PeriodIndex:
        return self.record.ahead(self.paths.shape[1])

    def what_if(self, inflow: Any = None, saving: float = 0.0) -> "Projection":
        """The same paths under a given `inflow` for the months ahead, and with `saving` less
        outflow. Both are in the inflow's unit. The result ends where `inflow` does.
        """
        if not np.isfinite(saving):
            raise SpecificationError(f"A saving is a finite number, not {saving!r}.")
        changed = self
        if inflow is not None:
            given = self._given(inflow)
            arriving = (given * self.record.to_volume(self.record.ahead(len(given))))[:, None]
            paths = self._outflow.volumes(arriving)
            changed = replace(self, paths=paths, conditional=True, _inflow=arriving)
        return replace(changed, paths=changed._with_saving(saving)) if saving else changed

    def mean_inflow(self) -> pd.Series:
        """For each month ahead, the mean of that calendar month in the record."""
        inflow = self.record.inflow
        return self._by_calendar_month(inflow.groupby(inflow.index.month).mean(), "the record")

    def inflow_like(self, year: int) -> pd.Series:
        """For each month ahead, the inflow of that calendar month in `year`."""
        inflow = self.record.inflow[self.record.inflow.index.year == year]
        return self._by_calendar_month(inflow.set_axis(inflow.index.month), str(year))

    def mean_outflow(self, horizon: int) -> float:
        """Over the paths and the months up to `horizon`, in the inflow's unit."""
        lost = self._outflow.start - self.paths[:, horizon - 1].mean()
        left = lost + self._inflow[:horizon].mean(axis=1).sum()
        return float(left / self.record.to_volume(self.months[:horizon]).sum())

    def least_saving(self, target: float, horizon: int, chance: float = 0.9) -> float | None:
        """The least steady saving that leaves `target` or more at `horizon` with that chance.

        None if it would take more than the whole outflow.
        """
        horizon = check_count(horizon, "The horizon", 1, self.paths.shape[1])
        check_threshold(target, horizon, self.bounds)
        chance = check_level(chance)

        def holds(saving: float) -> bool:
            return bool((self._with_saving(saving)[:, horizon - 1] >= target).mean() >= chance)

        fails, enough = 0.0, max(self.mean_outflow(horizon), 0.0)
        if holds(fails):
            return fails
        if not holds(enough):
            return None
        for _ in range(40):
            middle = (fails + enough) / 2
            fails, enough = (fails, middle) if holds(middle) else (middle, enough)
        return enough

    def monthly_means(self, means: Any) -> Paths:
        """The mean volume of each month ahead: that of its two ends, plus a departure drawn from
        those of the past `means`, in the same season."""
        ends = self.record.volume
        departures = (monthly(means, "means") - (ends + ends.shift()) / 2).dropna()
        if len(departures) < YEAR:
            raise DataError("means must cover at least a year of the volume's months.")
        starts = np.column_stack([np.full(PATHS, ends.iloc[-1]), self.paths[:, :-1]])
        paths, rng = (starts + self.paths) / 2, self._stream.child("means").generator()
        past_months, values = departures.index.month.to_numpy(), departures.to_numpy()
        for column, month in enumerate(self.months.month):
            near = values[(past_months - month + 1) % YEAR <= 2]
            paths[:, column] += rng.choice(near if len(near) else values, PATHS)
        return replace(self, paths=np.clip(paths, *self.bounds))

    def _with_saving(self, saving: float) -> Floats:
        """What is saved stays in store until it spills."""
        paths, kept = self.paths.copy(), np.zeros(PATHS)
        for column, saved in enumerate(saving * self.record.to_volume(self.months)):
            paths[:, column] = np.clip(self.paths[:, column] + kept + saved, *self.bounds)
            kept = paths[:, column] - self.paths[:, column]
        return paths

    def _given(self, inflow: Any) -> Floats:
        months = self.months
        if isinstance(inflow, pd.Series) and not pd.api.types.is_integer_dtype(inflow.index):
            dated = monthly(inflow, "inflow")
            inflow = dated.reindex(months[: max((dated.index[-1] - months[0]).n + 1, 1)])
        given = np.asarray(inflow, dtype=np.float64)
        if given.ndim != 1 or not len(given):
            raise DataError(f"inflow must have a value for each month from {months[0]} on.")
        given = given[: len(months)]
        if not np.isfinite(given).all():
            raise DataError(
                f"The inflow has no value for {months[np.isfinite(given).argmin()]}. "
                f"It must run unbroken from {months[0]}."
            )
        return given

    def _by_calendar_month(self, inflow: pd.Series, source: str) -> pd.Series:
        ahead = inflow.reindex(self.months.month).set_axis(self.months)
        if ahead.isna().any():
            known = self.record.inflow.dropna().index
            raise DataError(
                f"There is no inflow for {ahead.isna().idxmax().strftime('%B')} in {source}. "
                f"What is known at this origin runs from {known[0]} to {known[-1]}."
            )
        return ahead


def project(
    volume: pd.Series,
    inflow: pd.Series,
    horizon: int = 12,
    seed: Seed = None,
    *,
    bounds: tuple[float, float] = (0.0, 1.0),
    per_day: float | None = None,
    dates: bool = False,
) -> Projection:
    """Project a reservoir from its month-end `volume` and monthly `inflow`, both indexed by date.

    `inflow` is in the volume's unit per month, unless it is a rate: then `per_day` is the volume
    that one unit brings in a day. It may begin earlier than `volume`. Later months are not used.
    """
    record, stream = Record.of(volume, inflow, bounds, per_day), Stream.of(seed)
    horizon, ends = check_horizon(horizon), record.volume.to_numpy()
    own_past = auto(to_fractions(ends, record.bounds), horizon, stream.child("auto")).paths
    own_past = from_fractions(own_past, record.bounds, ends)

    outflow = simulate_outflow(record, horizon, stream.child("outflow").generator())
    arriving = simulate_inflow(record.inflow, horizon, stream.child("inflow").generator())
    arriving *= record.to_volume(record.ahead(horizon))[:, None]
    paths = outflow.volumes(arriving)

    # Each path of the balance keeps its rank, and so its shape, and moves to the averaged quantile.
    weight = float(np.clip(max(outflow.explained, 0) ** 2, *_WEIGHT_RANGE))
    order = stable_order(paths.T.copy()).T
    ours = np.take_along_axis(paths, order, axis=0)
    theirs = sample_quantiles(own_past, np.arange(1, PATHS + 1) / (PATHS + 1))
    np.put_along_axis(paths, order, _pooled(ours, theirs, weight), axis=0)
    return Projection(
        np.clip(paths, *record.bounds), record, weight, False, outflow, arriving, stream,
        bounds=record.bounds, timeline=Timeline(record.volume.index), dates=dates,
    )  # fmt: skip


def _pooled(ours: Floats, theirs: Floats, weight: float) -> Floats:
    """Averaged quantiles, widened by the variance that a mixture owes to their disagreement."""
    mean = theirs + weight * (ours - theirs)
    disagreement = weight * (1 - weight) * (ours - theirs).mean(axis=0) ** 2
    stretch = np.sqrt(1 + disagreement / np.maximum(mean.var(axis=0), 1e-300))
    middle = mean[len(mean) // 2]
    return middle + stretch * (mean - middle)
