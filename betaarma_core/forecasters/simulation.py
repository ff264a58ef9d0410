"""One member's future paths: its own residuals, resampled, under bias-corrected refits."""

from dataclasses import replace

import numpy as np

from betaarma_core.estimation.engine import Engine
from betaarma_core.estimation.maximum import refit
from betaarma_core.forecasters.members import Member
from betaarma_core.forecasters.season import harmonic_terms, seasonal_spread
from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.errors import EstimationError
from betaarma_core.foundation.streams import Stream
from betaarma_core.intervals.predictive import correct_bias
from betaarma_core.kernels.recursion import drive_logit_ar

_REFITS = 200
PATHS = 2000
# One last Newton step from here ends within a few hundredths of a standard error of the maximum,
# which is close enough for a refit that only stands for the estimate's spread.
_REFIT_TOLERANCE = 0.5


def member_paths(member: Member, horizon: int, stream: Stream) -> Floats:
    n, rng = len(member.fit.y), stream.generator()
    steps, period = np.arange(n + horizon), member.recipe.period
    context, waves = member.fit.sample_context(), harmonic_terms(steps, member.harmonics, period).T
    engine, first = context.engine, context.engine.shape.first
    link, mean = engine.link, context.mean
    residuals = (link(context.scored) - link(mean)) / link.deviation(mean, 0.0)
    centre = residuals.mean()
    spread = seasonal_spread(residuals - centre, steps[first:n], period)[steps % period]
    pool = (residuals - centre) / spread[first:n]
    # A reservoir spills when it is full, so paths stop at the true bounds, inside the padded ones.
    limits = member.recipe.pad(np.array([0.0, 1.0]))

    def shocks(size: int, scale: Floats) -> Floats:
        drawn = rng.choice(pool, (size, len(scale)))
        drawn *= scale  # in place, since new arrays of this size cost more than the arithmetic
        drawn += centre
        return drawn

    fitted = np.tile(context.params, (_REFITS, 1))
    past = driven(
        engine, fitted, context.y[:first], engine.exog, shocks(_REFITS, spread[first:n]), limits
    )
    refits = refit(
        replace(engine, tolerance=_REFIT_TOLERANCE), context.with_head(past), context.start
    )
    if refits.converged.mean() < 0.5:
        raise EstimationError(
            f"Most refits of auto's {member.recipe.name} member did not converge. Check that the "
            "series is measured data, not an exact formula."
        )
    params = correct_bias(engine, context.params, refits.params[refits.converged])
    # Residuals are smaller than the errors to come, by the degrees of freedom that the fit used.
    inflation = np.sqrt(len(pool) / (len(pool) - engine.n_params + 1))
    future = driven(
        engine,
        np.resize(params, (PATHS, engine.n_params)),
        context.y,
        waves,
        shocks(PATHS, inflation * spread[n:]),
        limits,
    )
    return member.recipe.unpad(future)


def driven(
    engine: Engine, params: Floats, past: Floats, exog: Floats, shocks: Floats, limits: Floats
) -> Floats:
    """The values that follow `past` in a logit βAR model, for each row of `params` and `shocks`.

    Shocks are in units of g′(μ)√(μ(1 − μ)), and the values are held between the two `limits`.
    """
    first, link = engine.shape.first, engine.link
    linked = np.empty((first + shocks.shape[1], len(params)))
    linked[:first], linked[first:] = link(past[len(past) - first :, None]), shocks.T
    floor, ceiling = link(limits)
    drive_logit_ar(
        engine.shape.ar_lags,
        np.array(params.T, order="C"),
        np.array(exog[:, len(past) - first :], order="C"),
        first,
        floor,
        ceiling,
        np.empty((2, len(params))),
        np.empty_like(linked),
        linked,
    )
    return link.inverse(linked[first:]).T
