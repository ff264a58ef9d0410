"""What all interval methods share: the fit seen from its last value, and the refit loop."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from betaarma_core.estimation.engine import Engine
from betaarma_core.estimation.maximum import refit
from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.errors import BootstrapWarning, EstimationError, PrecisionFloorWarning
from betaarma_core.foundation.streams import Stream, replicate
from betaarma_core.intervals.sampling import draw_beta_rows

# Below this a beta distribution piles up on one bound, and its intervals shrink again.
PRECISION_FLOOR = 1.0


class Limits(NamedTuple):
    quantiles: Floats  # a row per probability, a column per horizon
    lost: int = 0  # bootstrap replicates whose refit did not converge
    draws: int = 0  # how many the limits were read from, if not from a formula


@dataclass
class Outlook:
    engine: Engine
    y: Floats
    params: Floats
    start: Floats  # where refits begin
    mean: Floats  # μ̂_t for the scored values
    exog: Floats  # over the sample and the horizon
    n_boot: int
    stream: Stream
    block_length: int | None
    _bootstraps: dict[str, Floats] = field(default_factory=dict)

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
    def point(self) -> Floats:
        """ŷ(h)"""
        return self.engine.extend(self.params[None], self.y, self.exog)[0]

    @cached_property
    def precision_ahead(self) -> Floats:
        """φ̂_h"""
        precision = self.precisions_ahead(self.params[None])[0]
        floored = precision < self.precision
        floored &= precision == PRECISION_FLOOR
        if floored.any():
            warnings.warn(
                f"From horizon {floored.argmax() + 1} the forecast's precision is held at its "
                f"floor of {PRECISION_FLOOR:g}: the limits say little there.",
                PrecisionFloorWarning,
                stacklevel=2,
            )
        return precision

    def variance_growth(self, params: Floats) -> Floats:
        """S_h = ψ_0² + … + ψ_{h−1}², for each row of `params`."""
        with np.errstate(over="ignore", invalid="ignore"):
            growth = np.cumsum(self.engine.psi_weights(params, self.horizon) ** 2, axis=1)
        return np.nan_to_num(growth, nan=np.finfo(float).max)

    def precisions_ahead(self, params: Floats) -> Floats:
        """φ_h = (1 + φ)/S_h − 1, floored, for each row of `params`."""
        precision = np.exp(params[:, -1:])
        floor = np.minimum(PRECISION_FLOOR, precision)
        return np.maximum((1 + precision) / self.variance_growth(params) - 1, floor)

    def with_head(self, scored: Floats) -> Floats:
        """Resampled values, each row behind the observed ones that the fit conditions on."""
        head = self.y[: self.engine.shape.first]
        return np.hstack([np.broadcast_to(head, (len(scored), len(head))), scored])

    def redraw(self, size: int, rng: np.random.Generator) -> Floats:
        """Series with y_t ~ Beta(μ̂_t, φ̂), the fitted means held fixed."""
        return self.with_head(draw_beta_rows(self.mean, self.precision, size, rng))

    def refit_and_forecast(self, samples: Floats) -> tuple[Floats, Floats]:
        """The parameters of each refit that converged, and ŷ^b(h) from its sample's own tail."""
        found = refit(self.engine, samples, self.start)
        params = found.params[found.converged]
        return params, self.engine.extend(params, samples[found.converged], self.exog)

    def bootstrap(self, scheme: str, batch: Callable[[int, np.random.Generator], Floats]) -> Floats:
        """The surviving replicates of a resampling scheme, computed once for all who ask."""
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
