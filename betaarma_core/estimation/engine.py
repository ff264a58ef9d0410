"""`Engine` calls the compiled kernels for one model and its covariates.

Parameters are passed as arrays with one parameter vector in each row. `kernels.layout` gives the
order within a vector.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from betaarma_core.estimation.families import BETA, FAMILIES, Family
from betaarma_core.estimation.lags import D_LIMIT, multiplied_out
from betaarma_core.estimation.links import Link
from betaarma_core.foundation.arrays import Flags, Floats, Integers
from betaarma_core.kernels import lags, optimiser, plain, polynomials, recursion
from betaarma_core.kernels.layout import Lags, Search, Series, Shape, Workspace
from betaarma_core.kernels.links import LOGIT


class Estimates(NamedTuple):
    """The results of several fits, with one row for each."""

    # The maxima in the optimiser's coordinates. A later fit can start from them.
    points: Floats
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
    """Fits, evaluates and simulates one model.

    The properties that return a slice say where each group of parameters is in a parameter vector.
    """

    shape: Shape
    # The covariates over the sample, one in each row. The mean's come before the precision's.
    exog: Floats
    # The fit of a plain model ends when a step gains less than half this much
    # log-likelihood.
    tolerance: float = optimiser.LAST_STEP_TOLERANCE

    @property
    def is_plain(self) -> bool:
        """Whether `kernels.plain` can fit the model."""
        shape = self.shape
        has_other_ma = len(shape.ma_lags) and (shape.error_scale or not shape.ma_in_box)
        has_season = shape.seasonal_ar_lags or shape.seasonal_ma_lags
        has_more = has_other_ma or has_season or shape.long_memory or shape.precision_covariates
        return not has_more and shape.link == LOGIT and self.family is BETA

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
        """The coefficients of the mean's covariates."""
        return _after(self.d, len(self.mean_exog))

    @property
    def precision(self) -> slice:
        """The coefficients of the precision's covariates, followed by ln φ."""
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
        """Evaluate the likelihood at `params`.

        The curvature is Fisher's information, or minus the Hessian if `observed` is true.
        """
        task = optimiser.EVALUATE_OBSERVED if observed else optimiser.EVALUATE_EXPECTED
        found, work, search = self._run(task, y[None], params, y[None])
        return Evaluation(float(found.loglik[0]), search.gradient, search.curvature, work.eta)

    def maximise(
        self, y: Floats, starts: Floats, lagged: Floats | None = None, warm: bool = False
    ) -> Estimates:
        """Fit the model to each row of `y`.

        If `lagged` is given, the AR terms read their past values from it and not from `y`.
        """
        return self._run(optimiser.FIT_WARM if warm else optimiser.FIT, y, starts, lagged)[0]

    def _run(
        self, task: int, y: Floats, starts: Floats, lagged: Floats | None
    ) -> tuple[Estimates, Workspace, Search]:
        model, region = multiplied_out(self.shape, len(self.exog), y.shape[1])
        rows = len(y)
        points = np.empty((rows, len(region.limits)))
        points[:] = starts
        estimates = Estimates(points, points.copy(), np.empty(rows), np.empty(rows, dtype=np.int64))
        work, search = Workspace.allocate(model, y.shape[1]), Search.allocate(region)
        past = y if lagged is None else lagged
        y = np.array(y, order="C")
        if lagged is None and self.shape.link == LOGIT:
            # The kernel takes the logarithms of y anyway, and gets the logits from those.
            past = y[:0]
        series = Series(*np.empty((3, y.shape[1])), exog=self.exog)  # type: ignore[misc]
        inputs = y, self.link(np.ascontiguousarray(past)), series, work, search, task
        if self.is_plain:
            ma_lags = model.ma_lags if len(model.ma_lags) else None
            plain.fit_plain(model.ar_lags, ma_lags, *inputs, self.tolerance, *estimates)
        else:
            optimiser.fit_all(model, *inputs, *estimates)
        return estimates, work, search

    def extend(
        self, params: Floats, past: Floats, exog: Floats, rng: np.random.Generator | None = None
    ) -> Floats:
        """Continue `past`, which is one series or has a series for each row of `params`.

        `exog` spans both the past and the future, so its length says how far to go. The new values
        are drawn with `rng`. If there is no `rng`, they are point forecasts.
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
            rng,
            Lags.allocate(model),
            np.empty(total),
            np.empty(total),
            linked,
        )
        return self.link.inverse(linked[:, known - unused :])

    def psi_weights(self, params: Floats, horizon: int) -> Floats:
        """Return the weights ψ_0 … ψ_{horizon−1} for each row of `params`."""
        model, _ = multiplied_out(self.shape, len(self.exog), horizon)
        psi = np.zeros((len(params), horizon))
        lags.psi_all(model, np.array(params, order="C"), Lags.allocate(model), psi)
        return psi

    def stationary(self, params: Floats) -> Flags:
        ordinary = _stable(self.shape.ar_lags, -params[:, self.ar])
        return ordinary & _stable(self.shape.seasonal_ar_lags, -params[:, self.seasonal_ar])

    def invertible(self, params: Floats) -> Flags:
        """Say for each row whether the MA part is invertible and d is within its limits."""
        ordinary = _stable(self.shape.ma_lags, params[:, self.ma])
        seasonal = _stable(self.shape.seasonal_ma_lags, params[:, self.seasonal_ma])
        return ordinary & seasonal & (np.abs(params[:, self.d]) <= D_LIMIT).all(axis=1)


def _after(previous: slice, count: int) -> slice:
    return slice(previous.stop, previous.stop + count)


def _stable(used_lags: Integers | Sequence[int], coefficients: Floats) -> Flags:
    """Say for each row whether all roots of 1 + Σ c B^lag are outside the unit circle."""
    stable = np.ones(len(coefficients), dtype=bool)
    if len(used_lags):
        scratch, given = np.empty(max(used_lags)), np.array(used_lags, dtype=np.int64)
        polynomials.are_stable(given, np.array(coefficients, order="C"), scratch, stable)
    return stable
