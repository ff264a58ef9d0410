"""A model bound to its covariates: the one place where arrays meet the compiled kernels.

Parameter vectors here are the kernels' own (see `kernels.layout`), one per row.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from betaarma_core.estimation.families import FAMILIES, Family
from betaarma_core.estimation.lags import D_LIMIT, multiplied_out
from betaarma_core.estimation.links import Link
from betaarma_core.foundation.arrays import Flags, Floats, Integers
from betaarma_core.kernels import autoregression, lags, optimiser, polynomials, recursion
from betaarma_core.kernels.families import BETA
from betaarma_core.kernels.layout import Lags, Search, Series, Shape, Workspace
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


class Evaluation(NamedTuple):
    loglik: float
    gradient: Floats
    curvature: Floats
    eta: Floats


@dataclass(frozen=True)
class Engine:
    shape: Shape
    exog: Floats  # over the sample, one row per covariate: the mean's, then the precision's
    #: A plain autoregression's search ends with the step that gains less than half this.
    tolerance: float = optimiser.LAST_STEP_TOLERANCE

    @property
    def is_plain_autoregression(self) -> bool:
        shape = self.shape
        has_ma = len(shape.ma_lags) or shape.seasonal_ma_lags or shape.long_memory
        has_more = has_ma or shape.seasonal_ar_lags or shape.precision_covariates
        return not has_more and shape.link == LOGIT and shape.family == BETA

    @property
    def link(self) -> Link:
        return Link(self.shape.link)

    @property
    def family(self) -> Family:
        return FAMILIES[self.shape.family]

    @property
    def ar(self) -> slice:
        return slice(1, 1 + len(self.shape.ar_lags))

    @property
    def seasonal_ar(self) -> slice:
        return _after(self.ar, len(self.shape.seasonal_ar_lags))

    @property
    def ma(self) -> slice:
        return _after(self.seasonal_ar, len(self.shape.ma_lags))

    @property
    def seasonal_ma(self) -> slice:
        return _after(self.ma, len(self.shape.seasonal_ma_lags))

    @property
    def d(self) -> slice:
        return _after(self.seasonal_ma, self.shape.long_memory)

    @property
    def covariates(self) -> slice:
        """The mean's."""
        return _after(self.d, len(self.mean_exog))

    @property
    def precision(self) -> slice:
        """The precision's covariates, and ln φ."""
        return _after(self.covariates, self.shape.precision_covariates + 1)

    @property
    def mean_exog(self) -> Floats:
        return self.exog[: len(self.exog) - self.shape.precision_covariates]

    @property
    def n_params(self) -> int:
        return self.precision.stop

    def precisions(self, params: Floats, exog: Floats) -> Floats:
        """φ_t for each row of `params` and each column of `exog`."""
        varying = params[..., self.precision][..., :-1] @ exog[len(self.mean_exog) :]
        return np.exp(params[..., -1:] + varying)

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
        model, region = multiplied_out(self.shape, len(self.exog), y.shape[1])
        rows, points = len(y), np.empty((len(y), len(region.limits)))
        points[:] = starts
        estimates = Estimates(points, points.copy(), np.empty(rows), np.empty(rows, dtype=np.int64))
        work, search = Workspace.allocate(model, y.shape[1]), Search.allocate(region)
        y, past = np.array(y, order="C"), y if lagged is None else lagged
        if lagged is None and self.shape.link == LOGIT:
            past = y[:0]  # the kernel has it from the logarithms that it takes anyway
        series = Series(*np.empty((3, y.shape[1])), exog=self.exog)  # type: ignore[misc]
        inputs = y, self.link(np.ascontiguousarray(past)), series, work, search, task
        if self.is_plain_autoregression:
            autoregression.fit_autoregressions(
                model.ar_lags, *inputs, self.tolerance, points, estimates.loglik, estimates.status
            )
            estimates.params[:] = points
        else:
            optimiser.fit_all(model, *inputs, *estimates)
        return estimates, work, search

    def extend(
        self, params: Floats, past: Floats, exog: Floats, rng: np.random.Generator | None = None
    ) -> Floats:
        """The values that follow `past` (one series, or one per row of `params`).

        `exog` spans the past and the future, and so says how far to go. The values are drawn
        with `rng`. Without one they are point forecasts.
        """
        known, total = past.shape[-1], exog.shape[1]
        model, _ = multiplied_out(self.shape, len(exog), total)
        # Without MA errors to rebuild, only the last few known values matter.
        unused = 0 if len(model.ma_lags) else known - model.first
        linked = np.zeros((len(params), total - unused))
        linked[:, : known - unused] = self.link(past[..., unused:])
        recursion.extend_all(
            model,
            np.array(params, order="C"),
            np.array(exog[:, unused:], order="C"),
            known - unused,
            rng or _UNUSED_RNG,
            rng is not None,
            Lags.allocate(model),
            np.empty(total),
            np.empty(total),
            linked,
        )
        return self.link.inverse(linked[:, known - unused :])

    def psi_weights(self, params: Floats, horizon: int) -> Floats:
        """ψ_0 … ψ_{horizon−1} for each row."""
        model, _ = multiplied_out(self.shape, len(self.exog), horizon)
        psi = np.zeros((len(params), horizon))
        lags.psi_all(model, np.array(params, order="C"), Lags.allocate(model), psi)
        return psi

    def stationary(self, params: Floats) -> Flags:
        ordinary = _stable(self.shape.ar_lags, -params[:, self.ar])
        return ordinary & _stable(self.shape.seasonal_ar_lags, -params[:, self.seasonal_ar])

    def invertible(self, params: Floats) -> Flags:
        """With d inside its limits, too."""
        ordinary = _stable(self.shape.ma_lags, params[:, self.ma])
        seasonal = _stable(self.shape.seasonal_ma_lags, params[:, self.seasonal_ma])
        return ordinary & seasonal & (np.abs(params[:, self.d]) <= D_LIMIT).all(axis=1)


def _after(previous: slice, count: int) -> slice:
    return slice(previous.stop, previous.stop + count)


def _stable(own_lags: Integers | Sequence[int], coefficients: Floats) -> Flags:
    out = np.ones(len(coefficients), dtype=bool)
    if len(own_lags):
        scratch, given = np.empty(max(own_lags)), np.array(own_lags, dtype=np.int64)
        polynomials.are_stable(given, np.array(coefficients, order="C"), scratch, out)
    return out
