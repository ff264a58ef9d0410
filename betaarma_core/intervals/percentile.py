"""The paper's percentile intervals, under block and residual resampling."""

from collections.abc import Callable

import numpy as np

from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.tables import sample_quantiles
from betaarma_core.foundation.validation import check_count
from betaarma_core.intervals.outlook import Limits, Outlook


def block(outlook: Outlook, probabilities: Floats) -> Limits:
    """Resample moving blocks of y, by default n^⅓ values long."""
    y, n = outlook.y, len(outlook.y)
    length = round(n ** (1 / 3)) if outlook.block_length is None else outlook.block_length
    blocks = np.lib.stride_tricks.sliding_window_view(y, check_count(length, "block_length", 1, n))

    def resample(size: int, rng: np.random.Generator) -> Floats:
        chosen = rng.integers(len(blocks), size=(size, -(-n // length)))
        return blocks[chosen].reshape(size, -1)[:, :n]

    return _percentiles(outlook, probabilities, "block", resample)


def residual(outlook: Outlook, probabilities: Floats) -> Limits:
    """y_t^b = g⁻¹(η̂_t + r*), with r* drawn from the R1 residuals."""
    link = outlook.engine.link
    eta = link(outlook.mean)
    residuals = link(outlook.scored) - eta

    def resample(size: int, rng: np.random.Generator) -> Floats:
        return outlook.with_head(link.inverse(eta + rng.choice(residuals, (size, len(eta)))))

    return _percentiles(outlook, probabilities, "residual", resample)


def _percentiles(
    outlook: Outlook,
    probabilities: Floats,
    scheme: str,
    resample: Callable[[int, np.random.Generator], Floats],
) -> Limits:
    """Quantiles of y^b ~ Beta(ŷ^b(h), φ_h^b), each refit with its own precision."""

    def batch(size: int, rng: np.random.Generator) -> Floats:
        params, forecasts = outlook.refit_and_forecast(resample(size, rng))
        return outlook.draw_ahead(forecasts, params, rng)

    draws = outlook.bootstrap(scheme, batch)
    return outlook.limits(sample_quantiles(draws, probabilities), draws)
