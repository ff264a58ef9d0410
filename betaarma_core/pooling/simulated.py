"""Invented reservoirs, which show the network climates and rules that the real ones lack."""

import numpy as np

from betaarma_core.foundation.arrays import Floats
from betaarma_core.pooling.features import YEAR

_WARM_UP = 5 * YEAR


def simulated_storage(count: int, months: int, rng: np.random.Generator) -> Floats:
    """Simulate month-end shares of capacity by a water balance, with a row for each reservoir."""
    total = months + _WARM_UP

    def between(low: float, high: float) -> Floats:
        return rng.uniform(low, high, count)

    def season(strength: Floats, peak: Floats) -> Floats:
        """Return a seasonal factor for each month. The factors have a mean of 1."""
        angle = 2 * np.pi * (np.arange(total)[:, None] / YEAR - peak)
        second = between(0, 0.3) * np.cos(2 * angle + between(0, 2 * np.pi))
        factors = np.exp(strength * (np.cos(angle) + second))
        return factors / factors.mean(axis=0)

    def weather(memory: Floats, spread: Floats) -> Floats:
        """Return factors that follow a lognormal autoregression, with a mean of 1."""
        state = rng.standard_normal((total, count))
        for month in range(1, total):
            state[month] = memory * state[month - 1] + np.sqrt(1 - memory**2) * state[month]
        return np.exp(spread * state - spread**2 / 2)

    # The mean inflow fills the reservoir in anything from four months to six years.
    mean_inflow, wettest = np.exp(between(np.log(0.014), np.log(0.25))), between(0, 1)
    inflow = mean_inflow * season(between(0.2, 2.2), wettest)
    inflow *= weather(between(0.1, 0.8), between(0.3, 1.1))
    inflow *= weather(between(0.85, 0.98), between(0.05, 0.5))
    demand = mean_inflow * between(0.6, 1.5) * season(between(0, 1.2), wettest + between(0.2, 0.7))
    demand *= weather(between(0.3, 0.8), between(0.05, 0.35))
    demand *= weather(between(0.97, 0.995), between(0, 0.3))

    # The operator draws less as the reservoir empties, and releases what is above a flood rule.
    hedging, passed_on, dead = between(0.1, 1.2), between(-0.3, 0.6).clip(0), between(0, 0.2)
    flood_rule = 1 - between(-0.3, 0.35).clip(0) * season(between(0, 0.6), wettest - 0.2)
    released = between(0.4, 1)
    storage, level = np.empty((total, count)), between(0.3, 0.9)
    for month in range(total):
        drawn = demand[month] * ((level - dead).clip(0) / 0.6) ** hedging
        level = level + (1 - passed_on) * (inflow[month] - drawn)
        level = (level - released * (level - flood_rule[month]).clip(0)).clip(dead, 1)
        storage[month] = level
    measured = storage + between(0, 0.006) * rng.standard_normal(storage.shape)
    return measured[_WARM_UP:].clip(0, 1).T
