"""The members of `auto`, and how each picks its model."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from betaarma_core.foundation.arrays import Floats
from betaarma_core.model.arma import BetaARMA
from betaarma_core.model.fit import BetaARMAFit
from betaarma_core.model.selection import VALUES_PER_PARAMETER

PERIOD = 12


@dataclass(frozen=True)
class Recipe:
    name: str
    #: How far both bounds move outwards. Values next to a bound have huge logits otherwise.
    padding: float
    ar_lags: tuple[tuple[int, ...], ...]
    harmonics: tuple[int, ...]

    def pad(self, y: Floats) -> Floats:
        return (y + self.padding) / (1 + 2 * self.padding)

    def unpad(self, padded: Floats) -> Floats:
        return padded * (1 + 2 * self.padding) - self.padding


_YEAR_AGO = ((1, 12, 13), (1, 2, 12, 13, 14), (1, 2, 11, 12, 13), (1, 2, 3, 12, 13))

RECIPES = (
    Recipe("selected_season", 0.02, ((1,), (1, 2), (1, 2, 3)), (0, 1, 2, 3)),
    Recipe("fixed_season", 0.10, ((1, 2),), (2,)),
    Recipe("season_and_last_year", 0.02, _YEAR_AGO, (0, 2)),
    Recipe("last_year", 0.10, _YEAR_AGO, (0,)),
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


def harmonic_terms(n: int, count: int) -> Floats:
    """Sines and cosines of the first `count` yearly harmonics, a row per month."""
    angles = np.outer(np.arange(n), np.arange(1, count + 1)) * (2 * np.pi / PERIOD)
    return np.hstack([np.sin(angles), np.cos(angles)])


def choose(recipe: Recipe, y: Floats) -> Member | None:
    """The recipe's best model by BIC. None if `y` is too short for all, or none converges."""
    common = max(map(max, recipe.ar_lags))
    members = []
    for lags, count in product(recipe.ar_lags, recipe.harmonics):
        if len(y) - common >= VALUES_PER_PARAMETER * (len(lags) + 2 * count + 2):
            exog = harmonic_terms(len(y), count)
            fit = BetaARMA(lags).fit(recipe.pad(y), exog, hold_back=common, warn=False)
            if fit.converged:
                members.append(Member(recipe, fit, count))
    return min(members, key=lambda member: member.fit.bic, default=None)
