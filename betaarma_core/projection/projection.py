"""A projection, and the questions that it answers."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from betaarma_core.forecasters.paths import Paths
from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.errors import DataError, ExtrapolationWarning, SpecificationError
from betaarma_core.foundation.validation import (
    check_count,
    check_level,
    check_numbers,
    check_threshold,
)
from betaarma_core.projection import nowcast
from betaarma_core.projection.balance import Balance, Water
from betaarma_core.projection.extrapolation import beyond_record
from betaarma_core.projection.plan import BandLimits, Plan, by_month
from betaarma_core.projection.record import Record, matched_by_month, monthly
from betaarma_core.projection.regression import PATHS, YEAR


@dataclass(frozen=True)
class Projection(Paths):
    """Simulated month-end volumes in the unit of the record, with the flows behind them.

    `project` makes one. On every path, the change in storage is inflow less outflow.

    Attributes
    ----------
    paths : ndarray
        A row for each simulated future, and a column for each month ahead.
    weight : float
        The water balance's share in the average with `auto`.
    conditional : bool
        Whether the inflow was given, so that only the outflow is uncertain.

    Examples
    --------
    >>> from betaarma_core import datasets, project
    >>> flows = datasets.reservoir()
    >>> base = project(flows.volume, flows.inflow, horizon=6, seed=1, bounds=(0, 500))
    >>> base.paths.shape == base.inflow_paths.shape == (4000, 6)
    True
    """

    method = "projection"
    record: Record = field(repr=False)
    weight: float
    conditional: bool
    _balance: Balance = field(repr=False)
    _plan: Plan = field(repr=False)
    _water: Water = field(repr=False)

    @cached_property
    def months(self) -> pd.PeriodIndex:
        """The months ahead."""
        return self.record.ahead(self.paths.shape[1])

    @property
    def inflow_paths(self) -> Floats:
        """Each path's inflow, shaped like `paths`, in the inflow's unit."""
        return self._water.inflow.T / self._size

    @property
    def outflow_paths(self) -> Floats:
        """Each path's outflow with what spills, shaped like `paths`, in the inflow's unit."""
        return self._water.outflow.T / self._size

    @property
    def shortfall_paths(self) -> Floats:
        """What each path was to draw from an empty reservoir, in the inflow's unit."""
        return self._water.shortfall.T / self._size

    def what_if(
        self,
        inflow: ArrayLike | None = None,
        saving: ArrayLike = 0.0,
        *,
        outflow: ArrayLike | None = None,
        withdrawal: ArrayLike | BandLimits | None = None,
    ) -> Projection:
        """The same simulated futures under a given inflow, or a plan for what is drawn.

        Changes combine in any order, and savings add up. All are in the inflow's unit. `saving`,
        `outflow` and `withdrawal` are one value, or one for each month with the last repeating.

        Parameters
        ----------
        inflow : array_like, optional
            For each month ahead. The result ends where it does.
        saving : array_like
            So much less outflow, but never more than there is. It stays in store.
        outflow : array_like, optional
            The whole outflow, apart from what spills.
        withdrawal : array_like or BandLimits, optional
            The part of the outflow that the operator draws. It needs the record's own withdrawal.

        Returns
        -------
        Projection

        Warns
        -----
        ExtrapolationWarning
            If the scenario leaves the range that the outflow rule was fitted on.

        Examples
        --------
        >>> from betaarma_core import datasets, project
        >>> flows = datasets.reservoir()
        >>> base = project(flows.volume, flows.inflow, horizon=6, seed=1, bounds=(0, 500))
        >>> thrifty = base.what_if(saving=[2, 1])
        >>> (thrifty.point - base.point).round(1).tolist()
        [2.0, 3.0, 4.0, 5.0, 6.0, 7.0]
        """
        changed = self._changed(inflow, saving, outflow, withdrawal)
        for text in changed.extrapolations:
            warnings.warn(text, ExtrapolationWarning, stacklevel=2)
        return changed

    @cached_property
    def extrapolations(self) -> list[str]:
        """A sentence for each way in which this leaves the range of the record."""
        return beyond_record(self.record, self._plan, self.months, self._median)

    def nowcast(self, days: pd.Series) -> Projection:
        """The projection updated by the volumes of the month that has not ended.

        Parameters
        ----------
        days : Series
            Volumes by day, ending inside the first month ahead. Only that month's are used.

        Returns
        -------
        Projection
            A plan then applies to what is left of that month.

        Examples
        --------
        >>> from betaarma_core import datasets, project
        >>> flows = datasets.reservoir()
        >>> base = project(flows.volume, flows.inflow, horizon=6, seed=1, bounds=(0, 500))
        >>> import pandas as pd
        >>> days = pd.Series(flows.volume.iloc[-1], pd.date_range("2025-01-01", "2025-01-20"))
        >>> bool(base.nowcast(days).paths[:, 0].std() < base.paths[:, 0].std())
        True
        """
        return self._with(nowcast.updated(self._balance, days), self._plan)

    def mean_inflow(self) -> pd.Series:
        """For each month ahead, the mean inflow of that calendar month in the record.

        Returns
        -------
        Series

        Examples
        --------
        >>> from betaarma_core import datasets, project
        >>> flows = datasets.reservoir()
        >>> base = project(flows.volume, flows.inflow, horizon=6, seed=1, bounds=(0, 500))
        >>> base.what_if(inflow=0.7 * base.mean_inflow()).conditional
        True
        """
        inflow = self.record.inflow
        return self._by_calendar_month(inflow.groupby(inflow.index.month).mean(), "the record")

    def inflow_like(self, year: int) -> pd.Series:
        """For each month ahead, the inflow of that calendar month in a past year.

        Parameters
        ----------
        year : int

        Returns
        -------
        Series

        Examples
        --------
        >>> from betaarma_core import datasets, project
        >>> flows = datasets.reservoir()
        >>> base = project(flows.volume, flows.inflow, horizon=6, seed=1, bounds=(0, 500))
        >>> bool(base.inflow_like(2014).iloc[0] == flows.inflow["2014-01"])
        True
        """
        inflow = self.record.inflow[self.record.inflow.index.year == year]
        return self._by_calendar_month(inflow.set_axis(inflow.index.month), str(year))

    def mean_outflow(self, horizon: int) -> float:
        """The mean outflow over the paths, in the inflow's unit.

        Parameters
        ----------
        horizon : int
            The last month to count.

        Returns
        -------
        float

        Examples
        --------
        >>> from betaarma_core import datasets, project
        >>> flows = datasets.reservoir()
        >>> base = project(flows.volume, flows.inflow, horizon=6, seed=1, bounds=(0, 500))
        >>> round(base.what_if(outflow=25).mean_outflow(1), 1)
        25.0
        """
        return float(self._water.outflow[:horizon].mean(axis=1).sum() / self._size[:horizon].sum())

    def least_saving(
        self, target: float, horizon: int, chance: float = 0.9, *, throughout: bool = False
    ) -> float | None:
        """The least steady saving that leaves `target` or more with that chance.

        Parameters
        ----------
        target : float
            A volume.
        horizon : int
            The month at whose end it must hold.
        chance : float
        throughout : bool
            Whether it must hold at every month end until then.

        Returns
        -------
        float or None
            None if not even saving the whole outflow would do.

        Examples
        --------
        >>> from betaarma_core import datasets, project
        >>> flows = datasets.reservoir()
        >>> base = project(flows.volume, flows.inflow, horizon=6, seed=1, bounds=(0, 500))
        >>> base.least_saving(target=1, horizon=6, throughout=True)
        0.0
        """
        horizon = check_count(horizon, "The horizon", 1, self.paths.shape[1])
        check_threshold(target, horizon, self.bounds)
        chance, first = check_level(chance), 0 if throughout else horizon - 1

        def holds(saving: float) -> bool:
            ends = self._changed(None, saving, None, None).paths[:, first:horizon]
            return bool((ends.min(axis=1) >= target).mean() >= chance)

        fails, enough = 0.0, max(float((self.outflow_paths + self.shortfall_paths).max()), 0.0)
        if holds(fails):
            return fails
        if not holds(enough):
            return None
        while enough - fails > 1e-6 * enough:
            middle = (fails + enough) / 2
            fails, enough = (fails, middle) if holds(middle) else (middle, enough)
        return enough

    def monthly_means(self, means: pd.Series) -> Paths:
        """The mean volume of each month ahead.

        It is the mean of the month's two ends, plus a departure drawn from the same season's past.

        Parameters
        ----------
        means : Series
            Past monthly means, by date.

        Returns
        -------
        Paths
            With `interval`, `point` and the chances, as here.

        Examples
        --------
        >>> from betaarma_core import datasets, project
        >>> flows = datasets.reservoir()
        >>> base = project(flows.volume, flows.inflow, horizon=6, seed=1, bounds=(0, 500))
        >>> base.monthly_means(flows.volume.rolling(2).mean().dropna()).interval().shape
        (6, 3)
        """
        ends = self.record.volume
        departures = (monthly(means, "means") - (ends + ends.shift()) / 2).dropna()
        if len(departures) < YEAR:
            raise DataError("means must cover at least a year of the volume's months.")
        starts = np.column_stack([np.full(PATHS, ends.iloc[-1]), self.paths[:, :-1]])
        paths, rng = (starts + self.paths) / 2, self._balance.stream.child("means").generator()
        past_months, values = departures.index.month.to_numpy(), departures.to_numpy()
        for column, month in enumerate(self.months.month):
            near = values[(past_months - month + 1) % YEAR <= 2]
            paths[:, column] += rng.choice(near if len(near) else values, PATHS)
        past = monthly(means, "means").reindex(ends.index).to_numpy()
        return replace(self, paths=np.clip(paths, *self.bounds), history=past)

    def __setstate__(self, state: dict[str, object]) -> None:
        """One that was pickled under storage format 2 keeps its paths, and gains their flows."""
        vars(self).update(state)
        if "_balance" not in state:
            fresh = Balance.simulated(self.record, self.paths.shape[1], vars(self)["_stream"])
            balance, plan = fresh.through(self.paths.T), Plan(np.zeros(self.paths.shape[1]))
            vars(self).update(_balance=balance, _plan=plan, _water=balance.run(plan))

    @cached_property
    def _size(self) -> Floats:
        return self.record.to_volume(self.months)

    def _changed(
        self,
        inflow: ArrayLike | None,
        saving: ArrayLike,
        outflow: ArrayLike | None,
        withdrawal: ArrayLike | BandLimits | None,
    ) -> Projection:
        plan, months = self._plan, self.record.ahead(len(self._plan.saving))
        plan = replace(plan, saving=plan.saving + by_month(saving, months, "A saving", -np.inf))
        if inflow is not None:
            plan = replace(plan, inflow=_given_inflow(inflow, months))
        if outflow is not None:
            least = min(self.record.outflow.min(), 0)
            plan = replace(plan, outflow=by_month(outflow, months, "An outflow", least))
        if isinstance(withdrawal, BandLimits):
            plan = replace(plan, withdrawal=withdrawal)
        elif withdrawal is not None:
            plan = replace(plan, withdrawal=by_month(withdrawal, months, "A withdrawal", 0))
        if plan.outflow is not None and plan.withdrawal is not None:
            raise SpecificationError(
                "The outflow includes the withdrawal, so give only one of them."
            )
        is_same = inflow is None and outflow is None and withdrawal is None and not np.any(saving)
        return self if is_same else self._with(self._balance, plan)

    def _with(self, balance: Balance, plan: Plan) -> Projection:
        water, is_given = balance.run(plan), plan.inflow is not None
        return replace(
            self,
            paths=water.end.T,
            conditional=is_given,
            _balance=balance,
            _plan=plan,
            _water=water,
        )

    def _by_calendar_month(self, inflow: pd.Series, source: str) -> pd.Series:
        ahead = inflow.reindex(self.months.month).set_axis(self.months)
        if ahead.isna().any():
            known = self.record.inflow.dropna().index
            raise DataError(
                f"There is no inflow for {ahead.isna().idxmax().strftime('%B')} in {source}. "
                f"What is known at this origin runs from {known[0]} to {known[-1]}."
            )
        return ahead


def _given_inflow(inflow: ArrayLike, months: pd.PeriodIndex) -> Floats:
    given = check_numbers(matched_by_month(inflow, months, "inflow"), "inflow")
    if given.ndim != 1 or not len(given):
        raise DataError(f"inflow must have a value for each month from {months[0]} on.")
    given = given[: len(months)]
    if not np.isfinite(given).all():
        raise DataError(
            f"The inflow has no value for {months[np.isfinite(given).argmin()]}. "
            f"It must run unbroken from {months[0]}."
        )
    return given
