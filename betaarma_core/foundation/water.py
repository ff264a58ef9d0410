"""The arithmetic of a reservoir's record: transfers, resurveys, and what could have been drawn.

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


def largest_multiple(
    start: float | Floats, net: Floats, drawn: Floats, floors: Floats, full: float | Floats
) -> Floats:
    """For each future, return the largest multiple of `drawn` that keeps all the `floors`.

    Arrays are volumes, with a row for each month and a column for each future. `net` is every other
    flow, in less out. Water above `full` spills, so each stretch of months must get by on its own
    flows and on what it can start with: `start` for the first month, and a full reservoir later.
    The result is negative where not even 0 keeps the floors.
    """
    came, taken = net.copy(), np.cumsum(drawn, axis=0)
    # For wide arrays, this loop is several times faster than `cumsum` down the rows.
    for month in range(1, len(net)):
        came[month] += came[month - 1]
    spare = came - floors
    # In a stretch in which nothing is drawn, the ratio is infinite, or NaN if nothing is spare.
    with np.errstate(divide="ignore", invalid="ignore"):
        largest = np.fmin.reduce((spare + start) / taken, axis=0, initial=np.inf)
        for first in range(1, len(net)):
            ratios = spare[first:] + (full - came[first - 1])
            ratios *= 1 / (taken[first:] - taken[first - 1])
            np.fmin(largest, np.fmin.reduce(ratios, axis=0), out=largest)
    return largest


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
        return not np.isnan(self.measured.to_numpy()[-12:]).any()

    def usual(self, months: pd.PeriodIndex) -> Floats:
        """Return the transfer to expect in the given months.

        It is the mean of the recent months, taken by calendar month if the transfer is measured.
        """
        if not self.is_measured:
            return np.full(len(months), np.nan_to_num(self.total.iloc[-_RECENT_MONTHS:].mean()))
        recent = self.measured.iloc[-_RECENT_MONTHS:]
        return recent.groupby(recent.index.month).mean().reindex(months.month).to_numpy()
