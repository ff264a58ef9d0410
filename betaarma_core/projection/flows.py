"""The simulated flows behind a projection, and the past inflows that a scenario can reuse."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from betaarma_core.forecasters.paths import Paths, chances_by_step
from betaarma_core.foundation.arrays import Floats
from betaarma_core.projection.balance import Balance, Water
from betaarma_core.projection.plan import Plan
from betaarma_core.projection.record import Record
from betaarma_core.projection.traces import (
    by_calendar_month,
    calendar_year,
    past_years,
    replayed_or_refused,
)


@dataclass(frozen=True)
class Flows(Paths):
    """The part of `Projection` that reads its paths and its record, and simulates nothing new."""

    record: Record = field(repr=False)
    weight: float
    conditional: bool
    _balance: Balance = field(repr=False)
    _plan: Plan = field(repr=False)
    _water: Water = field(repr=False)

    @cached_property
    def months(self) -> pd.PeriodIndex:
        """The months ahead."""
        return self._all_months[: self.paths.shape[1]]

    @property
    def elapsed(self) -> float:
        """The share of the first month ahead that has passed. It is 0 unless this is a nowcast."""
        return self._balance.elapsed

    @property
    def inflow_paths(self) -> Floats:
        """Each path's inflow, shaped like `paths`, in the inflow's unit."""
        return self._water.inflow.T / self._to_volume

    @property
    def outflow_paths(self) -> Floats:
        """Each path's outflow with what spills, shaped like `paths`, in the inflow's unit."""
        return self._water.outflow.T / self._to_volume

    @property
    def shortfall_paths(self) -> Floats:
        """What each path was to draw from an empty reservoir, in the inflow's unit."""
        return self._water.shortfall.T / self._to_volume

    @property
    def transfer_paths(self) -> Floats:
        """Each path's water brought in from elsewhere, in the inflow's unit."""
        return self._water.transfer.T / self._to_volume

    @property
    def saving_paths(self) -> Floats:
        """What each path saves, in the inflow's unit."""
        return self._water.saving.T / self._to_volume

    @property
    def withdrawal_paths(self) -> Floats | None:
        """What each path is to draw after any saving, or None without a plan for the withdrawal."""
        return None if self._plan.withdrawal is None else self._water.withdrawal.T / self._to_volume

    @cached_property
    def flow_means(self) -> dict[str, Floats]:
        """The paths' mean `inflow`, `outflow`, `transfer`, `saving` and `withdrawal`, by month.

        They are in the inflow's unit. Without a plan for it, the withdrawal is NaN.

        Examples
        --------
        >>> from betaarma_core import datasets, project
        >>> flows = datasets.reservoir()
        >>> base = project(flows.volume, flows.inflow, horizon=2, seed=1, bounds=(0, 500))
        >>> base.what_if(saving=[2, 1]).flow_means["saving"].round(1).tolist()
        [2.0, 1.0]
        """
        names = ("inflow", "outflow", "transfer", "saving", "withdrawal")
        means = {name: getattr(self._water, name).mean(axis=1) / self._to_volume for name in names}
        if self._plan.withdrawal is None:
            means["withdrawal"][:] = np.nan
        return means

    @cached_property
    def shortfall_so_far(self) -> tuple[Floats, Floats]:
        """By month, the chance of having run empty, and the mean volume missing if it has."""
        missing = self._water.shortfall
        _, chance = chances_by_step(missing.T > 0)
        return chance, missing.mean(axis=1).cumsum() / np.where(chance, chance, 1)

    @property
    def transfer_source(self) -> str:
        """Where `transfer_paths` comes from: "given", "measured" or "estimated"."""
        if self._plan.transfer is not None:
            return "given"
        return "measured" if self.record.transfers.is_measured else "estimated"

    @cached_property
    def traces(self) -> pd.DataFrame:
        """The median volume by month under each trace of an ensemble that has any weight.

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
        means = pd.Series(self.record.calendar_means["inflow"], range(1, 13))
        return by_calendar_month(means, self.months, "the record", self.record.inflow)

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
        return float(
            self._water.outflow[:horizon].mean(axis=1).sum() / self._to_volume[:horizon].sum()
        )

    @property
    def _may_be_certain(self) -> bool:
        return self.conditional

    @cached_property
    def _to_volume(self) -> Floats:
        return self._balance.to_volume[: self.paths.shape[1]]

    @property
    def _all_months(self) -> pd.PeriodIndex:
        """The months that were simulated. `months` is shorter if a given inflow ends early."""
        return self._balance.months
