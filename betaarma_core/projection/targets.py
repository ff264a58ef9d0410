"""Finds the saving or the withdrawal with which a reservoir just holds a target volume."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from betaarma_core.foundation.arrays import Flags, Floats
from betaarma_core.projection.balance import Balance, Water
from betaarma_core.projection.plan import Plan

_MOST_STEPS = 60


class Target(NamedTuple):
    """The volumes that a reservoir should keep, and the chance with which it should."""

    #: The least volume at each month's end, from the first month ahead on.
    levels: Floats
    #: The levels apply from this month on, where the first month ahead is 0.
    first: int
    chance: float

    def held_by_path(self, water: Water) -> Flags:
        ends = water.end[self.first : len(self.levels)]
        return np.asarray((ends >= self.levels[self.first :, None]).all(axis=0))


def least_saving(balance: Balance, plan: Plan, target: Target, most: float) -> float | None:
    """Return the least steady saving that holds the target, or None if even `most` does not."""
    months = balance.record.ahead(len(plan.saving))

    def is_enough(saving: float) -> bool:
        water = balance.run(plan.with_drawing(months, balance.record, saving))
        return bool(target.held_by_path(water).mean() >= target.chance)

    if is_enough(0.0):
        return 0.0
    return _bisect(is_enough, most, 0.0, 1e-6) if is_enough(most) else None


def safe_withdrawal(balance: Balance, plan: Plan, target: Target) -> float | None:
    """Return the largest steady withdrawal that holds the target, or None if even 0 does not."""

    def is_safe(amount: float) -> bool:
        steady = np.full(len(plan.saving), amount)
        if balance.can_plan_withdrawal:
            water = balance.run(replace(plan, outflow=None, withdrawal=steady))
        else:
            water = balance.run(replace(plan, outflow=steady, withdrawal=None))
        is_supplied = ~water.shortfall[: len(target.levels)].any(axis=0)
        return bool((target.held_by_path(water) & is_supplied).mean() >= target.chance)

    if not is_safe(0.0):
        return None
    too_much = max(float(balance.record.inflow.abs().mean()), 1e-12)
    for _ in range(_MOST_STEPS):
        if not is_safe(too_much):
            break
        too_much *= 2
    return _bisect(is_safe, 0.0, too_much, 2e-4)


def _bisect(holds: Callable[[float], bool], good: float, bad: float, precision: float) -> float:
    """Return the value nearest to `bad` for which `holds` is true, to a relative precision."""
    for _ in range(_MOST_STEPS):
        if abs(good - bad) <= precision * max(good, bad):
            break
        middle = (good + bad) / 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good
