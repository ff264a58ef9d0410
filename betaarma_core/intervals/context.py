"""`ForecastContext` holds what every interval method needs: the fit, the horizon and the refits.

The symbols are those of docs/methods.md.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from betaarma_core.estimation.engine import Engine
from betaarma_core.estimation.families import BETA
from betaarma_core.estimation.gaps import Gaps
from betaarma_core.estimation.maximum import refit
from betaarma_core.foundation.arrays import Floats, Integers
from betaarma_core.foundation.errors import (
    BootstrapWarning,
    EstimationError,
    PrecisionFloorWarning,
    SpecificationError,
)
from betaarma_core.foundation.streams import Stream, replicate

# Below this precision a beta distribution piles up on one bound, and its intervals shrink again.
PRECISION_FLOOR = 1.0
# The missing values are drawn at most this many times. Further paths share those draws.
_COMPLETIONS = 500


class Limits(NamedTuple):
    # There is a row for each probability, and a column for each horizon.
    quantiles: Floats
    # How many bootstrap replicates were left out because their refit did not converge.
    lost: int = 0
    # How many draws the limits were read from. It is 0 if they come from a formula.
    draws: int = 0


class Observations(NamedTuple):
    """The scored values that were seen, each with the distribution that predicted it."""

    #: Their positions in the series.
    steps: Integers
    y: Floats
    mean: Floats
    precisions: Floats


@dataclass
class ForecastContext:
    """A fitted model, with the horizon and the bootstrap settings of one forecast.

    The likelihood conditions on the first few values of `y`, the *head*. The rest are *scored*.
    In a series with gaps, `y` has the expected value in place of each missing one.
    """

    engine: Engine
    y: Floats
    params: Floats
    # The point from which refits start.
    start: Floats
    # The fitted mean μ̂_t of each scored value.
    mean: Floats
    # The covariates over both the sample and the horizon.
    exog: Floats
    n_boot: int
    stream: Stream
    block_length: int | None
    _bootstraps: dict[str, Floats] = field(default_factory=dict)
    gaps: Gaps | None = None

    @property
    def horizon(self) -> int:
        return self.exog.shape[1] - len(self.y)

    @property
    def scored(self) -> Floats:
        return self.y[self.engine.shape.first :]

    @property
    def precision(self) -> float:
        return float(np.exp(self.params[-1]))

    @cached_property
    def precisions(self) -> Floats:
        """The fitted precision φ̂_t of each scored value."""
        return self.engine.precisions(self.params, self.engine.exog[:, self.engine.shape.first :])

    @cached_property
    def observations(self) -> Observations:
        steps = np.arange(self.engine.shape.first, len(self.y))
        if self.gaps is None:
            return Observations(steps, self.scored, self.mean, self.precisions)
        found, seen = self.gaps.predictions, self.gaps.series.is_scored
        mean, precisions = self.engine.link.inverse(found.location), np.exp(found.log_precision)
        return Observations(steps[seen], self.scored[seen], mean[seen], precisions[seen])

    @cached_property
    def errors(self) -> Floats:
        """The errors g(y) − η of `observations`. One after a gap is scaled to a one-step error."""
        link = self.engine.link
        if self.gaps is None:
            return link(self.scored) - link(self.mean)
        found = self.gaps.predictions
        errors = found.offset + (link(self.scored) - found.eta - found.offset) / found.growth**0.5
        return errors[self.gaps.series.is_scored]

    def pasts(self, count: int, rng: np.random.Generator) -> Floats:
        """Return the series, or with gaps `count` rows in which the missing values are drawn."""
        if self.gaps is None:
            return self.y
        return np.resize(self.gaps.completions(min(count, _COMPLETIONS), rng), (count, len(self.y)))

    def with_fewer_values(self, refits: Floats) -> Floats:
        """Spread refits of whole series as far as those of a series with these gaps would be."""
        if self.gaps is None:
            return refits
        centre, share_seen = refits.mean(axis=0), self.gaps.series.is_scored.mean()
        wider = centre + (refits - centre) / np.sqrt(share_seen)
        is_allowed = self.engine.stationary(wider) & self.engine.invertible(wider)
        return np.where(is_allowed[:, None], wider, refits)

    @cached_property
    def point(self) -> Floats:
        """The point forecasts ŷ(h)."""
        return self.engine.extend(self.params[None], self.y, self.exog)[0]

    @cached_property
    def precision_ahead(self) -> Floats:
        """The precision φ̂_h of the forecast at each horizon."""
        precision = self.precisions_ahead(self.params[None])[0]
        floored = precision < self.step_precisions(self.params)
        floored &= precision == PRECISION_FLOOR
        if floored.any():
            warnings.warn(
                f"From horizon {floored.argmax() + 1} the forecast's precision is held at its "
                f"floor of {PRECISION_FLOOR:g}: the limits say little there.",
                PrecisionFloorWarning,
                stacklevel=2,
            )
        return precision

    def step_precisions(self, params: Floats) -> Floats:
        """Return φ_{n+h}, the precision of each future value given all the values before it."""
        return self.engine.precisions(params, self.exog[:, len(self.y) :])

    def variance_growth(self, params: Floats) -> Floats:
        """S_h = ψ_0² + … + ψ_{h−1}², for each row of `params`.

        If the precision varies, ψ_j² is weighted by the variance at n + h − j over that at n + h.
        Values that are missing from the lags add their own variance.
        """
        with np.errstate(over="ignore", invalid="ignore"):
            squares = self.engine.psi_weights(params, self.horizon) ** 2
            if self.engine.shape.precision_covariates:
                variances = self.engine.family.relative_variance(self.step_precisions(params))
                growth = _convolved(squares, variances) / variances
            else:
                growth = np.cumsum(squares, axis=1)
        return np.nan_to_num(growth + self._growth_from_gaps, nan=np.finfo(float).max)

    @cached_property
    def _growth_from_gaps(self) -> Floats | float:
        return 0.0 if self.gaps is None else self.gaps.added_growth(self.exog)

    def precisions_ahead(self, params: Floats) -> Floats:
        """Return φ_h = (1 + φ)/S_h − 1 for each row of `params`, but no less than the floor.

        This formula holds for the beta distribution only.
        """
        precision = self.step_precisions(params)
        floor = np.minimum(PRECISION_FLOOR, precision)
        return np.maximum((1 + precision) / self.variance_growth(params) - 1, floor)

    def error_moments(self, forecasts: Floats, params: Floats) -> tuple[Floats, Floats]:
        """Return the mean and standard deviation of g(y_{n+h}) − g(ŷ(h)), from the ψ weights."""
        engine = self.engine
        mean, deviation = engine.family.error_moments(
            engine.link, forecasts, self.step_precisions(params)
        )
        means = np.broadcast_to(mean, deviation.shape)
        drift = (
            _convolved(engine.psi_weights(params, self.horizon), means) if means.any() else means
        )
        return drift, deviation * np.sqrt(self.variance_growth(params))

    def draw_ahead(self, forecasts: Floats, params: Floats, rng: np.random.Generator) -> Floats:
        """Draw one y_{n+h} around each forecast.

        `params` has a single row, or a row for each row of `forecasts`.
        """
        family, link = self.engine.family, self.engine.link
        if family is BETA:
            return family.draw(forecasts, self.precisions_ahead(params), rng)
        # Other families have no φ_h. So a one-step error is drawn, and rescaled to the mean and
        # variance of an h-step error.
        precision, centre = self.step_precisions(params), link(forecasts)
        errors = link(family.draw(forecasts, precision, rng)) - centre
        mean, deviation = family.error_moments(link, forecasts, precision)
        drift, spread = self.error_moments(forecasts, params)
        return link.inverse(
            centre + drift + spread * (errors - mean) / np.maximum(deviation, 1e-12)
        )

    def require_beta(self, method: str, reason: str) -> None:
        if self.engine.family is not BETA:
            raise SpecificationError(
                f"The {method} interval {reason}, so it does not apply to a "
                f"{self.engine.family.title} model. Use predictive, bj, bpe, block or residual."
            )

    def with_head(self, scored: Floats) -> Floats:
        """Put the observed head in front of each row of resampled values."""
        head = self.y[: self.engine.shape.first]
        return np.hstack([np.broadcast_to(head, (len(scored), len(head))), scored])

    def redraw(self, size: int, rng: np.random.Generator) -> Floats:
        """Draw `size` series, in which each y_t is drawn at the fitted μ̂_t and φ̂_t."""
        return self.with_head(self.engine.family.draw_rows(self.mean, self.precisions, size, rng))

    def refit_and_forecast(self, samples: Floats) -> tuple[Floats, Floats]:
        """Refit each sample, and forecast from its last values.

        Return the parameters and the forecasts ŷ^b(h) of the refits that converged.
        """
        found = refit(self.engine, samples, self.start)
        params = found.params[found.converged]
        return params, self.engine.extend(params, samples[found.converged], self.exog)

    def bootstrap(self, scheme: str, batch: Callable[[int, np.random.Generator], Floats]) -> Floats:
        """Return the replicates of a resampling scheme, without those whose refit failed.

        They are computed once, and shared by the methods that use the same scheme.
        """
        if scheme not in self._bootstraps:
            rows = replicate(batch, self.n_boot, self.stream.child(scheme))
            lost = f"{self.lost(rows)} of {self.n_boot} refits of the {scheme} bootstrap"
            if len(rows) < self.n_boot / 2:
                raise EstimationError(
                    f"{lost} did not converge. Try a smaller model, or the qbeta interval."
                )
            if self.lost(rows):
                warnings.warn(
                    f"{lost} did not converge and were left out.", BootstrapWarning, stacklevel=2
                )
            self._bootstraps[scheme] = rows
        return self._bootstraps[scheme]

    def limits(self, quantiles: Floats, replicates: Floats) -> Limits:
        return Limits(quantiles, self.lost(replicates), len(replicates))

    def lost(self, replicates: Floats) -> int:
        return self.n_boot - len(replicates)


def _convolved(weights: Floats, values: Floats) -> Floats:
    """Return Σ_j weights_j values_{h−j} for each h, along each row."""
    total, horizon = weights[:, :1] * values, values.shape[1]
    for j in range(1, horizon):
        total[:, j:] += weights[:, j : j + 1] * values[:, : horizon - j]
    return total
