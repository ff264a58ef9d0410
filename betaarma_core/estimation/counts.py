"""The beta-binomial ARMA model, for y successes out of K trials. docs/methods.md defines it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from betaarma_core.estimation.engine import Engine, Estimates, Evaluation
from betaarma_core.estimation.lags import multiplied_out
from betaarma_core.estimation.scoring import maximise
from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.missing import interpolated
from betaarma_core.kernels import counts
from betaarma_core.kernels.special import stirling_remainders

# At this many times the trials, the precision adds 0.01% to the binomial's variance.
_BINOMIAL_PRECISION = 1e4
# A tail with more terms than this is taken from the beta distribution with the same moments.
_MOST_TERMS = 5000


@dataclass(frozen=True)
class CountSeries:
    """Counts with their trials, and the model that they are fitted by. A missing count is NaN."""

    engine: Engine
    y: Floats
    trials: Floats

    @cached_property
    def limits(self) -> Floats:
        """Only ln φ has a limit, at which the counts vary as little as binomial ones."""
        highest = np.log(_BINOMIAL_PRECISION * self.trials.max())
        return np.r_[np.full(self.engine.n_params - 1, np.inf), highest]

    def params_at(self, point: Floats) -> Floats:
        return point

    def means(self, params: Floats) -> tuple[Floats, Floats]:
        """Return μ_t, and a row of its derivatives by the mean's parameters for each t."""
        n, exog = len(self.y), self.engine.exog
        model, _ = multiplied_out(self.engine.shape, len(exog), n)
        mean, tangents = np.zeros(n), np.zeros((n, len(params) - 1))
        missing = np.isnan(self.y)
        counts.predict(
            model, params, exog, self._shares.copy(), missing, np.zeros(n), mean, tangents
        )
        return mean, tangents

    def evaluate_at(self, point: Floats) -> Evaluation:
        """The curvature approximates Fisher's information, which is a sum over all counts."""
        means, tangents = self.means(point)
        scored, phi = self._scored, np.exp(point[-1])
        y, trials, mean, tangents = (
            self.y[scored],
            self.trials[scored],
            means[scored],
            tangents[scored],
        )
        a, b = mean * phi, (1 - mean) * phi
        logs, slopes = _log_rising(np.array([a, b, a + b]), np.array([y, trials - y, trials]))
        by_precision = a * slopes[0] + b * slopes[1] - phi * slopes[2]
        gradient = np.r_[phi * (slopes[0] - slopes[1]) @ tangents, by_precision.sum()]
        curvature = np.zeros((len(point), len(point)))
        curvature[:-1, :-1] = tangents.T / share_variance(mean, phi, trials) @ tangents
        curvature[-1, -1] = by_precision @ by_precision
        loglik = self._log_choices + (logs[0] + logs[1] - logs[2]).sum()
        return Evaluation(float(loglik), gradient, curvature, self.engine.link(mean))

    def observed_information(self, params: Floats) -> Floats:
        """Return minus the Hessian, by central differences of the exact gradient."""
        steps = 1e-4 / np.sqrt(np.diag(self.evaluate_at(params).curvature)).clip(1e-2)
        rows = [
            self.evaluate_at(params - step).gradient - self.evaluate_at(params + step).gradient
            for step in np.diag(steps)
        ]
        information = np.array(rows) / (2 * steps[:, None])
        return (information + information.T) / 2

    def estimate(self) -> Estimates:
        """Maximise the likelihood, from a constant mean and the precision that its spread gives."""
        shares = (self.y / self.trials)[self._scored]
        mean, start = shares.mean(), np.zeros(self.engine.n_params)
        start[0] = self.engine.link(np.array([mean]))[0]
        start[-1] = np.log(np.clip(mean * (1 - mean) / shares.var(), 1, self.trials.max()))
        return maximise(self, start)

    def drawn(self, params: Floats, rng: np.random.Generator) -> Floats:
        """Return the counts for each row of `params`, with a draw for each missing one."""
        engine, shape = self.engine, self.engine.shape
        phi = np.exp(params[:, -1])
        shares, errors = (
            np.tile(self._shares, (len(params), 1)),
            np.zeros((len(params), len(self.y))),
        )
        fixed = params[:, :1] + params[:, engine.covariates] @ engine.exog
        for t in range(shape.first, len(self.y)):
            eta = fixed[:, t] + (params[:, engine.ar] * shares[:, t - shape.ar_lags]).sum(axis=1)
            eta += (params[:, engine.ma] * errors[:, t - shape.ma_lags]).sum(axis=1)
            mean = engine.link.inverse(eta)
            if np.isnan(self.y[t]):
                chance = rng.beta(mean * phi, (1 - mean) * phi)
                shares[:, t] = rng.binomial(int(self.trials[t]), chance) / self.trials[t]
            errors[:, t] = shares[:, t] - mean
        return np.round(shares * self.trials)

    def refits(self, params: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Simulate `count` series with these trials and gaps, and return the fits that converge."""
        head = np.where(np.arange(len(self.y)) < self.engine.shape.first, self.y, np.nan)
        samples = replace(self, y=head).drawn(np.tile(params, (count, 1)), rng)
        samples[:, np.isnan(self.y)] = np.nan
        found = [maximise(replace(self, y=sample), params) for sample in samples]
        return np.vstack([each.params[each.converged] for each in found])

    @cached_property
    def _shares(self) -> Floats:
        """The shares. Those that are missing from the head are interpolated, to serve as lags."""
        shares = self.y / self.trials
        return np.zeros(len(shares)) if np.isnan(shares).all() else interpolated(shares)

    @cached_property
    def _scored(self) -> np.ndarray:
        first = self.engine.shape.first
        return first + np.flatnonzero(~np.isnan(self.y[first:]))

    @cached_property
    def _log_choices(self) -> float:
        y, trials = self.y[self._scored], self.trials[self._scored]
        return float(-(np.log1p(trials) + special.betaln(y + 1, trials - y + 1)).sum())


def share_variance(mean: Floats, phi: float, trials: Floats) -> Floats:
    return mean * (1 - mean) * (phi + trials) / (trials * (1 + phi))


def tails(y: float, trials: float, mean: float, phi: float) -> tuple[float, float]:
    """Return the chances of fewer than `y` successes, and of more."""
    if trials - y < y:
        return tails(trials - y, trials, 1 - mean, phi)[::-1]
    if y > _MOST_TERMS:
        precision = trials * (1 + phi) / (phi + trials) - 1
        a, b = mean * precision, (1 - mean) * precision
        below = special.betainc(a, b, (y - 0.5) / trials)
        return float(below), float(special.betainc(b, a, 1 - (y + 0.5) / trials))
    k = np.arange(y + 1)
    shapes = np.outer([mean * phi, (1 - mean) * phi, phi], np.ones(len(k)))
    logs, _ = _log_rising(shapes, np.array([k, trials - k, np.full(len(k), trials)]))
    choices = -np.log1p(trials) - special.betaln(k + 1, trials - k + 1)
    chances = np.exp(choices + logs[0] + logs[1] - logs[2])
    return float(chances[:-1].sum()), max(1 - float(chances.sum()), 0.0)


def _log_rising(x: Floats, count: Floats) -> tuple[Floats, Floats]:
    """Return ln Γ(x + count) − ln Γ(x), and its derivative by x.

    Stirling's remainders keep both accurate where x is far larger than the count.
    """
    ends = np.array([x, x + count])
    remainders = np.empty((3, ends.size))
    stirling_remainders(ends.ravel(), *remainders)
    gamma, digamma, _ = remainders.reshape(3, *ends.shape)
    growth = np.log1p(count / x)
    logs = (x - 0.5) * growth + count * (np.log(ends[1]) - 1) + gamma[1] - gamma[0]
    return logs, growth + digamma[1] - digamma[0]
