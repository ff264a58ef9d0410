"""What each member of a total could draw by itself, since water may not move between them."""

from __future__ import annotations

import warnings

import numpy as np

import betaarma_core as core
from pipeline import units
from pipeline.methods.base_case import base_case, from_newest_day, with_months_ahead
from pipeline.methods.goals import Goal
from pipeline.methods.method import Case
from pipeline.methods.scenarios import apply_scenario
from pipeline.settings import Scenario

_DAYS_IN_A_MONTH = 365.25 / 12
#: These keys of a scenario mean the same for a member as for its total.
_SHARED_KEYS = {
    "name", "inflow_percent", "inflow_like", "inflow_from", "inflow_history", "terciles",
    "season_months",
}  # fmt: skip


class Members:
    """The projections of a total's members. For any other series there are none."""

    def __init__(self, total: Case) -> None:
        self._total, self._cases = total, total.flows.members
        self._ratios = {
            name: units.monthly_ratio(case.flows.unit, total.flows.unit, _DAYS_IN_A_MONTH)
            for name, case in self._cases.items()
        }
        can_be_added = None not in self._ratios.values()
        self._bases = {name: base_case(case) for name, case in self._cases.items() if can_be_added}

    def safe_withdrawals(
        self, goal: Goal, flow: str, scenario: Scenario | None = None
    ) -> dict[str, float]:
        """Return each member's, in the total's unit. One that cannot hold the goal has 0.

        A member keeps the same share of its capacity as the goal is of the total's. The result is
        empty if the scenario gives flows of the total's, which cannot be shared out.
        """
        if scenario and _gives_flows(scenario):
            return {}
        found = {}
        for name, base in self._bases.items():
            case = self._cases[name]
            levels = np.clip(goal.levels * case.full / self._total.full, *case.origin.bounds)
            start = from_newest_day(case, with_months_ahead(base, max(len(levels), case.horizon)))
            if scenario:
                shared = Scenario(**scenario.model_dump(include=_SHARED_KEYS))
                try:
                    start = apply_scenario(start, shared, case, None).projection
                # A hindcast may replay a year that only the total was given.
                except core.DataError:
                    return {}
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", core.ExtrapolationWarning)
                steady = start.what_if(**{flow: 1.0})  # type: ignore[arg-type]
            safe = goal._replace(levels=levels).safe_multiple(steady)
            found[name] = (safe or 0.0) * self._ratios[name]
        return found


def _gives_flows(scenario: Scenario) -> bool:
    given = scenario.inflow_file, scenario.transfer, scenario.outflow, scenario.withdrawal
    return any(flow is not None for flow in given)
