"""A model bound to its covariates: the one place where arrays meet the compiled kernels.

Parameter vectors here are the kernels' own (see `kernels.layout`), one per row.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from betaarma_core.estimation.links import Link
from betaarma_core.foundation.arrays import Flags, Floats, Integers
from betaarma_core.kernels import optimiser, polynomials, recursion
from betaarma_core.kernels.layout import Search, Series, Shape, Workspace
from betaarma_core.kernels.links import LOGIT

_UNUSED_RNG = np.random.default_rng(0)


class Estimates(NamedTuple):
    points: Floats  # the maxima in the optimiser's coordinates, good as starts
    params: Floats
    loglik: Floats
    status: Integers

    @property
    def converged(self) -> Flags:
        return self.status != optimiser.STOPPED


class Shocks(NamedTuple):
    """Errors to drive the model with, and the range that the values they give are held in."""

    values: Floats  # in units of g′(μ)√(μ(1 − μ)), one row per path
    low: float
    high: float


class Evaluation(NamedTuple):
    loglik: float
    gradient: Floats
    curvature: Floats
    eta: Floats


@dataclass(frozen=True)
class Engine:
    shape: Shape
    exog: Floats  # one row per covariate, over the sample

    @property
    def link(self) -> Link:
        return Link(self.shape.link)

    @property
    def ar(self) -> slice:
        return slice(1, 1 + len(self.shape.ar_lags))

    @property
    def ma(self) -> slice:
        return slice(self.ar.stop, self.ar.stop + len(self.shape.ma_lags))

    @property
    def covariates(self) -> slice:
        return slice(self.ma.stop, self.ma.stop + len(self.exog))

    @property
    def n_params(self) -> int:
        return self.covariates.stop + 1

    def evaluate(self, y: Floats, params: Floats, observed: bool = False) -> Evaluation:
        """The likelihood at `params`, with Fisher's information or minus the Hessian."""
        task = optimiser.EVALUATE_OBSERVED if observed else optimiser.EVALUATE_EXPECTED
        found, work, search = self._run(task, y[None], params, y[None])
        return Evaluation(float(found.loglik[0]), search.gradient, search.curvature, work.eta)

    def maximise(
        self, y: Floats, starts: Floats, lagged: Floats | None = None, warm: bool = False
    ) -> Estimates:
        """Fit each row of `y`. Its past values come from `lagged`, if that is given."""
        return self._run(optimiser.FIT_WARM if warm else optimiser.FIT, y, starts, lagged)[0]

    def _run(
        self, task: int, y: Floats, starts: Floats, lagged: Floats | None
    ) -> tuple[Estimates, Workspace, Search]:
        rows, size = len(y), self.n_params
        points = np.broadcast_to(starts, (rows, size)).copy()
        estimates = Estimates(points, points.copy(), np.empty(rows), np.empty(rows, dtype=np.int64))
        work = Workspace.allocate(y.shape[1], self.shape.first, size)
        search = Search.allocate(self.shape, size)
        y, past = np.array(y, order="C"), y if lagged is None else lagged
        if lagged is None and self.shape.link == LOGIT:
            past = y[:0]  # the kernel has it from the logarithms that it takes anyway
        optimiser.fit_all(
            self.shape,
            y,
            self.link(np.ascontiguousarray(past)),
            Series(*np.empty((3, y.shape[1])), exog=self.exog),  # type: ignore[misc]
            work,
            search,
            task,
            *estimates,
        )
        return estimates, work, search

    def extend(
        self,
        params: Floats,
        past: Floats,
        exog: Floats,
        noise: np.random.Generator | Shocks | None = None,
    ) -> Floats:
        """The values that follow `past` (one series, or one per row of `params`).

        `exog` spans the past and the future, and so says how far to go. `noise` is a generator
        for beta draws, given shocks, or None for point forecasts.
        """
        known, total = past.shape[-1], exog.shape[1]
        # Without MA errors to rebuild, only the last few known values matter.
        unused = 0 if len(self.shape.ma_lags) else known - self.shape.first
        linked = np.zeros((len(params), total - unused))
        linked[:, : known - unused] = self.link(past[..., unused:])
        future = linked[:, known - unused :]
        floor, ceiling = -np.inf, np.inf
        if isinstance(noise, Shocks):
            future[:] = noise.values
            floor, ceiling = self.link(np.array([noise.low, noise.high]))
        draw = isinstance(noise, np.random.Generator)
        recursion.extend_all(
            self.shape,
            np.array(params, order="C"),
            np.array(exog[:, unused:], order="C"),
            known - unused,
            noise if isinstance(noise, np.random.Generator) else _UNUSED_RNG,
            draw,
            floor,
            ceiling,
            np.empty(total),
            np.empty(total),
            linked,
        )
        return self.link.inverse(future)

    def psi_weights(self, params: Floats, horizon: int) -> Floats:
        """ψ_0 … ψ_{horizon−1} for each row: ψ_j = Σ φ_i ψ_{j−i} + θ_j."""
        psi = np.zeros((horizon, len(params)))
        psi[0] = 1
        near = self.shape.ma_lags < horizon
        psi[self.shape.ma_lags[near]] = params[:, self.ma].T[near]
        for j in range(1, horizon):
            near = self.shape.ar_lags <= j
            psi[j] += (params[:, self.ar].T[near] * psi[j - self.shape.ar_lags[near]]).sum(axis=0)
        return psi.T

    def stationary(self, params: Floats) -> Flags:
        return _stable(self.shape.ar_lags, -params[:, self.ar])

    def invertible(self, params: Floats) -> Flags:
        return _stable(self.shape.ma_lags, params[:, self.ma])


def _stable(lags: Integers, coefficients: Floats) -> Flags:
    out = np.empty(len(coefficients), dtype=bool)
    scratch = np.empty(lags.max(initial=0))
    polynomials.are_stable(lags, np.array(coefficients, order="C"), scratch, out)
    return out
