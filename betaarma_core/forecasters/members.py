"""The members of `auto`, and how each picks its model."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from betaarma_core.forecasters.season import harmonic_terms
from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.validation import MAX_LAG
from betaarma_core.model.arma import BetaARMA
from betaarma_core.model.fit import BetaARMAFit
from betaarma_core.model.selection import VALUES_PER_PARAMETER


@dataclass(frozen=True)
class Recipe:
    name: str
    #: How far both bounds move outwards. Values next to a bound have huge logits otherwise.
    padding: float
    ar_lags: tuple[tuple[int, ...], ...]
    harmonics: tuple[int, ...]
    period: int

    def pad(self, y: Floats) -> Floats:
        return (y + self.padding) / (1 + 2 * self.padding)

    def unpad(self, padded: Floats) -> Floats:
        return padded * (1 + 2 * self.padding) - self.padding


def recipes(period: int) -> tuple[Recipe, ...]:
    def lags(*sets: tuple[int, ...]) -> tuple[tuple[int, ...], ...]:
        return tuple(dict.fromkeys(tuple(sorted(set(own) - {0})) for own in sets))

    def harmonics(*counts: int) -> tuple[int, ...]:
        return tuple(dict.fromkeys(min(count, period // 2) for count in counts))

    s = period
    year_ago = lags(
        (1, s, s + 1), (1, 2, s, s + 1, s + 2), (1, 2, s - 1, s, s + 1), (1, 2, 3, s, s + 1)
    )
    return (
        Recipe("selected_season", 0.02, ((1,), (1, 2), (1, 2, 3)), harmonics(0, 1, 2, 3), period),
        Recipe("fixed_season", 0.10, ((1, 2),), harmonics(2), period),
        Recipe("season_and_last_year", 0.02, year_ago, harmonics(0, 2), period),
        Recipe("last_year", 0.10, year_ago, (0,), period),
    )


@dataclass(frozen=True)
class Member:
    recipe: Recipe
    fit: BetaARMAFit
    harmonics: int

    def describe(self) -> dict[str, object]:
        return {
            "member": self.recipe.name,
            "model": self.fit.model.name,
            "harmonics": self.harmonics,
            "padding": self.recipe.padding,
            "precision": self.fit.precision,
            "bic": self.fit.bic,
        }


def choose(recipe: Recipe, y: Floats) -> Member | None:
    """The recipe's best model by BIC. None if `y` is too short for all, or none converges."""
    common = max(map(max, recipe.ar_lags))
    if common > MAX_LAG or np.ptp(y[min(common, len(y) - 1) :]) == 0:
        return None
    members = []
    for lags, count in product(recipe.ar_lags, recipe.harmonics):
        exog = harmonic_terms(np.arange(len(y)), count, recipe.period)
        if len(y) - common >= VALUES_PER_PARAMETER * (len(lags) + exog.shape[1] + 2):
            fit = BetaARMA(lags).fit(recipe.pad(y), exog, hold_back=common, warn=False)
            if fit.converged:
                members.append(Member(recipe, fit, count))
    return min(members, key=lambda member: member.fit.bic, default=None)
