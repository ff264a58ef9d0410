"""The paper's percentile intervals, under block and residual resampling."""

import math
from collections.abc import Callable

import numpy as np

from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.tables import sample_quantiles
from betaarma_core.foundation.validation import check_count
from betaarma_core.intervals.context import ForecastContext, Limits


def block(context: ForecastContext, probabilities: Floats) -> Limits:
    """Resample moving blocks of y, by default n^⅓ values long."""
    n = len(context.y)
    length = round(n ** (1 / 3)) if context.block_length is None else context.block_length
    length = check_count(length, "block_length", 1, n)

    def resample(size: int, rng: np.random.Generator) -> Floats:
        blocks = np.lib.stride_tricks.sliding_window_view(context.pasts(1, rng).ravel(), length)
        chosen = rng.integers(len(blocks), size=(size, math.ceil(n / length)))
        return blocks[chosen].reshape(size, -1)[:, :n]

    return _percentiles(context, probabilities, "block", resample)


def residual(context: ForecastContext, probabilities: Floats) -> Limits:
    """Resample y_t^b = g⁻¹(η̂_t + r*), with r* drawn from the R1 residuals."""
    link = context.engine.link
    eta, residuals = link(context.mean), context.errors

    def resample(size: int, rng: np.random.Generator) -> Floats:
        return context.with_head(link.inverse(eta + rng.choice(residuals, (size, len(eta)))))

    return _percentiles(context, probabilities, "residual", resample)


def _percentiles(
    context: ForecastContext,
    probabilities: Floats,
    scheme: str,
    resample: Callable[[int, np.random.Generator], Floats],
) -> Limits:
    """Take the quantiles of y^b ~ Beta(ŷ^b(h), φ_h^b), with each refit's own precision."""

    def batch(size: int, rng: np.random.Generator) -> Floats:
        params, forecasts = context.refit_and_forecast(resample(size, rng))
        return context.draw_ahead(forecasts, params, rng)

    draws = context.bootstrap(scheme, batch)
    return context.limits(sample_quantiles(draws, probabilities), draws)
