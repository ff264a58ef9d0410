"""`Projection` answers questions about a water balance. `flows.py` has its plain attributes."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from betaarma_core.forecasters.paths import Paths
from betaarma_core.foundation.errors import (
    DataError,
    ExtrapolationWarning,
    SpecificationError,
    TransferWarning,
)
from betaarma_core.foundation.validation import (
    check_count,
    check_level,
    check_threshold,
)
from betaarma_core.projection import nowcast
from betaarma_core.projection.balance import Balance
from betaarma_core.projection.extrapolation import beyond_record
from betaarma_core.projection.flows import Flows
from betaarma_core.projection.plan import BandLimits, Plan
from betaarma_core.projection.record import monthly
from betaarma_core.projection.regression import PATHS, YEAR
from betaarma_core.projection.targets import Target, least_saving, safe_multiple
from betaarma_core.projection.traces import Terciles

_UNMEASURED_TRANSFER = (
    "The record has no measured transfer, so this one is added to any that its inflow and outflow "
    "already hide. Give `project` the past transfer, or give only the increase here."
)


@dataclass(frozen=True)
class Projection(Flows):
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
        repeating. An `outflow` or a `withdrawal` replaces the operators, so it meets an inflow with
        drier dry years than the base case's, which also stands for their cutting back.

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
        TransferWarning
            If a transfer is given, and the record has no measured one for it to replace.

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
            season_months = check_count(season_months, "season_months", 1, YEAR)
            plan = replace(plan, terciles=Terciles.of(terciles, season_months))
        if plan.terciles and plan.inflow is not None:
            raise SpecificationError(
                "Terciles weight many futures, so they cannot go with one given inflow."
            )
        if transfer is not None and not self.record.transfers.is_measured:
            warnings.warn(_UNMEASURED_TRANSFER, TransferWarning, stacklevel=2)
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

    def least_saving(
        self, target: ArrayLike, horizon: int, chance: float = 0.9, *, throughout: bool = False
    ) -> float | None:
        """The least steady saving that leaves `target` or more with that chance.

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
            None if not even saving the whole outflow would do.

        Examples
        --------
        >>> from betaarma_core import datasets, project
        >>> flows = datasets.reservoir()
        >>> base = project(flows.volume, flows.inflow, horizon=6, seed=1, bounds=(0, 500))
        >>> base.least_saving(target=1, horizon=6, throughout=True)
        0.0
        """
        goal = self._target(target, horizon, chance, throughout)
        whole_outflow = max(float((self.outflow_paths + self.shortfall_paths).max()), 0.0)
        return least_saving(self._balance, self._plan, goal, whole_outflow)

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
        goal = self._target(target, horizon, chance, throughout)
        steady = np.ones(len(self._all_months))
        if self.can_plan_withdrawal:
            plan = replace(self._plan, outflow=None, withdrawal=steady)
        else:
            plan = replace(self._plan, outflow=steady, withdrawal=None)
        return safe_multiple(self._balance, plan, goal)

    def safe_multiple(
        self, target: ArrayLike, horizon: int, chance: float = 0.9, *, throughout: bool = False
    ) -> float | None:
        """The largest multiple of the planned withdrawal, or outflow, that holds `target`.

        It is `safe_withdrawal` for a demand that varies by month. Give that to `what_if` first.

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
            None if it does not hold even with nothing drawn. It is infinite if the plan draws
            nothing until `horizon`.

        Examples
        --------
        >>> from betaarma_core import datasets, project
        >>> flows = datasets.reservoir()
        >>> base = project(flows.volume, flows.inflow, horizon=6, seed=1, bounds=(0, 500))
        >>> base.what_if(outflow=[20, 20, 40]).safe_multiple(100, 6) > 1
        True
        """
        plan = self._plan
        demand = plan.outflow if plan.withdrawal is None else plan.withdrawal
        if not isinstance(demand, np.ndarray) or demand.min() < 0:
            raise SpecificationError(
                "A safe multiple needs a plan to multiply: a withdrawal or an outflow for each "
                "month, from 0 up."
            )
        return safe_multiple(self._balance, plan, self._target(target, horizon, chance, throughout))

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
        thresholds = check_threshold(threshold, len(self.months), self.bounds)
        _, ever = self.chances_above(thresholds) if above else self.chances_below(thresholds)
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
        """Load a pickle. One from an earlier release keeps its paths, and gains missing flows."""
        vars(self).update(state)
        # Release 0.3 stored no transfers, and release 0.2 stored no balance.
        if "_balance" in state and np.ndim(self._water.transfer) == 0:
            vars(self).update(_water=self._balance.run(self._plan))
        if "_balance" not in state:
            fresh = Balance.simulated(self.record, self.paths.shape[1], vars(self)["_stream"])
            balance, plan = fresh.through(self.paths.T), Plan(np.zeros(self.paths.shape[1]))
            vars(self).update(_balance=balance, _plan=plan, _water=balance.run(plan))

    def _target(self, volume: ArrayLike, horizon: int, chance: float, throughout: bool) -> Target:
        horizon = check_count(horizon, "The horizon", 1, self.paths.shape[1])
        levels = np.broadcast_to(check_threshold(volume, horizon, self.bounds), horizon)
        return Target(levels, 0 if throughout else horizon - 1, check_level(chance))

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
