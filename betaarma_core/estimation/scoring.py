"""Fisher's scoring, for the likelihoods that the compiled optimiser does not know."""

from typing import Protocol

import numpy as np

from betaarma_core.estimation.engine import Estimates, Evaluation
from betaarma_core.foundation.arrays import Floats
from betaarma_core.kernels import optimiser

# The search ends when a step promises less than half this much log-likelihood.
_TOLERANCE = 1e-5
# If no step gains anything, a promise under this is put down to the numerical derivatives.
_ROUNDING = 1e-2
_MAX_HALVINGS = 12


class Likelihood(Protocol):
    """A log-likelihood as a function of a *point*, whose last coordinate is ln φ."""

    @property
    def limits(self) -> Floats:
        """The largest absolute value that each coordinate may have."""

    def params_at(self, point: Floats) -> Floats: ...

    def evaluate_at(self, point: Floats) -> Evaluation:
        """The log-likelihood is −∞ at a point that is not allowed."""


def maximise(likelihood: Likelihood, start: Floats) -> Estimates:
    """Climb from `start`, and return the maximum as a single row."""
    point, limits, status = start, likelihood.limits, optimiser.STOPPED
    found = likelihood.evaluate_at(point)
    for _ in range(optimiser.MAX_STEPS):
        if not np.isfinite(found.loglik + found.curvature.sum()):
            break
        step = _scoring_step(point, limits, found.gradient, found.curvature)
        promised = step @ found.gradient
        better = None if promised < _TOLERANCE else _line_search(likelihood, point, found, step)
        if better is None:
            status = optimiser.INTERIOR if promised < _ROUNDING else status
            break
        point, found = better
    if status == optimiser.INTERIOR and (np.abs(point) >= limits).any():
        status = optimiser.BOUNDARY
    params = likelihood.params_at(point)
    return Estimates(point[None], params[None], np.array([found.loglik]), np.array([status]))


def _scoring_step(point: Floats, limits: Floats, gradient: Floats, information: Floats) -> Floats:
    """Return the step, in which a coordinate that would leave its limit stays on it."""
    on_limit, step = np.abs(point) >= limits, np.zeros(len(point))
    free = ~on_limit | (point * gradient < 0)
    scale = np.sqrt(np.diag(information).clip(1e-300))
    scaled = information / np.outer(scale, scale) + 1e-10 * np.eye(len(point))
    while True:
        step[:] = 0
        step[free] = np.linalg.solve(scaled[free][:, free], (gradient / scale)[free]) / scale[free]
        if not (leaving := on_limit & (point * step > 0)).any():
            return step
        free &= ~leaving


def _line_search(
    likelihood: Likelihood, point: Floats, here: Evaluation, step: Floats
) -> tuple[Floats, Evaluation] | None:
    """Return a point along the step with a higher likelihood, or None if there is none."""
    length = min(1.0, optimiser.MAX_LOG_PHI_STEP / max(abs(step[-1]), 1e-300))
    for _ in range(_MAX_HALVINGS):
        trial = np.clip(point + length * step, -likelihood.limits, likelihood.limits)
        there = likelihood.evaluate_at(trial)
        # Asking for a good part of the promised gain keeps the steps from overshooting.
        if there.loglik - here.loglik > max(0.25 * float(here.gradient @ (trial - point)), 0):
            return trial, there
        length *= 0.5
    return None
