"""A stationary Gaussian ARMA with a mean, by exact maximum likelihood.

Filtered by its AR part, the series has a banded covariance (Ansley, 1979), so the likelihood
takes one banded Cholesky factor. The mean and the variance are then solved for, not searched.
A missing value is a regressor of its own, and the likelihood is corrected for estimating it
(Gómez, Maravall and Peña, 1999).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.linalg import lapack

from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.errors import EstimationError
from betaarma_core.foundation.missing import count_seen, interpolated

# The deviance given to a model that is not stationary. It is far above any real one.
_NOT_ALLOWED = 1e3


class Forecast(NamedTuple):
    point: Floats
    deviation: Floats
    loglik: float
    converged: bool


class _Solved(NamedTuple):
    """The fit at given AR and MA coefficients."""

    # This is −2 loglik / n, less a constant.
    deviance: float
    mean: float
    variance: float
    # These two have a row for each value. The first column is its expectation, and the others are
    # its weights on independent errors of unit variance, one for each missing value.
    centred: Floats
    innovations: Floats
    # The Cholesky factor of the covariance, stored by diagonals.
    factor: Floats


@dataclass(frozen=True)
class GaussianARMA:
    """A Gaussian ARMA model of `y`, which should be standardised. A missing value is NaN."""

    y: Floats
    ar_lags: tuple[int, ...]
    ma_lags: tuple[int, ...]

    def forecast(self, horizon: int) -> Forecast:
        point, converged = self._start(), True
        if len(point):
            found = optimize.minimize(self._deviance, point, method="L-BFGS-B", tol=1e-10)
            point, converged = found.x, bool(found.success or np.abs(found.jac).max() < 1e-3)
        ar, ma = self._polynomials(point)
        if (fit := self._solve(ar, ma, horizon)) is None:
            raise EstimationError("The Gaussian ARMA could not be fitted. Try smaller orders.")
        n, p = len(self.y), len(ar) - 1
        # Each value has a row. It begins as in `fit.centred`, and ends with the value's weight on
        # each future innovation.
        past = fit.centred.shape[1]
        values = np.zeros((n + horizon, past + horizon))
        values[:n, :past] = fit.centred
        for t in range(n, n + horizon):
            sources = np.arange(max(t + 1 - len(fit.factor), 0), t + 1)
            weights, known = fit.factor[t - sources, sources], sources < n
            values[t, :past] = weights[known] @ fit.innovations[sources[known]]
            values[t, past + sources[~known] - n] = weights[~known]
            if t >= p:
                values[t] -= ar[:0:-1] @ values[t - p : t]
        deviation = np.sqrt(fit.variance * (values[n:, 1:] ** 2).sum(axis=1))
        loglik = -count_seen(self.y) / 2 * (fit.deviance + np.log(2 * np.pi) + 1)
        return Forecast(fit.mean + values[n:, 0], deviation, loglik, converged)

    def _deviance(self, point: Floats) -> float:
        fit = self._solve(*self._polynomials(point), 0)
        return _NOT_ALLOWED if fit is None else fit.deviance

    def _polynomials(self, point: Floats) -> tuple[Floats, Floats]:
        p = len(self.ar_lags)
        return _polynomial(self.ar_lags, point[:p]), _polynomial(self.ma_lags, point[p:])

    def _solve(self, ar: Floats, ma: Floats, horizon: int) -> _Solved | None:
        """Solve for the mean and the variance. Return None if the AR part is not stationary."""
        n, p = len(self.y), len(ar) - 1
        if p > len(self.ar_lags) and not np.isfinite(_point(ar[1:])).all():
            return None
        factor, failed = lapack.dpbtrf(_covariance(ar, ma, n + horizon), lower=1)
        if failed or not np.isfinite(factor[0]).all():
            return None
        filtered = self._columns.copy(order="F")
        for lag in np.flatnonzero(ar[1:]) + 1:
            filtered[p:] += ar[lag] * self._columns[p - lag :][: len(filtered[p:])]
        whitened = lapack.dtbtrs(factor[:, :n], filtered, uplo="L")[0]
        regressors, dummies = whitened[:, 1:], self._columns[:, 2:]
        gram, gaps = regressors.T @ regressors, dummies.shape[1]
        slopes = np.linalg.solve(gram, regressors.T @ whitened[:, 0])
        innovations = whitened[:, 0] - regressors @ slopes
        variance = max(innovations @ innovations / (n - gaps), 1e-300)
        root = np.linalg.cholesky(gram[1:, 1:])
        log_determinant = 2 * (np.log(factor[0, :n]).sum() + np.log(root.diagonal()).sum())
        deviance = np.log(variance) + log_determinant / (n - gaps)
        centred = self._columns[:, 0] - self._columns[:, 1:] @ slopes
        # Only a forecast needs the errors of the missing values.
        errors = np.linalg.inv(root).T if horizon else root[:, :0]
        return _Solved(
            deviance,
            slopes[0],
            variance,
            np.column_stack([centred, dummies @ errors]),
            np.column_stack([innovations, whitened[:, 2:] @ errors]),
            factor,
        )

    @cached_property
    def _columns(self) -> Floats:
        """The values with 0 for a missing one, then a constant, then a dummy for each gap."""
        missing = np.flatnonzero(np.isnan(self.y))
        dummies = np.arange(len(self.y))[:, None] == missing
        return np.column_stack([np.nan_to_num(self.y), np.ones(len(self.y)), dummies])

    def _start(self) -> Floats:
        """Return the starting point of Hannan and Rissanen.

        It is a least squares fit, in which the residuals of a longer autoregression stand in for
        the errors.
        """
        y = interpolated(self.y)
        p, q = max(self.ar_lags, default=0), max(self.ma_lags, default=0)
        count, first = len(self.ar_lags), max(p, 3 * q)
        if len(y) <= first + count + len(self.ma_lags):
            return np.zeros(count + len(self.ma_lags))

        def lagged(values: Floats, lags: tuple[int, ...], start: int) -> Floats:
            return values[np.arange(start, len(y))[:, None] - np.array(lags, dtype=int)]

        errors, long = np.zeros(len(y)), lagged(y, tuple(range(1, 2 * q + 1)), 2 * q)
        errors[2 * q :] = y[2 * q :] - long @ np.linalg.lstsq(long, y[2 * q :])[0]
        design = np.hstack([lagged(y, self.ar_lags, first), lagged(errors, self.ma_lags, first)])
        found = np.linalg.lstsq(design, y[first:])[0]
        # A persistent series can give roots inside the unit circle. Shrinking moves them out.
        for shrink in (1, 0.99, 0.97, 0.9, 0.7, 0.4):
            ar = _point(-found[:count] * shrink ** np.array(self.ar_lags))
            ma = np.nan_to_num(_point(found[count:] * shrink ** np.array(self.ma_lags)))
            if self._deviance(start := np.concatenate([ar, ma])) < _NOT_ALLOWED:
                return start
        return np.zeros(len(found))


def _polynomial(lags: tuple[int, ...], point: Floats) -> Floats:
    """Return 1 + Σ c B^lag. Each coordinate of `point` sets a reflection coefficient in (−1, 1)."""
    coefficients: list[float] = []
    for free in point.tolist():
        kappa = free / (1 + free * free) ** 0.5
        pairs = zip(coefficients, coefficients[::-1], strict=True)
        coefficients = [*(low + kappa * high for low, high in pairs), kappa]
    polynomial = np.zeros(1 + max(lags, default=0))
    polynomial[[0, *lags]] = [1, *coefficients]
    return polynomial


def _point(coefficients: Floats) -> Floats:
    """Invert `_polynomial`. The result is all NaN unless every root is outside the unit circle."""
    point = np.empty(len(coefficients))
    for order in reversed(range(len(point))):
        kappa, rest = coefficients[order], coefficients[:order]
        if not abs(kappa) < 1:
            return np.full(len(point), np.nan)
        point[order] = kappa / np.sqrt(1 - kappa**2)
        coefficients = (rest - kappa * rest[::-1]) / (1 - kappa**2)
    return point


def _covariance(ar: Floats, ma: Floats, n: int) -> Floats:
    """Return the banded covariance matrix for innovations of unit variance, stored by diagonals.

    The matrix is that of the first p values, followed by the output of the AR filter.
    """
    p, q = len(ar) - 1, len(ma) - 1
    psi = ma.copy()
    for j in range(1, q + 1):
        psi[j] -= ar[1 : j + 1] @ psi[j - 1 :: -1][:p]
    width = max(p, q) + 1
    mixed, band = np.zeros(width), np.zeros((width, n), order="F")
    mixed[: q + 1] = np.correlate(ma, psi, "full")[q:]
    band[: q + 1] = np.correlate(ma, ma, "full")[q:, None]
    lags = np.arange(p + 1)
    equations = np.zeros((p + 1, p + 1))
    np.add.at(equations, (lags[:, None], np.abs(lags[:, None] - lags)), ar)
    first_lags = lapack.dgesv(equations, mixed[: p + 1])[2]
    for column in range(min(p, n)):
        band[:, column] = mixed
        band[: p - column, column] = first_lags[: p - column]
    return band
