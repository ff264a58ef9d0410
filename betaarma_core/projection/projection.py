"""A projection, and the questions that it answers."""

from __future__ import annotations

import warnings
from collections.abc import Callable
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
    check_threshold,
)
from betaarma_core.projection import nowcast
from betaarma_core.projection.balance import Balance, Water
from betaarma_core.projection.extrapolation import beyond_record
from betaarma_core.projection.plan import BandLimits, Plan
from betaarma_core.projection.record import Record, monthly
from betaarma_core.projection.regression import PATHS, YEAR
from betaarma_core.projection.traces import (
    Terciles,
    by_calendar_month,
    calendar_year,
    past_years,
    replayed_or_refused,
)


@dataclass(frozen=True)
class Projection(Paths):
    """Simulated month-end volumes in the unit of the record, with the flows behind them.

    `project` makes one. On every path, the change in storage is inflow, plus transfer, less
    outflow, and outflow is never negative.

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

    @property
    def transfer_paths(self) -> Floats:
        """Each path's water brought in from elsewhere, in the inflow's unit."""
        return self._water.transfer.T / self._size

    @property
    def saving_paths(self) -> Floats:
        """What each path saves, in the inflow's unit."""
        return self._water.saving.T / self._size

    @property
    def withdrawal_paths(self) -> Floats | None:
        """What each path is to draw after any saving, or None without a plan for the withdrawal."""
        return None if self._plan.withdrawal is None else self._water.withdrawal.T / self._size

    @property
    def transfer_source(self) -> str:
        """Where `transfer_paths` comes from: "given", "measured" or "estimated"."""
        if self._plan.transfer is not None:
            return "given"
        return "measured" if self.record.transfers.is_measured else "estimated"

    @cached_property
    def traces(self) -> pd.DataFrame:
        """Under an ensemble, each trace's median volume by month. Those of no weight are left
        out.

        Examples
        --------
        >>> from betaarma_core import datasets, project
        >>> flows = datasets.reservoir()
        >>> project(flows.volume, flows.inflow, horizon=6, seed=1, bounds=(0, 500)).traces.empty
        True
        """
        if (traces := self._plan.traces) is None:
            return pd.DataFrame(index=self.months)
        followed = traces.of_each_path(self._plan.terciles)
        medians = pd.DataFrame(self.paths, columns=self.months).groupby(followed).median().T
        return medians.set_axis([traces.names[number] for number in medians.columns], axis=1)

    def what_if(
        self,
        inflow: ArrayLike | None = None,
        saving: ArrayLike = 0.0,
        *,
        outflow: ArrayLike | None = None,
        withdrawal: ArrayLike | BandLimits | None = None,
        transfer: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        terciles: ArrayLike | None = None,
        season_months: int = 3,
    ) -> Projection:
        """The same simulated futures under a given inflow, or a plan for what is drawn.

        Changes combine in any order, and savings add up. All are in the inflow's unit. `saving`,
        `outflow`, `withdrawal` and `transfer` are one value, or one for each month with the last
        repeating.

        Parameters
        ----------
        inflow : array_like or DataFrame, optional
            For each month ahead. The result ends where a single inflow does. A DataFrame is an
            ensemble, with a column for each trace, and the inflow model continues a short one.
        saving : array_like
            So much less outflow, but never more than there is. It stays in store.
        outflow : array_like, optional
            The whole outflow, apart from what spills.
        withdrawal : array_like or BandLimits, optional
            The part of the outflow that the operator draws. It needs the record's own withdrawal.
        transfer : array_like, optional
            Water brought in from elsewhere, in place of the usual. It is negative if sent away.
        weights : array_like, optional
            One for each trace, in order or by name. The default is equal weights.
        terciles : array_like, optional
            The chances of a dry, a normal and a wet season. They weight the driest, middle and
            wettest third of the traces, or else of the base case's futures.
        season_months : int
            The months ahead by whose inflow those thirds are told apart.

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
        plan = self._plan.with_inflow(self._all_months, inflow, weights)
        plan = plan.with_drawing(
            self._all_months, self.record, saving, outflow, withdrawal, transfer
        )
        if terciles is not None:
            plan = replace(
                plan,
                terciles=Terciles.of(
                    terciles, check_count(season_months, "season_months", 1, YEAR)
                ),
            )
        if plan.terciles and plan.inflow is not None:
            raise SpecificationError(
                "Terciles weight many futures, so they cannot go with one given inflow."
            )
        changed = self if plan is self._plan else self._with(self._balance, plan)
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
        return by_calendar_month(
            inflow.groupby(inflow.index.month).mean(), self.months, "the record", inflow
        )

    def inflow_like(self, year: int) -> pd.Series:
        """For each month ahead, the inflow of that calendar month in a past year.

        After December it goes back to that year's January. `inflow_from` goes on to the next.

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
        return calendar_year(self.record.inflow, year, self.months)

    def inflow_from(self, year: int) -> pd.Series:
        """A past season again: consecutive months, from the first month ahead in that year.

        Parameters
        ----------
        year : int

        Returns
        -------
        Series
            By month ahead. It is shorter than the horizon if the record ends first.

        Examples
        --------
        >>> from betaarma_core import datasets, project
        >>> flows = datasets.reservoir()
        >>> base = project(flows.volume, flows.inflow, horizon=6, seed=1, bounds=(0, 500))
        >>> bool(base.inflow_from(2014).iloc[1] == flows.inflow["2014-02"])
        True
        """
        return replayed_or_refused(self.record.inflow, year, self._all_months)

    def inflow_history(self) -> pd.DataFrame:
        """Every past year as a trace, as `inflow_from` gives it, for `what_if`.

        Returns
        -------
        DataFrame
            A row for each month ahead, and a column for each year with twelve months of inflow.

        Examples
        --------
        >>> from betaarma_core import datasets, project
        >>> flows = datasets.reservoir()
        >>> base = project(flows.volume, flows.inflow, horizon=6, seed=1, bounds=(0, 500))
        >>> bool(2014 in base.what_if(base.inflow_history()).traces)
        True
        """
        return past_years(self.record.inflow, self._all_months)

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
        holds = self._goal(target, horizon, chance, throughout)

        def is_enough(saving: float) -> bool:
            return holds(
                self._balance.run(self._plan.with_drawing(self._all_months, self.record, saving))
            )

        most = max(float((self.outflow_paths + self.shortfall_paths).max()), 0.0)
        if is_enough(0.0):
            return 0.0
        return _boundary(is_enough, most, 0.0, 1e-6) if is_enough(most) else None

    def safe_withdrawal(
        self, target: ArrayLike, horizon: int, chance: float = 0.9, *, throughout: bool = False
    ) -> float | None:
        """The largest steady withdrawal that leaves `target` or more with that chance.

        A future in which the reservoir runs empty and cannot supply it does not count. If the
        record has no withdrawal, the answer is the largest whole outflow.

        Parameters
        ----------
        target : float or array_like
            A volume, or one for each month until `horizon`.
        horizon : int
            The month at whose end it must hold.
        chance : float
        throughout : bool
            Whether it must hold at every month end until then.

        Returns
        -------
        float or None
            None if it does not hold even with nothing drawn.

        Examples
        --------
        >>> from betaarma_core import datasets, project
        >>> flows = datasets.reservoir()
        >>> base = project(flows.volume, flows.inflow, horizon=6, seed=1, bounds=(0, 500))
        >>> base.safe_withdrawal(100, 6) > base.safe_withdrawal(200, 6)
        True
        """
        holds = self._goal(target, horizon, chance, throughout, must_supply=True)
        months, free = self._all_months, replace(self._plan, outflow=None, withdrawal=None)

        def is_safe(amount: float) -> bool:
            steady = np.full(len(months), amount)
            plan = (
                replace(free, withdrawal=steady)
                if self.can_plan_withdrawal
                else replace(free, outflow=steady)
            )
            return holds(self._balance.run(plan))

        if not is_safe(0.0):
            return None
        too_much = max(float(self.record.inflow.abs().mean()), 1e-12)
        for _ in range(60):
            if not is_safe(too_much):
                break
            too_much *= 2
        return _boundary(is_safe, 0.0, too_much, 2e-4)

    @property
    def can_plan_withdrawal(self) -> bool:
        """Whether the record has enough of the withdrawal for `what_if(withdrawal=...)`."""
        return self._balance.can_plan_withdrawal

    def first_reached(
        self, threshold: ArrayLike, chance: float, *, above: bool = False
    ) -> pd.Period | None:
        """The first month by whose end the volume has been below a threshold with that chance.

        Parameters
        ----------
        threshold : float or array_like
            A volume, or one for each month ahead.
        chance : float
        above : bool
            Whether to ask about rising above it instead.

        Returns
        -------
        Period or None
            None if the chance stays lower throughout.

        Examples
        --------
        >>> from betaarma_core import datasets, project
        >>> flows = datasets.reservoir()
        >>> base = project(flows.volume, flows.inflow, horizon=6, seed=1, bounds=(0, 500))
        >>> str(base.first_reached(500, 0.5))
        '2025-01'
        """
        _, ever = (self.chances_above if above else self.chances_below)(
            check_threshold(threshold, len(self.months), self.bounds)
        )
        is_reached = ever >= check_level(chance)
        return self.months[is_reached.argmax()] if is_reached.any() else None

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
        """One that an older release pickled keeps its paths, and gains the flows that it lacks."""
        vars(self).update(state)
        if "_balance" in state and np.ndim(self._water.transfer) == 0:  # under format 3
            vars(self).update(_water=self._balance.run(self._plan))
        if "_balance" not in state:
            fresh = Balance.simulated(self.record, self.paths.shape[1], vars(self)["_stream"])
            balance, plan = fresh.through(self.paths.T), Plan(np.zeros(self.paths.shape[1]))
            vars(self).update(_balance=balance, _plan=plan, _water=balance.run(plan))

    @cached_property
    def _size(self) -> Floats:
        return self.record.to_volume(self.months)

    @cached_property
    def _all_months(self) -> pd.PeriodIndex:
        """The months that were simulated, of which a short given inflow may show fewer."""
        return self.record.ahead(len(self._plan.saving))

    def _goal(
        self,
        target: ArrayLike,
        horizon: int,
        chance: float,
        throughout: bool,
        must_supply: bool = False,
    ) -> Callable[[Water], bool]:
        """A test of whether simulated futures hold the target."""
        horizon = check_count(horizon, "The horizon", 1, self.paths.shape[1])
        levels = np.broadcast_to(check_threshold(target, horizon, self.bounds), horizon)
        chance, first = check_level(chance), 0 if throughout else horizon - 1

        def holds(water: Water) -> bool:
            is_held = (water.end[first:horizon] >= levels[first:, None]).all(axis=0)
            if must_supply:
                is_held &= ~water.shortfall[:horizon].any(axis=0)
            return bool(is_held.mean() >= chance)

        return holds

    def _with(self, balance: Balance, plan: Plan) -> Projection:
        water, is_given = balance.run(plan), plan.inflow is not None or plan.traces is not None
        return replace(
            self,
            paths=water.end.T,
            conditional=is_given,
            _balance=balance,
            _plan=plan,
            _water=water,
        )


def _boundary(holds: Callable[[float], bool], good: float, bad: float, precision: float) -> float:
    """By bisection, the value nearest to `bad` for which `holds` is true."""
    for _ in range(60):
        if abs(good - bad) <= precision * max(good, bad):
            break
        middle = (good + bad) / 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good
