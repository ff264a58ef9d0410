"""Infers transfers and resurveys of capacity from a reservoir's record.

The pipeline calls this module on every run, so it imports no compiled code.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from betaarma_core.foundation.arrays import Floats

#: Transfers are decisions, so only the recent ones say what is to come.
_RECENT_MONTHS = 36
_LEAST_SURVEY = 0.01


def surveys(capacity: pd.Series) -> pd.Series:
    """Mark the months in which a survey changed the capacity.

    If the capacity changes in over a tenth of the months, it is an operating level rather than a
    surveyed one, and no month is marked.
    """
    steps = capacity.pct_change().abs() > _LEAST_SURVEY
    return steps if steps.mean() <= 0.1 else steps & False


class Transfers(NamedTuple):
    """Past transfers by month, in the inflow's unit. Water that is sent away is negative."""

    # The measured transfer, which is NaN in months without a measurement.
    measured: pd.Series
    # The least further import that explains the month. Without it, the outflow would be negative,
    # or less than the withdrawal.
    estimated: pd.Series

    @classmethod
    def of(
        cls, net_outflow: pd.Series, withdrawal: pd.Series | None, transfer: pd.Series | None
    ) -> "Transfers":
        """Work out the transfers. `net_outflow` is the inflow less the change in storage."""
        unknown = pd.Series(np.nan, net_outflow.index)
        drawn, measured = (
            unknown if flow is None else flow.reindex(unknown.index)
            for flow in (withdrawal, transfer)
        )
        lacking = drawn.fillna(0) - net_outflow - measured.fillna(0)
        # A month that balances exactly can leave a rounding error, which is no transfer.
        return cls(measured, lacking.mask(lacking <= 1e-9 * net_outflow.abs().max(), 0.0))

    @property
    def total(self) -> pd.Series:
        return self.measured.fillna(0) + self.estimated

    @property
    def is_measured(self) -> bool:
        """Whether every one of the last twelve months was measured."""
        return bool(self.measured.iloc[-12:].notna().all())

    def usual(self, months: pd.PeriodIndex) -> Floats:
        """Return the transfer to expect in the given months.

        It is the mean of the recent months, taken by calendar month if the transfer is measured.
        """
        if not self.is_measured:
            return np.full(len(months), np.nan_to_num(self.total.iloc[-_RECENT_MONTHS:].mean()))
        recent = self.measured.iloc[-_RECENT_MONTHS:]
        return recent.groupby(recent.index.month).mean().reindex(months.month).to_numpy()
