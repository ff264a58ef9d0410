"""The members of `auto`, and how each picks its model."""

from dataclasses import dataclass

import numpy as np

from betaarma_core.estimation.engine import Engine
from betaarma_core.estimation.gaps import GappedSeries
from betaarma_core.estimation.maximum import plain_start
from betaarma_core.estimation.scoring import maximise
from betaarma_core.forecasters.season import harmonic_terms
from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.missing import count_seen
from betaarma_core.foundation.validation import MAX_LAG
from betaarma_core.kernels.layout import Shape
from betaarma_core.kernels.links import LOGIT
from betaarma_core.model.arma import BetaARMA
from betaarma_core.model.fit import BetaARMAFit
from betaarma_core.model.sample import Sample
from betaarma_core.model.selection import VALUES_PER_PARAMETER


@dataclass(frozen=True)
class Recipe:
    """The candidate models of one member. The member takes the one with the lowest BIC."""

    name: str
    # Both bounds are moved outwards by this much, or values next to a bound would have huge logits.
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
        return tuple(dict.fromkeys(tuple(sorted(set(lag_set) - {0})) for lag_set in sets))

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


def choose(recipe: Recipe, y: Floats, completed: Floats) -> Member | None:
    """Fit the recipe's models, and return the best by BIC.

    `completed` is `y` with a draw for each missing value. The models are compared on that, which
    is quick, and the best is then fitted to the values that were seen.

    Return None if `y` is too short for all of them, or if none converges.
    """
    common = max(map(max, recipe.ar_lags))
    if common > MAX_LAG or np.ptp(completed[min(common, len(y) - 1) :]) == 0:
        return None
    # The series is already checked and the harmonics are independent. So the candidates go straight
    # to the engine, and skip the checks in `BetaARMA.fit`.
    padded, scored, candidates = recipe.pad(completed), count_seen(y[common:]), []
    for count in recipe.harmonics:
        rows = np.array(harmonic_terms(np.arange(len(y)), count, recipe.period).T, order="C")
        level = plain_start(Engine(_ar_shape((), common), rows), padded)
        for lags in recipe.ar_lags:
            size = len(lags) + len(level)
            if scored >= VALUES_PER_PARAMETER * size:
                start = np.concatenate([level[:1], np.zeros(len(lags)), level[1:]])
                engine = Engine(_ar_shape(lags, common), rows)
                found = engine.maximise(padded[None], start)
                if found.converged[0]:
                    bic = np.log(scored) * size - 2 * found.loglik[0]
                    candidates.append((bic, lags, count, engine, found))
    if not candidates:
        return None
    _, lags, count, engine, found = min(candidates, key=lambda candidate: candidate[0])
    if np.isnan(padded := recipe.pad(y)).any():
        found = maximise(GappedSeries(engine, padded), found.points[0])
        if not found.converged[0]:
            return None
    model, names = BetaARMA(lags), [f"x{k}" for k in range(1, len(engine.exog) + 1)]
    sample = Sample(padded, None, None, engine.exog, names, engine.exog[:0], [])
    estimates = found.params[0], found.points[0], int(found.status[0])
    fit = BetaARMAFit(model, engine, sample, model._names(names, []), *estimates)
    return Member(recipe, fit, count)


def _ar_shape(lags: tuple[int, ...], first: int) -> Shape:
    return Shape(
        np.array(lags, dtype=np.int64), np.empty(0, dtype=np.int64), LOGIT, first, 0.0, True
    )
