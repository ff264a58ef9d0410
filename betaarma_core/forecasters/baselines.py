"""Two ordinary forecasters to compare with. Their limits are left free to cross the bounds."""

import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import special

from betaarma_core.foundation.arrays import Floats, Values
from betaarma_core.foundation.errors import ConvergenceWarning, DataError, EstimationError
from betaarma_core.foundation.missing import count_seen, warn_of_gaps
from betaarma_core.foundation.tables import by_date, limits_table, tail_probabilities
from betaarma_core.foundation.validation import (
    check_horizon,
    check_lags,
    check_period,
    check_series,
)


def gaussian_arma(
    y: Values,
    horizon: int,
    levels: Iterable[float] = (0.9,),
    ar: int | Iterable[int] = 1,
    ma: int | Iterable[int] = 0,
    *,
    dates: bool = False,
) -> pd.DataFrame:
    """A baseline: a stationary Gaussian ARMA with a mean, by exact maximum likelihood.

    Parameters
    ----------
    y : array_like or Series
        Values strictly between 0 and 1. NaN, a masked value or an absent date is a gap.
    horizon : int
        How many steps ahead.
    levels : iterable of float
        The chance that each interval is meant to hold, such as 0.9.
    ar, ma : int or list of int
        An order, or the lags to include.
    dates : bool
        Label results by date instead of by horizon. It needs a dated series.

    Returns
    -------
    DataFrame
        A row for each level and horizon. The limits may cross 0 and 1.

    Examples
    --------
    >>> from betaarma_core import datasets, gaussian_arma
    >>> gaussian_arma(datasets.proportions(), 3, ar=2).horizon.tolist()
    [1, 2, 3]
    """
    # This import is deferred because SciPy's optimiser is slow to load.
    from betaarma_core.forecasters.gaussian import GaussianARMA

    values, _, timeline = check_series(y)
    horizon = check_horizon(horizon)
    if not len(values):
        raise DataError("The series is empty.")
    warn_of_gaps(values)
    centre, scale = np.nanmean(values), np.nanstd(values) or 1.0
    model = GaussianARMA((values - centre) / scale, check_lags(ar, "ar"), check_lags(ma, "ma"))
    forecast = model.forecast(horizon)
    if not np.isfinite(forecast.point + forecast.deviation).all():
        raise EstimationError("The Gaussian ARMA gave no finite forecast. Try smaller orders.")
    if not forecast.converged:
        warnings.warn("The Gaussian ARMA did not converge.", ConvergenceWarning, stacklevel=2)
    point, deviation = centre + scale * forecast.point, scale * forecast.deviation
    return by_date(_normal_limits("arma", levels, point, deviation), timeline, dates)


def seasonal_naive(
    y: Values,
    horizon: int,
    levels: Iterable[float] = (0.9,),
    period: int | None = None,
    *,
    dates: bool = False,
) -> pd.DataFrame:
    """A baseline: the value a season before, with the spread of past changes over a season.

    Where that value is missing, the one from the season before it is taken.

    Parameters
    ----------
    y : array_like or Series
        Values strictly between 0 and 1. NaN, a masked value or an absent date is a gap.
    horizon : int
        How many steps ahead.
    levels : iterable of float
        The chance that each interval is meant to hold, such as 0.9.
    period : int, optional
        Steps in a season. By default that of the index, or else 12.
    dates : bool
        Label results by date instead of by horizon. It needs a dated series.

    Returns
    -------
    DataFrame
        A row for each level and horizon. The limits may cross 0 and 1.

    Examples
    --------
    >>> from betaarma_core import datasets, seasonal_naive
    >>> y = datasets.proportions()
    >>> bool(seasonal_naive(y, 1).point.iloc[0] == y.iloc[-12])
    True
    """
    values, _, timeline = check_series(y)
    steps = np.arange(check_horizon(horizon))
    period = check_period(period, timeline)
    if len(values) <= period:
        raise DataError(f"A seasonal naive forecast needs more than {period} values.")
    changes = values[period:] - values[:-period]
    # There is a row for each season, the newest first, and a column for each step ahead.
    seasons = np.r_[np.full(-len(values) % period, np.nan), values].reshape(-1, period)[::-1]
    seasons = seasons[:, steps % period]
    if not count_seen(changes) or np.isnan(seasons).all(axis=0).any():
        raise DataError(
            "A seasonal naive forecast needs a value at each step of the season, and two values "
            "that are a season apart. Too many are missing."
        )
    if np.nanmax(np.abs(changes)) == 0 and np.nanmin(values) < np.nanmax(values):
        raise DataError(
            "The series repeats exactly each season, so a seasonal naive interval would have no "
            "width. Check that it is measured data."
        )
    warn_of_gaps(values)
    skipped = np.isnan(seasons).argmin(axis=0)
    point = seasons[skipped, steps]
    deviation = np.sqrt(np.nanmean(changes**2) * (steps // period + 1 + skipped))
    return by_date(_normal_limits("seasonal_naive", levels, point, deviation), timeline, dates)


def _normal_limits(
    method: str, levels: Iterable[float], point: Floats, deviation: Floats
) -> pd.DataFrame:
    levels = list(levels)
    quantiles = point + np.outer(special.ndtri(tail_probabilities(levels)), deviation)
    return limits_table(method, levels, point, quantiles)
