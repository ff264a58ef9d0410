"""The water balance. Every path of every projection and scenario comes from `Balance.run`."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.errors import DataError
from betaarma_core.foundation.streams import Stream
from betaarma_core.projection.inflow import simulate_inflow
from betaarma_core.projection.outflow import Operators
from betaarma_core.projection.plan import BandLimits, Plan
from betaarma_core.projection.record import MIN_MONTHS, Record
from betaarma_core.projection.regression import PATHS, YEAR

_SECANT_STEPS = 3


class Water(NamedTuple):
    """Volumes in the series' unit: a row per month ahead, a column per path."""

    end: Floats
    inflow: Floats
    outflow: Floats  # with what spills
    shortfall: Floats  # what was to be drawn, and was not there


@dataclass(frozen=True)
class Balance:
    """All the random numbers of a projection, which its scenarios share."""

    record: Record
    stream: Stream
    operators: Operators
    inflow: Floats
    #: Outflow beyond the operators' own, where inflow alone could not move a path to its target.
    extra: Floats
    #: The share of the first month that has passed, and that no plan can change.
    elapsed: float = 0.0
    #: The same before those days were seen.
    earlier: "Balance | None" = None

    @classmethod
    def simulated(cls, record: Record, horizon: int, stream: Stream) -> "Balance":
        operators = Operators.fitted(record, record.outflow, horizon, stream.child("outflow"))
        inflow = simulate_inflow(record.inflow, horizon, stream.child("inflow").generator())
        inflow *= record.to_volume(record.ahead(horizon))[:, None]
        return cls(record, stream, operators, inflow, np.zeros_like(inflow))

    def run(self, plan: Plan) -> Water:
        """Ends where a given inflow does."""
        months = self.record.ahead(len(self.inflow if plan.inflow is None else plan.inflow))
        (low, high), water = self.record.bounds, np.empty((len(Water._fields), len(months), PATHS))
        is_planned = plan.outflow is not None or plan.withdrawal is not None
        storage, saved = np.full(PATHS, self.record.volume.iloc[-1]), np.zeros(PATHS)
        last_months = (months.asi8 - 1) % YEAR + 1
        for t, size in enumerate(self.record.to_volume(months)):
            ahead, inflow = 1 - self.elapsed * (t == 0), self.inflow[t]
            if plan.inflow is not None:
                inflow = (1 - ahead) * inflow + ahead * plan.inflow[t] * size
            wanted = drawn = np.zeros(PATHS)
            if not is_planned or ahead < 1:
                # What was saved stays in store: the operator acts as if it were not there.
                wanted = drawn = self.operators.release(
                    t, np.maximum(storage - saved, low), inflow, self.extra[t]
                )
            if is_planned:
                drawn, rest = self._planned(plan, t, last_months[t], storage, inflow, size)
                wanted, drawn = (1 - ahead) * wanted + ahead * (drawn + rest), ahead * drawn
            saving = np.minimum(ahead * plan.saving[t] * size, np.maximum(drawn, 0))
            saved = saved + (0 if is_planned else saving)
            inflow = np.maximum(inflow, low - storage)  # no more can be lost than there is
            left = storage + inflow - (wanted - saving)
            end = np.clip(left, low, high)
            water[:, t] = end, inflow, storage + inflow - end, np.maximum(low - left, 0)
            storage = end
        return Water(*water)

    def through(self, targets: Floats) -> "Balance":
        """The balance whose paths, with no plan, pass through `targets`, as far as the laws allow.

        The change is put down to inflow, within the range that was simulated. Operators then act
        alike in every scenario, so one with less inflow than a path's own has less water too.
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
            if t == 0 and self.elapsed:  # the days seen may hold more water than was simulated
                inflow = np.maximum(inflow, target - storage + self.operators.floor[t])
                extras[t] = storage + inflow - target - self.operators.rule(t, storage, inflow)
            inflows[t] = inflow
            left = storage + inflow - self.operators.release(t, storage, inflow, extras[t])
            storage = np.clip(left, low, high)
        return replace(self, inflow=inflows, extra=extras)

    def _planned(
        self, plan: Plan, t: int, last_month: int, storage: Floats, inflow: Floats, size: float
    ) -> tuple[Floats, Floats | float]:
        """What the plan draws, and the rest of the outflow."""
        if plan.withdrawal is None:
            assert plan.outflow is not None
            return np.full(PATHS, plan.outflow[t] * size), 0.0
        if isinstance(plan.withdrawal, BandLimits):
            drawn = plan.withdrawal.allowed(storage, last_month)
        else:
            drawn = np.full(PATHS, plan.withdrawal[t])
        return drawn * size, self._releases.release(t, storage, inflow)

    @cached_property
    def _releases(self) -> Operators:
        """For the outflow that is not withdrawal: releases and losses, less transfers in."""
        record = self.record
        rest = record.outflow - (np.nan if record.withdrawal is None else record.withdrawal)
        rest = rest.reindex(record.outflow.index)
        if (known := int(rest.count())) < MIN_MONTHS - 1 or not rest.iloc[-12:].count():
            raise DataError(
                f"A withdrawal plan needs {MIN_MONTHS} months of past withdrawal, some of them in "
                f"the last year; got {known}. Give that record, or plan the whole outflow."
            )
        return Operators.fitted(record, rest, len(self.inflow), self.stream.child("releases"))
