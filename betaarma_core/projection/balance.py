"""The water balance. Every path of every projection and scenario comes from `Balance.run`.

A *path* is one simulated future. Each path has its own inflow and its own *operator*, which is a
rule for how much water to release.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.errors import DataError
from betaarma_core.foundation.streams import Stream
from betaarma_core.projection.inflow import InflowModel, fit_inflow
from betaarma_core.projection.inflow_totals import widened
from betaarma_core.projection.outflow import Operators
from betaarma_core.projection.plan import BandLimits, Plan
from betaarma_core.projection.record import MIN_MONTHS, Record
from betaarma_core.projection.regression import PATHS, YEAR

_SECANT_STEPS = 3
_UNKNOWN = np.array(np.nan)
#: A value for each path, or one for all.
_ByPath: TypeAlias = Floats | float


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

    outflow: _ByPath
    transfer: _ByPath
    withdrawal: _ByPath
    saving: _ByPath


class _Step(NamedTuple):
    """One month of every path."""

    start: Floats
    inflow: Floats
    demand: _Demand
    #: The volume at the month's end, before and after the bounds are applied.
    unbounded: Floats
    end: Floats


def _settled(step: _Step, empty: float) -> tuple[_ByPath, ...]:
    """Return a month's row of `Water`. A full reservoir spills, and an empty one falls short."""
    held = step.start + step.inflow
    # No more can be sent away than there is.
    transfer = np.maximum(step.demand.transfer, empty - held)
    outflow = np.maximum(held + transfer - step.end, 0)
    shortfall = np.maximum(empty - step.unbounded, 0)
    withdrawal, saving = step.demand.withdrawal, step.demand.saving
    return step.end, step.inflow, outflow, shortfall, transfer, withdrawal, saving


def _blended(passed: Any, planned: Any, month: _Month) -> Any:
    """Combine a flow in the part of the month that has passed with the plan's for the rest."""
    if month.remaining == 1:
        return planned
    return (1 - month.remaining) * passed + month.remaining * planned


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
        water = np.empty((len(Water._fields), self._month_count(plan), PATHS))
        for number, step in enumerate(self._steps(plan)):
            for field, values in enumerate(_settled(step, self.record.bounds[0])):
                water[field, number] = values
        return Water(*self._under_outlook(plan, water))

    def net_flows(self, plan: Plan) -> Floats:
        """Return what each month adds to each path, before any spill or shortfall."""
        changes = np.empty((self._month_count(plan), PATHS))
        for number, step in enumerate(self._steps(plan)):
            np.subtract(step.unbounded, step.start, out=changes[number])
        return self._under_outlook(plan, changes)

    def _month_count(self, plan: Plan) -> int:
        return len(self.inflow if plan.inflow is None else plan.inflow)

    def _steps(self, plan: Plan) -> Iterator[_Step]:
        low, high = self.record.bounds
        storage, saved = np.full(PATHS, self._start), np.zeros(PATHS)
        given = self._given_inflow(plan)
        simulated = self._simulated_inflow(plan) if given is None else self.inflow
        for month in self._month_facts[: self._month_count(plan)]:
            inflow = simulated[month.number]
            if given is not None:
                inflow = _blended(inflow, given[month.number] * month.to_volume, month)
            demand = self._demand(plan, month, storage, saved, inflow)
            if not plan.sets_outflow:
                saved = saved + demand.saving
            # No more can be lost than there is.
            inflow = np.maximum(inflow, low - storage)
            unbounded = storage + inflow + demand.transfer - demand.outflow
            end = np.minimum(np.maximum(unbounded, low), high)
            yield _Step(storage, inflow, demand, unbounded, end)
            storage = end

    def _simulated_inflow(self, plan: Plan) -> Floats:
        return self._inflow_for_plans if plan.sets_outflow else self.inflow

    @cached_property
    def _inflow_for_plans(self) -> Floats:
        """The inflow that may really come, which a plan that replaces the operators must meet.

        `inflow` will not do there. `through` gave its dry paths more water, to stand for the
        operators' cutting back in a drought.
        """
        if self.earlier is None:
            model, past = self._inflow_model, self.record.inflow.to_numpy()
            above_floor = widened(model.simulated() - model.floor, past - model.floor)
            return (above_floor + model.floor) * self.to_volume[:, None]
        # A nowcast keeps what it learnt from the days, and the days that have passed.
        before, learnt = self.earlier._inflow_for_plans, self.inflow
        least = np.minimum(learnt, before.min(axis=1, keepdims=True))
        remaining = np.array([[month.remaining] for month in self._month_facts])
        return np.maximum(learnt + remaining * (before - self.earlier.inflow), least)

    def _under_outlook(self, plan: Plan, by_path: Floats) -> Floats:
        """Resample the paths, which are the last axis, if terciles weight them."""
        if plan.terciles is None or plan.traces:
            return by_path
        return by_path[..., plan.terciles.resampled(self._simulated_inflow(plan))]

    @cached_property
    def plannable_volumes(self) -> Floats:
        """The volume that one unit of flow brings in what is left of each month."""
        return np.array([month.remaining * month.to_volume for month in self._month_facts])

    @cached_property
    def _start(self) -> float:
        return float(self.record.volume.iloc[-1])

    @cached_property
    def months(self) -> pd.PeriodIndex:
        return self.record.ahead(len(self.inflow))

    @cached_property
    def to_volume(self) -> Floats:
        """The volume that one unit of flow brings in each month."""
        return self.record.to_volume(self.months)

    @cached_property
    def _month_facts(self) -> list[_Month]:
        previous = (self.months.asi8 - 1) % YEAR + 1
        return [
            _Month(number, to_volume, 1 - self.elapsed if number == 0 else 1.0, previous[number])
            for number, to_volume in enumerate(self.to_volume)
        ]

    def _demand(
        self, plan: Plan, month: _Month, storage: Floats, saved: Floats, inflow: Floats
    ) -> _Demand:
        """Work out a month's outflow and transfer, as if the reservoir had no bounds.

        The operators' rule gives the outflow net of transfers, since that is what the record
        shows. The usual transfer is added back, so that a plan can change each of the two.
        """
        t, remaining = month.number, month.remaining
        outflow: _ByPath = 0.0
        drawn = transfer = outflow
        if not plan.sets_outflow or remaining < 1:
            # What was saved stays in store, because the operator acts as if it were not there.
            visible = np.maximum(storage - saved, self.record.bounds[0])
            net = self.operators.release(t, visible, inflow, self.extra[t])
            outflow = drawn = np.maximum(net + self._usual_transfer[t] * month.to_volume, 0)
            transfer = outflow - net
        planned_transfer = transfer
        if plan.sets_outflow:
            drawn, rest, planned_transfer = self._planned(plan, month, storage, inflow)
            outflow, drawn = _blended(outflow, drawn + rest, month), remaining * drawn
        if plan.transfer is not None:
            planned_transfer = plan.transfer[t] * month.to_volume
        transfer = _blended(transfer, planned_transfer, month)
        saving: _ByPath = 0.0
        if plan.saving[t]:
            saving = np.minimum(remaining * plan.saving[t] * month.to_volume, drawn)
            outflow, drawn = outflow - saving, drawn - saving
        return _Demand(outflow, transfer, 0.0 if plan.withdrawal is None else drawn, saving)

    def _given_inflow(self, plan: Plan) -> Floats | None:
        """Return the plan's inflow by month and path, or None if it is to be simulated."""
        if plan.inflow is not None:
            return np.broadcast_to(plan.inflow[:, None], (len(plan.inflow), PATHS))
        if plan.traces is None:
            return None
        inflow = plan.traces.inflow.take(plan.traces.of_each_path(plan.terciles), axis=1)
        ends_early = np.isnan(plan.traces.inflow).any()
        return self._inflow_model.continued(inflow) if ends_early else inflow

    @cached_property
    def _inflow_model(self) -> InflowModel:
        return _inflow_model(self.record, len(self.inflow), self.stream)

    @cached_property
    def _usual_transfer(self) -> Floats:
        return self.record.transfers.usual(self.months)

    def through(self, targets: Floats) -> "Balance":
        """Return a balance whose paths pass through `targets` when there is no plan.

        Each path's inflow is changed to reach its target, within the range that was simulated, and
        `extra` makes up the rest. Changing the inflow rather than the operators keeps them the same
        in every scenario, so a scenario with less inflow always has less water.
        """
        inflows, extras, (low, high) = self.inflow.copy(), self.extra.copy(), self.record.bounds
        storage = np.full(PATHS, self._start)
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
    ) -> tuple[_ByPath, _ByPath, _ByPath]:
        """Return what the plan draws, the rest of the outflow, and the transfer."""
        t, size = month.number, month.to_volume
        usual = self._usual_transfer[t] * size
        if plan.withdrawal is None:
            assert plan.outflow is not None
            # A negative outflow says that nothing goes out, and so much more is brought in.
            outflow = plan.outflow[t] * size
            return max(outflow, 0), 0.0, max(-outflow, 0) + usual
        if isinstance(plan.withdrawal, BandLimits):
            drawn = plan.withdrawal.allowed(storage, month.previous)
        else:
            drawn = plan.withdrawal[t]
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
        # The rule's errors are fitted on pairs of months, from the second year on.
        pairs = rest.diff().iloc[YEAR:].count()
        return bool(rest.count() >= MIN_MONTHS - 1 and pairs >= YEAR and rest.iloc[-YEAR:].count())

    @cached_property
    def _releases(self) -> Operators:
        if not self.can_plan_withdrawal:
            raise DataError(
                f"A withdrawal plan needs {MIN_MONTHS} months of past withdrawal, mostly in a row "
                f"and some in the last year; got {self._not_withdrawn.count()}. Give that record, "
                "or plan the whole outflow."
            )
        stream = self.stream.child("releases")
        return Operators.fitted(self.record, self._not_withdrawn, len(self.inflow), stream)
