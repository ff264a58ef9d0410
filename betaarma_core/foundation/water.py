"""What a reservoir's record implies about transfers and surveys. It needs no compiled code."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from betaarma_core.foundation.arrays import Floats

#: Transfers are decisions, so only the recent ones say what is to come.
_RECENT_MONTHS = 36
_LEAST_SURVEY = 0.01


def surveys(capacity: pd.Series) -> pd.Series:
    """The months in which the capacity steps. One that changes all the time is an operating
    level."""
    steps = capacity.pct_change().abs() > _LEAST_SURVEY
    return steps if steps.mean() <= 0.1 else steps & False


class Transfers(NamedTuple):
    """Past transfers by month, in the inflow's unit. Water that is sent away is negative."""

    #: It is missing where nothing was measured.
    measured: pd.Series
    #: The least further import without which the outflow would be negative, or under the
    #: withdrawal.
    estimated: pd.Series

    @classmethod
    def of(
        cls, net_outflow: pd.Series, withdrawal: pd.Series | None, transfer: pd.Series | None
    ) -> "Transfers":
        """`net_outflow` is the inflow less the change in storage."""
        unknown = pd.Series(np.nan, net_outflow.index)
        drawn, measured = (
            unknown if flow is None else flow.reindex(unknown.index)
            for flow in (withdrawal, transfer)
        )
        lacking = drawn.fillna(0) - net_outflow - measured.fillna(0)
        # What is left of a month that balances exactly is rounding.
        return cls(measured, lacking.mask(lacking <= 1e-9 * net_outflow.abs().max(), 0.0))

    @property
    def total(self) -> pd.Series:
        return self.measured.fillna(0) + self.estimated

    @property
    def is_measured(self) -> bool:
        """Whether the whole of the last year was."""
        return bool(self.measured.iloc[-12:].notna().all())

    def usual(self, months: pd.PeriodIndex) -> Floats:
        """The transfer to expect in those months: the recent mean, by calendar month if
        measured."""
        if not self.is_measured:
            return np.full(len(months), np.nan_to_num(self.total.iloc[-_RECENT_MONTHS:].mean()))
        recent = self.measured.iloc[-_RECENT_MONTHS:]
        return recent.groupby(recent.index.month).mean().reindex(months.month).to_numpy()
