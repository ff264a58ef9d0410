"""One member's future paths: its own residuals, resampled, under bias-corrected refits."""

import numpy as np

from betaarma_core.estimation.engine import Shocks
from betaarma_core.estimation.maximum import refit
from betaarma_core.forecasters.members import PERIOD, Member, harmonic_terms
from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.errors import EstimationError
from betaarma_core.foundation.streams import Stream
from betaarma_core.intervals.predictive import correct_bias

_REFITS = 200
_PATHS = 2000
# A month's spread leans towards the whole year's as if by this many extra residuals.
_SPREAD_PRIOR = 4


def member_paths(member: Member, horizon: int, stream: Stream) -> Floats:
    n, rng = len(member.fit.y), stream.generator()
    outlook = member.fit.outlook(horizon, harmonic_terms(n + horizon, member.harmonics)[n:])
    engine, first = outlook.engine, outlook.engine.shape.first
    link, mean = engine.link, outlook.mean
    residuals = (link(outlook.scored) - link(mean)) / link.deviation(mean, 0.0)
    centre = residuals.mean()
    spread = seasonal_spread(residuals - centre, first)[np.arange(n + horizon) % PERIOD]
    pool = (residuals - centre) / spread[first:n]
    # A reservoir spills when it is full, so paths stop at the true bounds, inside the padded ones.
    low, high = member.recipe.pad(np.array([0.0, 1.0]))

    def shocks(size: int, scale: Floats) -> Shocks:
        return Shocks(centre + scale * rng.choice(pool, (size, len(scale))), low, high)

    fitted = np.tile(outlook.params, (_REFITS, 1))
    past = engine.extend(fitted, outlook.y[:first], engine.exog, shocks(_REFITS, spread[first:n]))
    refits = refit(engine, outlook.with_head(past), outlook.start)
    if refits.converged.mean() < 0.5:
        raise EstimationError(
            f"Most refits of auto's {member.recipe.name} member did not converge. Check that the "
            "series is measured data, not an exact formula."
        )
    params = correct_bias(engine, outlook.params, refits.params[refits.converged])
    # Residuals are smaller than the errors to come, by the degrees of freedom that the fit used.
    inflation = np.sqrt(len(pool) / (len(pool) - engine.n_params + 1))
    future = engine.extend(
        np.resize(params, (_PATHS, engine.n_params)),
        outlook.y,
        outlook.exog,
        shocks(_PATHS, inflation * spread[n:]),
    )
    return member.recipe.unpad(future)


def seasonal_spread(residuals: Floats, first: int) -> Floats:
    """The mean absolute residual of each month, smoothed over its neighbours."""
    months = first + np.arange(len(residuals))
    distance = (np.arange(PERIOD)[:, None] - months + PERIOD // 2) % PERIOD - PERIOD // 2
    weights, sizes = np.exp(-0.5 * distance**2), np.abs(residuals)
    total = (weights * sizes).sum(axis=1) + _SPREAD_PRIOR * sizes.mean()
    return total / (weights.sum(axis=1) + _SPREAD_PRIOR)
