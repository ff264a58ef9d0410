"""What a model says about a series with missing values, at given parameters.

Each value that was seen is predicted from those seen before it. After a gap that is a forecast of
several steps, so its precision is lower. The likelihood scores those predictions, and a missing
value adds nothing to it. With no gap it is the usual conditional likelihood.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from betaarma_core.estimation.engine import Engine, Evaluation
from betaarma_core.estimation.lags import multiplied_out
from betaarma_core.foundation.arrays import Flags, Floats
from betaarma_core.foundation.missing import interpolated
from betaarma_core.kernels import kalman
from betaarma_core.kernels.lags import multiply
from betaarma_core.kernels.layout import Lags, Model, Region, Workspace
from betaarma_core.kernels.optimiser import MAX_LOG_PHI
from betaarma_core.kernels.polynomials import expand

# Derivatives are forward differences that move η by about this much.
_DIFFERENCE = 1e-7


class Predictions(NamedTuple):
    """The prediction of each value after the head, from the values seen before it."""

    #: The g(μ) and ln φ of its distribution.
    location: Floats
    log_precision: Floats
    #: Its variance on the link's scale, over what that would be if no lag were missing.
    growth: Floats
    #: The expected η, and the mean and variance of g(y) − η.
    eta: Floats
    offset: Floats
    variance: Floats


@dataclass(frozen=True)
class GappedSeries:
    """A series with NaN for its missing values, and the model that it is fitted by."""

    engine: Engine
    y: Floats

    @cached_property
    def missing(self) -> Flags:
        return np.isnan(self.y)

    @cached_property
    def is_scored(self) -> Flags:
        """Whether each value after the head was seen."""
        return ~self.missing[self.engine.shape.first :]

    @cached_property
    def linked(self) -> Floats:
        """g(y), with a straight line across each gap."""
        linked = self.engine.link(np.where(self.missing, 0.5, self.y))
        return interpolated(np.where(self.missing, np.nan, linked))

    @cached_property
    def head_variance(self) -> float:
        """The variance that a missing value has in the head, where no lag can predict it."""
        return max(float(self.linked.var()), 1e-300)

    def predictions(self, params: Floats) -> Predictions:
        """Return the predictions under one parameter vector, or a row for each of several."""
        model, rows = self._layout[0], np.array(params, order="C", ndmin=2)
        ar_ring, ma_ring = (int(lags.max(initial=1)) for lags in (model.ar_lags, model.ma_lags))
        size = ar_ring + ma_ring
        out = np.empty((len(Predictions._fields), len(rows), len(self.is_scored)))
        kalman.predict_all(
            model, rows, self.linked, self.missing, self.engine.exog, self.head_variance,
            Lags.allocate(model), ar_ring, np.empty(size), np.empty((size, size)), np.empty(size),
            out,
        )  # fmt: skip
        return Predictions(*(out if params.ndim == 2 else out[:, 0]))

    @property
    def limits(self) -> Floats:
        return self._layout[1].limits

    def params_at(self, point: Floats) -> Floats:
        """Turn a point in the coordinates of `optimiser.fit_all` into parameters."""
        params = point.copy()
        for start, stop, is_box in self._layout[1].factors:
            if is_box:
                expand(params[start:stop])
        return params

    def evaluate_at(self, point: Floats) -> Evaluation:
        rows = np.array([self.params_at(near) for near in self._with_neighbours(point)])
        is_invertible = self._layout[1].factors[:, 2].all() or self.engine.invertible(rows[:1])[0]
        found = self._evaluated(rows)
        return (
            found if is_invertible and point[-1] < MAX_LOG_PHI else found._replace(loglik=-np.inf)
        )

    def evaluate(self, params: Floats) -> Evaluation:
        """Evaluate the likelihood and Fisher's information."""
        return self._evaluated(self._with_neighbours(params))

    @cached_property
    def _layout(self) -> tuple[Model, Region]:
        return multiplied_out(self.engine.shape, len(self.engine.exog), len(self.y))

    def _with_neighbours(self, point: Floats) -> Floats:
        """Return `point`, followed by a row in which each coordinate in turn is moved a little."""
        return np.vstack([point, point + np.diag(self._steps)])

    def _evaluated(self, rows: Floats) -> Evaluation:
        found = self.predictions(rows)
        loglik, scores = self._scored(found.location[0], found.log_precision[0])
        by_location, by_precision = (
            (values[1:] - values[0])[:, self.is_scored] / self._steps[:, None]
            for values in (found.location, found.log_precision)
        )
        cross = (by_location * scores[2]) @ by_precision.T
        information = (by_location * scores[1]) @ by_location.T + cross + cross.T
        information += (by_precision * scores[4]) @ by_precision.T
        gradient = by_location @ scores[0] + by_precision @ scores[3]
        return Evaluation(loglik, gradient, information, found.location[0])

    @cached_property
    def _steps(self) -> Floats:
        steps, exog = np.full(self.engine.n_params, _DIFFERENCE), self.engine.exog
        steps[self.engine.covariates.start : -1] /= np.abs(exog).max(axis=1).clip(1e-300)
        return steps

    @cached_property
    def _logs(self) -> tuple[Floats, Floats]:
        seen = self.y[self.engine.shape.first :][self.is_scored]
        return np.log(seen), np.log1p(-seen)

    def _scored(self, location: Floats, log_precision: Floats) -> tuple[float, Floats]:
        model, seen = self._layout[0], self.is_scored
        work = Workspace.allocate(model, model.first + int(seen.sum()))
        loglik = kalman.score(model, *self._logs, location[seen], log_precision[seen], work)
        return loglik, work.scores


@dataclass(frozen=True)
class Gaps:
    """What a fitted model knows of the missing values, given all the values that were seen."""

    series: GappedSeries
    params: Floats

    @cached_property
    def predictions(self) -> Predictions:
        return self.series.predictions(self.params)

    @cached_property
    def expected(self) -> Floats:
        """The series, with each missing value at its expected g(y)."""
        return self._completed(np.zeros((1, self._system.shape[0])))[0]

    def completions(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw `count` series that agree with what was seen, and are as rough within each gap."""
        return self._completed(rng.standard_normal((count, self._system.shape[0])))

    def added_growth(self, exog: Floats) -> Floats:
        """Return what the gaps add to S_h at each horizon. `exog` spans the past and the future."""
        engine, y = Engine(self.series.engine.shape, exog), self.series.y
        future = np.full(exog.shape[1] - len(y), np.nan)
        with_gaps, without = (
            GappedSeries(engine, np.concatenate([past, future])).predictions(self.params).growth
            for past in (y, self.expected)
        )
        return np.nan_to_num(with_gaps - without)[len(with_gaps) - len(future) :].clip(0)

    @cached_property
    def _filters(self) -> tuple[Any, Any]:
        """The sparse matrices Φ and Θ, which apply the AR and MA polynomials after the head."""
        # This import is deferred because only a series with gaps needs it.
        from scipy import sparse

        engine, n = self.series.engine, len(self.series.y)
        model, _ = multiplied_out(engine.shape, len(engine.exog), n)
        multiply(model, self.params, lags := Lags.allocate(model))
        phi, theta = np.split(lags.coefficients, [len(model.ar_lags)])
        scored = n - model.first
        reaches = model.ma_lags < scored
        ar = sparse.diags([1.0, *-phi], model.first - np.r_[0, model.ar_lags], (scored, n)).tocsc()
        ma = sparse.diags(
            [1.0, *theta[reaches]], -np.r_[0, model.ma_lags[reaches]], (scored, scored)
        )
        return ar, ma

    @cached_property
    def _system(self) -> Any:
        """The factored equations for the most likely change u to the interpolated values.

        The errors r must satisfy Θr = Θr₀ + Φu, and u minimises the sum of their squared standard
        scores. The unknowns are Lagrange's multipliers of those conditions, followed by u.
        """
        from scipy import sparse
        from scipy.sparse.linalg import splu

        (ar, ma), series = self._filters, self.series
        by_gap, unit = ar[:, series.missing], self.predictions.variance.mean()
        covariance = ma @ sparse.diags(self.predictions.variance / unit) @ ma.T
        prior = sparse.diags(unit * self._head_precisions)
        return splu(sparse.bmat([[-covariance, by_gap], [by_gap.T, prior]], "csc"))

    @cached_property
    def _head_precisions(self) -> Floats:
        series = self.series
        return (np.flatnonzero(series.missing) < series.engine.shape.first) / series.head_variance

    def _completed(self, normal: Floats) -> Floats:
        """Solve for the missing values, with the errors' means moved by each row of scores."""
        series, found, (_, ma) = self.series, self.predictions, self._filters
        engine, scored = series.engine, len(series.is_scored)
        eta = engine.evaluate(engine.link.inverse(series.linked), self.params).eta
        errors = series.linked[engine.shape.first :] - eta
        wanted = found.offset + np.sqrt(found.variance) * normal[:, :scored]
        guesses = found.variance.mean() * np.sqrt(self._head_precisions) * normal[:, scored:]
        changes = self._system.solve(np.vstack([ma @ (wanted - errors).T, guesses.T]))[scored:]
        completed = np.tile(series.y, (len(normal), 1))
        completed[:, series.missing] = engine.link.inverse(
            series.linked[series.missing] + changes.T
        )
        return completed
