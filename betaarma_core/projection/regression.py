"""Weighted least squares, and its uncertainty by Rubin's Bayesian bootstrap."""

import numpy as np

from betaarma_core.foundation.arrays import Floats

YEAR = 12
PATHS = 4000
# The coefficients are drawn this many times. Each draw serves an equal share of the paths.
DRAWS = 100
#: Persistence is held under this, so that no path drifts for ever.
MOST_PERSISTENT = 0.98


def least_squares(design: Floats, target: Floats, weights: Floats) -> Floats:
    root = np.sqrt(weights)
    return np.linalg.lstsq(design * root[:, None], target * root)[0].astype(np.float64)


def coefficient_draws(
    design: Floats, target: Floats, weights: Floats, rng: np.random.Generator
) -> Floats:
    """Return a row of coefficients for each draw of random weights."""
    random, size = weights * rng.exponential(size=(DRAWS, len(target))), design.shape[1]
    scale = np.sqrt(weights @ design**2)
    scale[scale == 0] = 1
    unit = design / scale
    products = (unit[:, :, None] * unit[:, None, :]).reshape(len(unit), -1)
    # The ridge only keeps a constant or repeated column solvable.
    gram = (random @ products).reshape(DRAWS, size, size) + 1e-9 * np.eye(size)
    return np.linalg.solve(gram, ((random * target) @ unit)[..., None])[..., 0] / scale


def persistence(now: Floats, before: Floats, weights: Floats) -> float:
    """Return the lag-one autocorrelation of errors, kept between 0 and 0.95."""
    return float(
        np.clip(weights @ (now * before) / max(float(weights @ before**2), 1e-300), 0, 0.95)
    )


def memory(values: Floats) -> Floats:
    """Return the two lagged regressors of each month from the 13th on.

    They are the month before it, and the mean of the twelve months before it.
    """
    years = np.lib.stride_tricks.sliding_window_view(values[:-1], YEAR)
    known = np.isfinite(years)
    with np.errstate(invalid="ignore"):
        mean = np.where(known, years, 0).sum(axis=1) / known.sum(axis=1)
    return np.column_stack([years[:, -1], mean])


def continued(
    last_year: Floats, lag_weights: Floats, forcing: Floats, ceiling: float = np.inf
) -> Floats:
    """Run the recursion value = lag_weights · memory + forcing. Rows are months, columns paths.

    A month that is missing in `last_year` counts as the mean of the others, as in `memory`. If
    all are missing, they count as 0.
    """
    known = ~np.isnan(last_year)
    usual = np.nansum(last_year, axis=0) / np.maximum(known.sum(axis=0), 1)
    last_year = np.where(known, last_year, usual)
    values = np.vstack([np.broadcast_to(last_year, (YEAR, forcing.shape[1])), forcing])
    total = values[:YEAR].sum(axis=0)
    for t in range(YEAR, len(values)):
        values[t] += lag_weights[0] * values[t - 1] + lag_weights[1] * total / YEAR
        np.minimum(values[t], ceiling, out=values[t])
        total += values[t] - values[t - YEAR]
    return values[YEAR:]


def for_each_path(draws: Floats, paths: int = PATHS) -> Floats:
    """Turn a row for each draw into a column for each path, by repeating the draws."""
    return np.tile(draws.T, paths // DRAWS)
