"""Simulates outflows. Three paths in five follow a linear rule, and the rest a rule curve.

Both rules release between none and all of any extra water, so less inflow never leaves more in
store.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.streams import Stream
from betaarma_core.projection.linear_rule import LinearRule, fit_linear_rule
from betaarma_core.projection.operation import Operation
from betaarma_core.projection.record import Record
from betaarma_core.projection.regression import PATHS
from betaarma_core.projection.rule_curve import RuleCurve, fit_rule_curve

_LINEAR = 3 * PATHS // 5


@dataclass(frozen=True)
class Operators:
    """The operator of each path. Flows are volumes, in the series' unit."""

    linear: LinearRule
    curve: RuleCurve
    #: The least outflow in each month ahead. It is half the lowest on record, or the lowest itself
    #: if that is negative.
    floor: Floats

    @classmethod
    def fitted(
        cls, record: Record, outflow: pd.Series, horizon: int, stream: Stream
    ) -> "Operators":
        past, lowest = Operation.of(record, outflow, horizon), outflow.min()
        return cls(
            fit_linear_rule(past, _LINEAR, stream.child("linear").generator()),
            fit_rule_curve(past, PATHS - _LINEAR, stream.child("curve").generator()),
            min(lowest, lowest / 2) * record.to_volume(record.ahead(horizon)),
        )

    def rule(self, month: int, storage: Floats, inflow: Floats) -> Floats:
        first = self.linear.release(month, storage[:_LINEAR], inflow[:_LINEAR])
        return np.concatenate(
            [first, self.curve.release(month, storage[_LINEAR:], inflow[_LINEAR:])]
        )

    def release(
        self, month: int, storage: Floats, inflow: Floats, extra: Floats | float = 0
    ) -> Floats:
        released = self.rule(month, storage, inflow)
        released += extra
        return np.maximum(released, self.floor[month], out=released)


class Outflow:
    """Stands in for the class of this name in projections pickled under storage format 2."""
