"""Simulates the futures of one member of `auto`.

The errors are the member's own residuals, resampled. The parameters come from bias-corrected
refits.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from betaarma_core.estimation.engine import Engine
from betaarma_core.estimation.maximum import refit
from betaarma_core.forecasters.members import Member
from betaarma_core.forecasters.season import harmonic_terms, seasonal_spread
from betaarma_core.forecasters.shocks import recent_ratio, without_outliers
from betaarma_core.foundation.arrays import Floats, Integers
from betaarma_core.foundation.errors import EstimationError
from betaarma_core.foundation.streams import Stream
from betaarma_core.intervals.context import ForecastContext
from betaarma_core.intervals.predictive import correct_bias
from betaarma_core.kernels.recursion import drive_logit_ar

_REFITS = 200
PATHS = 2000
# At this tolerance a refit ends within a few hundredths of a standard error of its maximum. That is
# close enough, since the refits only show how far the estimates may be off.
_REFIT_TOLERANCE = 0.5


def member_paths(member: Member, horizon: int, stream: Stream) -> tuple[Floats, float]:
    """Return `PATHS` futures of a member, a row for each, and its `shocks.recent_ratio`."""
    n, rng = len(member.fit.y), stream.generator()
    steps, period = np.arange(n + horizon), member.recipe.period
    context = member.fit.sample_context()
    engine, first = context.engine, context.engine.shape.first
    errors = _Errors.of(context, steps, period)
    # A reservoir spills when it is full, so paths stop at the true bounds, inside the padded ones.
    limits = member.recipe.pad(np.array([0.0, 1.0]))
    past_shocks = errors.draw(_REFITS, errors.spread[first:n], rng)
    params = _corrected_refits(context, past_shocks, limits, member.recipe.name)
    # Residuals are smaller than the errors to come, by the degrees of freedom that the fit used.
    inflation = np.sqrt(len(errors.pool) / (len(errors.pool) - engine.n_params + 1))
    future = continue_with_shocks(
        engine,
        np.resize(params, (PATHS, engine.n_params)),
        context.pasts(PATHS, rng),
        harmonic_terms(steps, member.harmonics, period).T,
        errors.draw(PATHS, inflation * errors.spread[n:], rng),
        limits,
    )
    return member.recipe.unpad(future), errors.recent_ratio


class _Errors(NamedTuple):
    """A member's residuals, split into their mean, their seasonal spread and what is left."""

    centre: float
    #: The spread at each step of the sample and of the future.
    spread: Floats
    pool: Floats
    recent_ratio: float

    @classmethod
    def of(cls, context: ForecastContext, steps: Integers, period: int) -> "_Errors":
        scored, mean = context.observations.steps, context.observations.mean
        residuals = context.errors / context.engine.link.deviation(mean, 0.0)
        ordinary = without_outliers(residuals)
        centre = ordinary.mean()
        spread = seasonal_spread(ordinary - centre, steps[scored], period)[steps % period]
        pool = (ordinary - centre) / spread[scored]
        return cls(centre, spread, pool, recent_ratio((residuals - centre) / spread[scored], pool))

    def draw(self, size: int, spread: Floats, rng: np.random.Generator) -> Floats:
        """Resample `size` rows of errors, whose columns have the given spread."""
        drawn = rng.choice(self.pool, (size, len(spread)))
        # These work in place, because allocating arrays would cost more than the arithmetic.
        drawn *= spread
        drawn += self.centre
        return drawn


def _corrected_refits(
    context: ForecastContext, shocks: Floats, limits: Floats, member_name: str
) -> Floats:
    """Simulate a sample from each row of `shocks`, refit the model, and remove the refits' bias."""
    engine, head = context.engine, context.y[: context.engine.shape.first]
    fitted = np.tile(context.params, (len(shocks), 1))
    samples = continue_with_shocks(engine, fitted, head, engine.exog, shocks, limits)
    refits = refit(
        replace(engine, tolerance=_REFIT_TOLERANCE), context.with_head(samples), context.start
    )
    if refits.converged.mean() < 0.5:
        raise EstimationError(
            f"Most refits of auto's {member_name} member did not converge. Check that the "
            "series is measured data, not an exact formula."
        )
    params = context.with_fewer_values(refits.params[refits.converged])
    return correct_bias(engine, context.params, params)


def continue_with_shocks(
    engine: Engine, params: Floats, past: Floats, exog: Floats, shocks: Floats, limits: Floats
) -> Floats:
    """Continue `past` by a logit βAR model, once for each row of `params` and `shocks`.

    `past` is one series, or has a row for each path. Shocks are in units of g′(μ)√(μ(1 − μ)),
    and the values are held between the two `limits`.
    """
    first, link = engine.shape.first, engine.link
    linked = np.empty((first + shocks.shape[1], len(params)))
    known = past.shape[-1]
    linked[:first], linked[first:] = link(np.atleast_2d(past)[:, known - first :].T), shocks.T
    floor, ceiling = link(limits)
    drive_logit_ar(
        engine.shape.ar_lags,
        np.array(params.T, order="C"),
        np.array(exog[:, known - first :], order="C"),
        first,
        floor,
        ceiling,
        np.empty((2, len(params))),
        np.empty_like(linked),
        linked,
    )
    return link.inverse(linked[first:]).T
