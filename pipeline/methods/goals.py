"""A volume to hold, and the saving or the withdrawal that holds it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

import betaarma_core as core
from pipeline import units
from pipeline.methods.method import Case
from pipeline.methods.risks import threshold_in
from pipeline.settings import Scenario

DEFAULT_CHANCE = 0.9
#: The label of the one goal of a series that has no band below: not to run empty.
EMPTY = "empty"


class Goal(NamedTuple):
    #: The least volume at the end of each month, as far as it must hold.
    levels: np.ndarray
    chance: float = DEFAULT_CHANCE
    #: Whether it must hold in every one of those months, or only in the last.
    throughout: bool = True

    @classmethod
    def of(cls, scenario: Scenario, case: Case, months: pd.PeriodIndex) -> Goal:
        if (by := pd.Period(scenario.by or months[-1], "M")) not in months:
            raise core.DataError(
                f"The target's month must be from {months[0]} to {months[-1]}, where this scenario "
                f"ends, not {by}. Change `by` or the horizon."
            )
        assert scenario.goal is not None
        levels = _levels(scenario.goal, case, months[: months.get_loc(by) + 1])
        return cls(levels, scenario.chance or DEFAULT_CHANCE, scenario.never_below is not None)

    def least_saving(self, projection: core.Projection) -> float:
        """Return the least steady saving, rounded up. It is infinite if none holds the goal."""
        saving = self._asked_of(projection.least_saving)
        return math.inf if saving is None else _rounded(saving, math.ceil)

    def safe_withdrawal(self, projection: core.Projection) -> float | None:
        """Return the largest steady withdrawal, rounded down, or None if not even 0 is safe."""
        safe = self._asked_of(projection.safe_withdrawal)
        return safe and _rounded(safe, math.floor)

    def safe_multiple(self, projection: core.Projection) -> float | None:
        """Return the same for multiples of what the projection's plan draws."""
        safe = self._asked_of(projection.safe_multiple)
        return safe and _rounded(safe, math.floor)

    def _asked_of(self, question: Callable[..., float | None]) -> float | None:
        return question(self.levels, len(self.levels), self.chance, throughout=self.throughout)


def band_goals(case: Case, months: pd.PeriodIndex) -> dict[str, Goal]:
    """Return, for each band below, the goal of keeping out of it."""
    return {label: Goal(_levels(label, case, months)) for label in case.settings.edges("below")}


def not_running_empty(case: Case, months: pd.PeriodIndex) -> Goal:
    return Goal(np.full(len(months), case.origin.bounds[0]))


def drawn_flow(projection: core.Projection) -> str:
    """Name the flow that a safe withdrawal sets, as `what_if` does."""
    return "withdrawal" if projection.can_plan_withdrawal else "outflow"


def _levels(goal: float | str, case: Case, months: pd.PeriodIndex) -> np.ndarray:
    """Turn a volume, a band's name or a share of the capacity into a volume for each month."""
    if not isinstance(goal, str):
        return np.full(len(months), goal)
    if goal in (bands := case.settings.edges("below")):
        return np.clip(threshold_in(bands[goal], months), *case.origin.bounds)
    if (share := units.share_in(goal)) is None:
        raise core.DataError(case.settings.about_unknown_goal(goal))
    return np.full(len(months), float(f"{share * case.full:.12g}"))


def _rounded(amount: float, direction: Callable[[float], int]) -> float:
    """Round to three figures, in the direction in which the goal still holds."""
    if amount in (0, math.inf):
        return amount
    scale = 10 ** max(2 - math.floor(math.log10(amount)), 0)
    return direction(amount * scale) / scale
