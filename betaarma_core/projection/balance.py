"""The water balance. Every path of every projection and scenario comes from `Balance.run`.

A *path* is one simulated future. Each path has its own inflow and its own *operator*, which is a
rule for how much water to release.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.errors import DataError
from betaarma_core.foundation.streams import Stream
from betaarma_core.projection.inflow import InflowModel, fit_inflow
from betaarma_core.projection.outflow import Operators
from betaarma_core.projection.plan import BandLimits, Plan
from betaarma_core.projection.record import MIN_MONTHS, Record
from betaarma_core.projection.regression import PATHS, YEAR

_SECANT_STEPS = 3
_UNKNOWN = np.array(np.nan)


class Water(NamedTuple):
    """The volumes of each path in the series' unit, with a row per month and a column per path."""

    end: Floats
    inflow: Floats
    # The outflow includes what spills.
    outflow: Floats
    # The shortfall is what was to be drawn from an empty reservoir.
    shortfall: Floats
    # The defaults are for projections that an older release pickled.
    transfer: Floats = _UNKNOWN
    #: What a plan for the withdrawal draws, after the saving. It is 0 without such a plan.
    withdrawal: Floats = _UNKNOWN
    saving: Floats = _UNKNOWN


class _Month(NamedTuple):
    """One month ahead."""

    #: The first month ahead is 0.
    number: int
    #: The volume that one unit of flow brings in this month.
    to_volume: float
    #: The share of the month that has not yet passed.
    remaining: float
    #: The calendar month before it, whose band sets its withdrawal limit.
    previous: int


class _Demand(NamedTuple):
    """The volumes that each path would move in one month, if the reservoir had no bounds."""

    outflow: Floats
    transfer: Floats
    withdrawal: Floats
    saving: Floats


def _within_bounds(
    storage: Floats, inflow: Floats, demand: _Demand, bounds: tuple[float, float]
) -> Water:
    """Apply a month's flows. A full reservoir spills, and an empty one leaves a shortfall."""
    low, high = bounds
    # No more can be lost, or sent away, than there is.
    inflow = np.maximum(inflow, low - storage)
    transfer = np.maximum(demand.transfer, low - storage - inflow)
    unbounded = storage + inflow + demand.transfer - demand.outflow
    end = np.clip(unbounded, low, high)
    return Water(
        end=end,
        inflow=inflow,
        outflow=np.maximum(storage + inflow + transfer - end, 0),
        shortfall=np.maximum(low - unbounded, 0),
        transfer=transfer,
        withdrawal=demand.withdrawal,
        saving=demand.saving,
    )


def _inflow_model(record: Record, horizon: int, stream: Stream) -> InflowModel:
    return fit_inflow(record.inflow, horizon, stream.child("inflow").generator())


@dataclass(frozen=True)
class Balance:
    """The simulated inflows and operators of a projection. Its scenarios all share them."""

    record: Record
    stream: Stream
    operators: Operators
    inflow: Floats
    #: An outflow that is added to the operators' own. `through` sets it where a change of inflow
    #: alone cannot move a path to its target.
    extra: Floats
    #: The share of the first month that has already passed. No plan can change that part.
    elapsed: float = 0.0
    #: In a nowcast, this is the balance from before the month's days were known.
    earlier: "Balance | None" = None
    #: Whether the `auto` forecast that the paths were averaged with drew on `pooled`.
    pooling: bool = False

    @classmethod
    def simulated(cls, record: Record, horizon: int, stream: Stream) -> "Balance":
        operators = Operators.fitted(record, record.outflow, horizon, stream.child("outflow"))
        inflow = _inflow_model(record, horizon, stream).simulated()
        inflow *= record.to_volume(record.ahead(horizon))[:, None]
        return cls(record, stream, operators, inflow, np.zeros_like(inflow))

    def run(self, plan: Plan) -> Water:
        """Move the water of every path month by month, under a plan.

        If the plan gives a single inflow, the result ends where that inflow ends.
        """
        months = self.record.ahead(len(self.inflow if plan.inflow is None else plan.inflow))
        water = np.empty((len(Water._fields), len(months), PATHS))
        storage, saved = np.full(PATHS, self.record.volume.iloc[-1]), np.zeros(PATHS)
        given = self._given_inflow(plan)
        for month in self._steps(months):
            inflow = self.inflow[month.number]
            if given is not None:
                planned = month.remaining * given[month.number] * month.to_volume
                inflow = (1 - month.remaining) * inflow + planned
            demand = self._demand(plan, month, storage, saved, inflow)
            if not plan.sets_outflow:
                saved = saved + demand.saving
            settled = _within_bounds(storage, inflow, demand, self.record.bounds)
            water[:, month.number] = settled
            storage = settled.end
        if plan.terciles and not plan.traces:
            water = water[:, :, plan.terciles.resampled(self.inflow)]
        return Water(*water)

    def _steps(self, months: pd.PeriodIndex) -> Iterator[_Month]:
        previous = (months.asi8 - 1) % YEAR + 1
        for number, to_volume in enumerate(self.record.to_volume(months)):
            remaining = 1 - self.elapsed if number == 0 else 1.0
            yield _Month(number, to_volume, remaining, previous[number])

    def _demand(
        self, plan: Plan, month: _Month, storage: Floats, saved: Floats, inflow: Floats
    ) -> _Demand:
        """Work out a month's outflow and transfer, as if the reservoir had no bounds.

        The operators' rule gives the outflow net of transfers, since that is what the record
        shows. The usual transfer is added back, so that a plan can change each of the two.
        """
        t, remaining = month.number, month.remaining
        net = outflow = drawn = np.zeros(PATHS)
        if not plan.sets_outflow or remaining < 1:
            # What was saved stays in store, because the operator acts as if it were not there.
            visible = np.maximum(storage - saved, self.record.bounds[0])
            net = self.operators.release(t, visible, inflow, self.extra[t])
            outflow = drawn = np.maximum(net + self._usual_transfer[t] * month.to_volume, 0)
        transfer = planned_transfer = outflow - net
        if plan.sets_outflow:
            drawn, rest, planned_transfer = self._planned(plan, month, storage, inflow)
            outflow = (1 - remaining) * outflow + remaining * (drawn + rest)
            drawn = remaining * drawn
        if plan.transfer is not None:
            planned_transfer = np.full(PATHS, plan.transfer[t] * month.to_volume)
        transfer = transfer + remaining * (planned_transfer - transfer)
        saving = np.minimum(remaining * plan.saving[t] * month.to_volume, drawn)
        withdrawal = np.zeros(PATHS) if plan.withdrawal is None else drawn - saving
        return _Demand(outflow - saving, transfer, withdrawal, saving)

    def _given_inflow(self, plan: Plan) -> Floats | None:
        """Return the plan's inflow by month, as one value or one for each path, or None."""
        if plan.traces is None:
            return plan.inflow
        inflow = plan.traces.inflow[:, plan.traces.of_each_path(plan.terciles)]
        return self._inflow_model.continued(inflow) if np.isnan(inflow).any() else inflow

    @cached_property
    def _inflow_model(self) -> InflowModel:
        return _inflow_model(self.record, len(self.inflow), self.stream)

    @cached_property
    def _usual_transfer(self) -> Floats:
        return self.record.transfers.usual(self.record.ahead(len(self.inflow)))

    def through(self, targets: Floats) -> "Balance":
        """Return a balance whose paths pass through `targets` when there is no plan.

        Each path's inflow is changed to reach its target, within the range that was simulated, and
        `extra` makes up the rest. Changing the inflow rather than the operators keeps them the same
        in every scenario, so a scenario with less inflow always has less water.
        """
        inflows, extras, (low, high) = self.inflow.copy(), self.extra.copy(), self.record.bounds
        storage = np.full(PATHS, self.record.volume.iloc[-1])
        for t, target in enumerate(targets):
            least, most, inflow, slope = inflows[t].min(), inflows[t].max(), inflows[t], 1.0
            left = storage + inflow - self.operators.release(t, storage, inflow, extras[t])
            for _ in range(_SECANT_STEPS):
                tried = np.clip(inflow + (target - np.clip(left, low, high)) / slope, least, most)
                after = storage + tried - self.operators.release(t, storage, tried, extras[t])
                step = np.where(tried == inflow, 1, tried - inflow)
                slope, inflow, left = np.clip((after - left) / step, 0.25, 1), tried, after
            extras[t] += np.where(np.clip(left, low, high) == target, 0, left - target)
            # The days that were seen may hold more water than any path brought.
            if t == 0 and self.elapsed:
                inflow = np.maximum(inflow, target - storage + self.operators.floor[t])
                extras[t] = storage + inflow - target - self.operators.rule(t, storage, inflow)
            inflows[t] = inflow
            left = storage + inflow - self.operators.release(t, storage, inflow, extras[t])
            storage = np.clip(left, low, high)
        return replace(self, inflow=inflows, extra=extras)

    def _planned(
        self, plan: Plan, month: _Month, storage: Floats, inflow: Floats
    ) -> tuple[Floats, Floats | float, Floats]:
        """Return what the plan draws, the rest of the outflow, and the transfer."""
        t, size = month.number, month.to_volume
        usual = self._usual_transfer[t] * size
        if plan.withdrawal is None:
            assert plan.outflow is not None
            # A negative outflow says that nothing goes out, and so much more is brought in.
            outflow = np.full(PATHS, plan.outflow[t] * size)
            return np.maximum(outflow, 0), 0.0, np.maximum(-outflow, 0) + usual
        if isinstance(plan.withdrawal, BandLimits):
            drawn = plan.withdrawal.allowed(storage, month.previous)
        else:
            drawn = np.full(PATHS, plan.withdrawal[t])
        net = self._releases.release(t, storage, inflow)
        rest = np.maximum(net + usual, 0)
        return drawn * size, rest, rest - net

    @cached_property
    def _not_withdrawn(self) -> pd.Series:
        """The outflow that is not withdrawal: releases and losses, less transfers in."""
        record = self.record
        rest = record.outflow - (np.nan if record.withdrawal is None else record.withdrawal)
        return rest.reindex(record.outflow.index)

    @cached_property
    def can_plan_withdrawal(self) -> bool:
        rest = self._not_withdrawn
        return bool(rest.count() >= MIN_MONTHS - 1 and rest.iloc[-12:].count())

    @cached_property
    def _releases(self) -> Operators:
        if not self.can_plan_withdrawal:
            raise DataError(
                f"A withdrawal plan needs {MIN_MONTHS} months of past withdrawal, some of them in "
                f"the last year; got {self._not_withdrawn.count()}. Give that record, or plan the "
                "whole outflow."
            )
        stream = self.stream.child("releases")
        return Operators.fitted(self.record, self._not_withdrawn, len(self.inflow), stream)
