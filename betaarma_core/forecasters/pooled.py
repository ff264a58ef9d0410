"""`pooled`: a reservoir's next twelve months, by a network that has learnt from many others."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from betaarma_core.forecasters.paths import Paths
from betaarma_core.foundation.arrays import Floats, Values, inside, stable_order
from betaarma_core.foundation.errors import DataError, SpecificationError
from betaarma_core.foundation.missing import count_seen, warn_of_gaps
from betaarma_core.foundation.streams import Seed, Stream
from betaarma_core.foundation.validation import (
    check_bounds,
    check_horizon,
    check_period,
    check_series,
    check_varies,
    check_within,
)
from betaarma_core.pooling.features import YEAR
from betaarma_core.pooling.network import LEVELS, trained_network

_PATHS = 1000
_COMPLETIONS = 16


@dataclass(frozen=True)
class PooledForecast(Paths):
    """The simulated futures that `pooled` returns. Limits and chances are read from them.

    Attributes
    ----------
    paths : ndarray
        A row for each future, and a column for each month ahead.

    Examples
    --------
    >>> from betaarma_core import datasets, pooled
    >>> pooled(datasets.reservoir().volume, horizon=3, seed=1, bounds=(0, 500)).paths.shape
    (1000, 3)
    """

    method = "pooled"


def pooled(
    y: Values,
    horizon: int = 12,
    seed: Seed = None,
    *,
    bounds: tuple[float, float] | None = None,
    dates: bool = False,
) -> PooledForecast:
    """Forecast a reservoir's monthly storage by what many other reservoirs have done.

    It knows only reservoirs, and is poor for anything else, such as an unemployment rate.

    Parameters
    ----------
    y : array_like or Series
        At least 24 months. Strictly between 0 and 1, unless `bounds` is given. NaN, a masked
        value or an absent date is a gap.
    horizon : int
        Months ahead, at most 12.
    seed : int or Generator, optional
        Makes the paths repeatable. The limits are the same for every seed.
    bounds : (float, float), optional
        Empty and full, which the series may touch. Results are then in its own unit.
    dates : bool
        Label results by date instead of by horizon. It needs a dated series.

    Returns
    -------
    PooledForecast

    Examples
    --------
    >>> from betaarma_core import datasets, pooled
    >>> forecast = pooled(datasets.reservoir().volume, horizon=3, seed=1, bounds=(0, 500))
    >>> forecast.interval(0.9).columns.tolist()
    ['point', 'lower', 'upper']
    """
    low, high = (0.0, 1.0) if bounds is None else check_bounds(bounds)
    past, _, timeline = check_series(y) if bounds is None else check_within(y, (low, high))
    if check_horizon(horizon) > YEAR:
        raise SpecificationError(
            f"pooled looks at most {YEAR} months ahead; got {horizon}. "
            "To go further, use auto(..., reservoir=True)."
        )
    if check_period(None, timeline) != YEAR:
        raise DataError("pooled needs monthly values. Resample the series, or use auto.")
    if count_seen(past) < 2 * YEAR:
        raise DataError(f"pooled needs {2 * YEAR} months; got {count_seen(past)}. Add history.")
    check_varies(past)
    warn_of_gaps(past)
    # The draws for the gaps have a seed of their own, so that the limits depend on no other.
    records = whole_records((past - low) / (high - low), YEAR, Stream(0))
    ordered = pooled_quantiles(records, _PATHS)
    ordered = inside(ordered) if bounds is None else (low + (high - low) * ordered).clip(low, high)
    paths = _joined_over_time(ordered, Stream.of(seed).generator())
    return PooledForecast(
        paths[:horizon].T, bounds=(low, high), history=past, timeline=timeline, dates=dates
    )


def whole_records(shares: Floats, period: int, stream: Stream) -> Floats:
    """Return the series as a single row, or several rows with draws for its missing values."""
    if not np.isnan(shares).any():
        return shares[None]
    # This import is deferred because a whole record needs no compiled code.
    from betaarma_core.forecasters.completion import completions

    return completions(shares, _COMPLETIONS, period, stream.generator())


def pooled_quantiles(records: Floats, count: int) -> Floats:
    """Return `count` equally likely shares in rising order, for each of the next twelve months.

    The forecast is an even mixture of those from each of the `whole_records`.
    """
    each = [trained_network().quantiles(shares) @ _interpolation(count) for shares in records]
    if len(each) == 1:
        return each[0].clip(0, 1)
    return np.sort(np.hstack(each))[:, len(each) // 2 :: len(each)].clip(0, 1)


def _joined_over_time(ordered: Floats, rng: np.random.Generator) -> Floats:
    """Order each month's values by a Gaussian copula, so that a low path stays low."""
    # Each draw is used with both signs, which halves the work and steadies the chances.
    normal = _copula_factor() @ rng.standard_normal((YEAR, ordered.shape[1] // 2))
    order = stable_order(np.concatenate([normal, -normal], axis=1))
    order += np.arange(0, ordered.size, ordered.shape[1])[:, None]
    paths = np.empty(ordered.size)
    paths[order.ravel()] = ordered.ravel()
    return paths.reshape(ordered.shape)


@cache
def _copula_factor() -> Floats:
    return np.linalg.cholesky(trained_network().correlation).astype(np.float64)


@cache
def _interpolation(count: int) -> Floats:
    """Return the matrix that turns the network's quantiles into `count` evenly spaced ones.

    It interpolates linearly in the normal scores of their probabilities.
    """
    known, wanted = special.ndtri(LEVELS), special.ndtri(np.arange(1, count + 1) / (count + 1))
    left = np.clip(np.searchsorted(known, wanted) - 1, 0, len(known) - 2)
    share = (wanted - known[left]) / (known[left + 1] - known[left])
    matrix = np.zeros((len(known), count))
    matrix[left, np.arange(count)], matrix[left + 1, np.arange(count)] = 1 - share, share
    return matrix
