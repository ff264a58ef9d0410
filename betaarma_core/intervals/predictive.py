"""The `predictive` interval, which continues the observed series under bias-corrected refits."""

import warnings

import numpy as np

from betaarma_core.estimation.engine import Engine
from betaarma_core.estimation.maximum import refit
from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.errors import BootstrapWarning
from betaarma_core.foundation.tables import sample_quantiles
from betaarma_core.intervals.context import ForecastContext, Limits

# A series has collapsed once it is within this many times 1/φ of a bound, since beta draws do not
# come back from there.
_COLLAPSE = 1e-3
_SHRINKING = np.linspace(0.9, 0, 10)


def predictive(context: ForecastContext, probabilities: Floats) -> Limits:
    """Take the quantiles of `predictive_paths`."""
    paths = predictive_paths(context)
    return context.limits(sample_quantiles(paths, probabilities), paths)


def predictive_paths(context: ForecastContext) -> Floats:
    """Simulate one future for each refit. Every future continues the observed series."""
    params = correct_bias(
        context.engine, context.params, context.with_fewer_values(_refits(context))
    )
    rng = context.stream.child("paths").generator()
    return context.engine.extend(params, context.pasts(len(params), rng), context.exog, rng)


def correct_bias(engine: Engine, estimate: Floats, refits: Floats) -> Floats:
    """Centre the refits on the bias-corrected estimate.

    A refit carries the estimator's bias twice: once from the estimate that it was simulated from,
    and once from its own fit. So twice the bias is subtracted. As in Kilian (1998), the correction
    shrinks until it leaves the model stationary and invertible.
    """
    shift = 2 * (estimate - refits.mean(axis=0))
    corrected = refits + shift
    if not (allowed := engine.stationary(corrected) & engine.invertible(corrected)).all():
        trials = refits[~allowed, None] + _SHRINKING[:, None] * shift
        flat = trials.reshape(-1, len(shift))
        holds = (engine.stationary(flat) & engine.invertible(flat)).reshape(len(trials), -1)
        # The last trial is no correction at all, which is always allowed.
        holds[:, -1] = True
        corrected[~allowed] = trials[np.arange(len(trials)), holds.argmax(axis=1)]
    corrected[:, engine.precision] = (refits + shift)[:, engine.precision]
    return corrected


def _refits(context: ForecastContext) -> Floats:
    """Simulate series from the fit, and return the parameters fitted to each."""
    engine, y = context.engine, context.y
    margin = _COLLAPSE / (1 + context.precision)
    low, high = min(margin, y.min()), max(1 - margin, y.max())
    collapses = []

    def batch(size: int, rng: np.random.Generator) -> Floats:
        params = np.tile(context.params, (size, 1))
        samples = context.with_head(
            engine.extend(params, y[: engine.shape.first], engine.exog, rng)
        )
        # A series stuck on a bound says nothing about the parameters. In its place,
        # redraw each value given the observed past, which cannot drift away.
        collapsed = (samples.min(axis=1) < low) | (samples.max(axis=1) > high)
        collapses.append(int(collapsed.sum()))
        samples[collapsed] = context.redraw(int(collapsed.sum()), rng)
        found = refit(engine, samples, context.start, np.where(collapsed[:, None], y, samples))
        return found.params[found.converged]

    refits = context.bootstrap("predictive", batch)
    if sum(collapses):
        warnings.warn(
            f"{sum(collapses)} of {context.n_boot} simulated series collapsed onto a bound, "
            "and were redrawn given the observed past.",
            BootstrapWarning,
            stacklevel=2,
        )
    return refits
