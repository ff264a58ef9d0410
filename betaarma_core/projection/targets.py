"""Finds the saving or the withdrawal with which a reservoir just holds a target volume."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from betaarma_core.foundation.arrays import Flags, Floats
from betaarma_core.foundation.water import largest_multiple
from betaarma_core.projection.balance import Balance, Water
from betaarma_core.projection.plan import Plan

_MOST_STEPS = 60
_SAVING_PRECISION, _MULTIPLE_PRECISION = 1e-6, 2e-4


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

    def borne_with_the_chance(self, by_path: Floats) -> float:
        """Return the largest amount that enough of the paths can bear."""
        failing = len(by_path) - math.ceil(round(self.chance * len(by_path), 9))
        return float(np.partition(by_path, failing)[failing])


def least_saving(balance: Balance, plan: Plan, target: Target, most: float) -> float | None:
    """Return the least steady saving that holds the target, or None if even `most` does not."""
    months = balance.record.ahead(len(plan.saving))

    def is_enough(saving: float) -> bool:
        water = balance.run(plan.with_drawing(months, balance.record, saving))
        return bool(target.held_by_path(water).mean() >= target.chance)

    if is_enough(0.0):
        return 0.0
    if not is_enough(most):
        return None
    enough, too_little = most, 0.0
    for _ in range(_MOST_STEPS):
        if enough - too_little <= _SAVING_PRECISION * enough:
            break
        middle = (enough + too_little) / 2
        enough, too_little = (middle, too_little) if is_enough(middle) else (enough, middle)
    return enough


def safe_multiple(balance: Balance, plan: Plan, target: Target) -> float | None:
    """Return the largest multiple of the plan's withdrawal, or outflow, that holds the target.

    The result is None if even 0 does not, and infinite if nothing is drawn in time to matter.
    """
    demand = plan.outflow if plan.withdrawal is None else plan.withdrawal
    assert isinstance(demand, np.ndarray)
    count, (low, high) = len(target.levels), balance.record.bounds
    drawn = (demand * balance.plannable_volumes)[:count, None]
    # Before the target applies, the reservoir must still not run empty.
    floors = np.where(np.arange(count) < target.first, low, target.levels)[:, None]
    start = balance.record.volume.to_numpy()[-1]

    def allowed(multiple: float) -> float:
        """The multiple that would hold, if all other flows stayed as they are under this one."""
        if plan.withdrawal is None:
            scaled = replace(plan, outflow=multiple * demand)
        else:
            scaled = replace(plan, withdrawal=multiple * demand)
        other_flows = balance.net_flows(scaled)[:count] + multiple * drawn
        by_path = largest_multiple(start, other_flows, drawn, floors, high)
        return target.borne_with_the_chance(by_path)

    # The search starts from drawing half of the usual inflow.
    usual = np.nanmean(np.abs(balance.record.inflow.to_numpy()))
    return _largest_allowed(allowed, float(usual / 2 / demand.mean()) if demand.any() else 0.0)


def _largest_allowed(allowed: Callable[[float], float], guess: float) -> float | None:
    """Return the largest x from 0 up that is at most `allowed(x)`, or None if there is none.

    The other flows depend only a little on what is drawn, so secant steps find it within a few
    trials. A step that leaves the bracket is replaced by its midpoint.
    """
    safe, unsafe = -math.inf, math.inf
    tried, slack, slope = guess, allowed(guess) - guess, -1.0
    if slack == math.inf:
        return slack
    for _ in range(_MOST_STEPS):
        safe, unsafe = (tried, unsafe) if slack >= 0 else (safe, tried)
        root = tried - slack / slope
        limit = min(root, unsafe) if slack >= 0 else unsafe
        if unsafe == 0 or limit - safe <= _MULTIPLE_PRECISION * safe:
            break
        # The aim is a little short of the root, so that rounding cannot make the result unsafe.
        aim = max(root * (1 - _MULTIPLE_PRECISION / 2), 0.0)
        if not safe < aim < unsafe:
            aim = (max(safe, 0) + unsafe) / 2
        found = allowed(aim) - aim
        secant = (found - slack) / (aim - tried)
        tried, slack, slope = aim, found, secant if -math.inf < secant < 0 else -1.0
    return safe if safe >= 0 else None
