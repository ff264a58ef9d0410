"""One member's future paths: its own residuals, resampled, under bias-corrected refits."""

import numpy as np

from betaarma_core.estimation.engine import Shocks
from betaarma_core.estimation.maximum import refit
from betaarma_core.forecasters.members import Member
from betaarma_core.forecasters.season import harmonic_terms, seasonal_spread
from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.errors import EstimationError
from betaarma_core.foundation.streams import Stream
from betaarma_core.intervals.predictive import correct_bias

_REFITS = 200
_PATHS = 2000


def member_paths(member: Member, horizon: int, stream: Stream) -> Floats:
    n, rng = len(member.fit.y), stream.generator()
    steps, period = np.arange(n + horizon), member.recipe.period
    outlook = member.fit.outlook(horizon, harmonic_terms(steps[n:], member.harmonics, period))
    engine, first = outlook.engine, outlook.engine.shape.first
    link, mean = engine.link, outlook.mean
    residuals = (link(outlook.scored) - link(mean)) / link.deviation(mean, 0.0)
    centre = residuals.mean()
    spread = seasonal_spread(residuals - centre, steps[first:n], period)[steps % period]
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
