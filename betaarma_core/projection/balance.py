"""The water balance. Every path of every projection and scenario comes from `Balance.run`."""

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
    """Volumes in the series' unit: a row per month ahead, a column per path."""

    end: Floats
    inflow: Floats
    outflow: Floats  # with what spills
    shortfall: Floats  # what was to be drawn, and was not there
    # The defaults are for projections that an older release pickled.
    transfer: Floats = _UNKNOWN
    #: What a plan for the withdrawal draws, after the saving. It is 0 without such a plan.
    withdrawal: Floats = _UNKNOWN
    saving: Floats = _UNKNOWN


def _inflow_model(record: Record, horizon: int, stream: Stream) -> InflowModel:
    return fit_inflow(record.inflow, horizon, stream.child("inflow").generator())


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
    #: Whether the forecast that its paths were moved to drew on `pooled`.
    pooling: bool = False

    @classmethod
    def simulated(cls, record: Record, horizon: int, stream: Stream) -> "Balance":
        operators = Operators.fitted(record, record.outflow, horizon, stream.child("outflow"))
        inflow = _inflow_model(record, horizon, stream).simulated()
        inflow *= record.to_volume(record.ahead(horizon))[:, None]
        return cls(record, stream, operators, inflow, np.zeros_like(inflow))

    def run(self, plan: Plan) -> Water:
        """The result ends where a single given inflow does.

        The operators' rule gives the outflow net of transfers, since that is what the record
        shows. The usual transfer is added back to it, so that the two can be shown and set apart.
        """
        months = self.record.ahead(len(self.inflow if plan.inflow is None else plan.inflow))
        (low, high), water = self.record.bounds, np.empty((len(Water._fields), len(months), PATHS))
        is_planned = plan.outflow is not None or plan.withdrawal is not None
        storage, saved = np.full(PATHS, self.record.volume.iloc[-1]), np.zeros(PATHS)
        last_months, given = (months.asi8 - 1) % YEAR + 1, self._given_inflow(plan)
        for t, size in enumerate(self.record.to_volume(months)):
            ahead, inflow = 1 - self.elapsed * (t == 0), self.inflow[t]
            if given is not None:
                inflow = (1 - ahead) * inflow + ahead * given[t] * size
            net = outflow = drawn = np.zeros(PATHS)
            usual = self._usual_transfer[t] * size
            if not is_planned or ahead < 1:
                # What was saved stays in store: the operator acts as if it were not there.
                net = self.operators.release(
                    t, np.maximum(storage - saved, low), inflow, self.extra[t]
                )
                outflow = drawn = np.maximum(net + usual, 0)
            transfer = outflow - net
            planned_transfer = transfer
            if is_planned:
                drawn, rest, planned_transfer = self._planned(
                    plan, t, last_months[t], storage, inflow, size
                )
                outflow, drawn = (1 - ahead) * outflow + ahead * (drawn + rest), ahead * drawn
            if plan.transfer is not None:
                planned_transfer = np.full(PATHS, plan.transfer[t] * size)
            transfer = transfer + ahead * (planned_transfer - transfer)
            saving = np.minimum(ahead * plan.saving[t] * size, drawn)
            saved = saved + (0 if is_planned else saving)
            # No more can be lost, or sent away, than there is.
            inflow = np.maximum(inflow, low - storage)
            wanted, transfer = transfer, np.maximum(transfer, low - storage - inflow)
            left = storage + inflow + wanted - (outflow - saving)
            end = np.clip(left, low, high)
            withdrawal = drawn - saving if plan.withdrawal is not None else np.zeros(PATHS)
            released = np.maximum(storage + inflow + transfer - end, 0)
            water[:, t] = (
                end,
                inflow,
                released,
                np.maximum(low - left, 0),
                transfer,
                withdrawal,
                saving,
            )
            storage = end
        if plan.terciles and not plan.traces:
            water = water[:, :, plan.terciles.resampled(self.inflow)]
        return Water(*water)

    def _given_inflow(self, plan: Plan) -> Floats | None:
        """By month, in the inflow's unit: one value, or one for each path."""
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
    ) -> tuple[Floats, Floats | float, Floats]:
        """What the plan draws, the rest of the outflow, and the transfer that goes with them."""
        usual = self._usual_transfer[t] * size
        if plan.withdrawal is None:
            assert plan.outflow is not None
            # A negative outflow says that nothing goes out, and so much more is brought in.
            outflow = np.full(PATHS, plan.outflow[t] * size)
            return np.maximum(outflow, 0), 0.0, np.maximum(-outflow, 0) + usual
        if isinstance(plan.withdrawal, BandLimits):
            drawn = plan.withdrawal.allowed(storage, last_month)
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
