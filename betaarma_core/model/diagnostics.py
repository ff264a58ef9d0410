"""Correlograms and residual tests. They are written here because statsmodels is slow to import."""

import warnings

import numpy as np
import pandas as pd
from scipy import special

from betaarma_core.foundation.arrays import Floats, Integers, Values
from betaarma_core.foundation.errors import BetaARMAWarning, DataError
from betaarma_core.foundation.missing import count_seen, warn_of_gaps
from betaarma_core.foundation.timeline import DEFAULT_PERIOD
from betaarma_core.foundation.validation import check_count, check_within

#: The paper's number of lags, by Hyndman and Athanasopoulos's rule for a series with no season.
PAPERS_LAGS = 10
# The square of a larger value would overflow.
_LARGEST = 1e150


def default_lags(n: int, period: int, n_fitted: int) -> int:
    """Return lags that cover two seasons, and leave ten degrees of freedom beside the coefficients.

    Beyond half the series, the tests would reject too often.
    """
    wanted = max(2 * period, n_fitted + PAPERS_LAGS)
    return max(1, min(wanted, max(n // 2, n_fitted + 1), n - 2))


def residual_tests(
    residuals: Floats, lags: int | None, n_fitted: int = 0, period: int = DEFAULT_PERIOD
) -> pd.DataFrame:
    """Statistic, degrees of freedom and p-value of each test, indexed by its name.

    The portmanteau tests give up a degree of freedom for each of the `n_fitted` ARMA
    coefficients. If none is left, they have no p-value, and a warning says so. A missing
    residual is NaN.
    """
    n = count_seen(residuals)
    if lags is None:
        lags = default_lags(n, period, n_fitted)
        # Engle's test is a regression, which needs several values for each lag.
        arch_lags = max(1, min(lags, n // 5))
    else:
        lags = arch_lags = check_count(lags, "lags", 1, n - 2)
    acf, pairs = _autocorrelations(residuals, lags)
    # With no gap this is n at every lag.
    sizes = pairs + np.arange(1, lags + 1)
    ljung_box = (sizes * (sizes + 2) * acf**2 / np.maximum(pairs, 1)).sum()
    statistics = np.array([sizes @ acf**2, ljung_box, _arch(residuals, arch_lags)])
    freedom = np.array([max(0, np.count_nonzero(pairs) - n_fitted)] * 2 + [arch_lags])
    if not freedom.all() or np.isnan(statistics).any():
        warnings.warn(
            f"Some tests have no p-value. They need residuals that vary, and more than {n_fitted} "
            "lags, which is the number of ARMA coefficients.",
            BetaARMAWarning,
            stacklevel=3,
        )
    return pd.DataFrame(
        {
            "statistic": statistics,
            "lags": [lags, lags, arch_lags],
            "df": freedom,
            "p_value": special.chdtrc(np.where(freedom, freedom, np.nan), statistics),
        },
        index=pd.Index(["box_pierce", "ljung_box", "arch_lm"], name="test"),
    )


def correlogram(values: Values, lags: int = 24) -> pd.DataFrame:
    """Autocorrelations and partial autocorrelations.

    Parameters
    ----------
    values : array_like or Series
        Where some are missing, each lag is worked out from the pairs that were seen.
    lags : int
        The largest lag. It stops short of half the length.

    Returns
    -------
    DataFrame
        `acf` and `pacf` by lag, and the 95% `band` of white noise.

    Examples
    --------
    >>> from betaarma_core import correlogram, datasets
    >>> correlogram(datasets.proportions(), lags=12).shape
    (12, 3)
    """
    numbers = check_within(values, (-_LARGEST, _LARGEST)).values
    if (count := count_seen(numbers)) < 4 or np.nanmin(numbers) == np.nanmax(numbers):
        raise DataError("A correlogram needs four values or more, and not all the same.")
    warn_of_gaps(numbers)
    lags = min(check_count(lags, "lags", 1, 100_000), count // 2 - 1)
    acf, pairs = _autocorrelations(numbers, lags)
    if not pairs.all():
        raise DataError(
            f"No two values that were seen are {pairs.argmin() + 1} steps apart, so that lag has "
            "no correlation. Ask for fewer lags, or resample the series."
        )
    return pd.DataFrame(
        {
            "acf": acf,
            "pacf": _partial(acf),
            "band": special.ndtri(0.975) / np.sqrt(pairs + np.arange(1, lags + 1)),
        },
        index=pd.RangeIndex(1, lags + 1, name="lag"),
    )


def _autocorrelations(values: Floats, lags: int) -> tuple[Floats, Integers]:
    """Return the autocorrelation at each lag, and the number of pairs that it rests on.

    Gaps are treated as R's `acf` treats them.
    """
    seen, steps = ~np.isnan(values), np.arange(1, lags + 1)
    centred = np.where(seen, values - values[seen].mean(), 0)
    products = np.array([centred[lag:] @ centred[:-lag] for lag in steps])
    pairs = np.array([np.count_nonzero(seen[lag:] & seen[:-lag]) for lag in steps])
    variance = centred @ centred / seen.sum()
    return (products / (pairs + steps) / (variance or np.nan)).clip(-1, 1), pairs


def _partial(acf: Floats) -> Floats:
    """Return the partial autocorrelations, by Durbin and Levinson's recursion."""
    partial, ar = np.empty(len(acf)), np.empty(0)
    for k in range(len(acf)):
        partial[k] = (acf[k] - ar @ acf[:k][::-1]) / (1 - ar @ acf[:k])
        ar = np.append(ar - partial[k] * ar[::-1], partial[k])
    return partial


def _arch(residuals: Floats, lags: int) -> float:
    """Return Engle's statistic: n R² of a regression of the squared residuals on their past."""
    missing = np.isnan(residuals)
    # A missing residual is never explained. As a lag it is of the usual size.
    squares = np.where(missing, np.nanmean(residuals**2), residuals**2)
    windows = np.lib.stride_tricks.sliding_window_view(squares, lags + 1)[~missing[lags:]]
    if not np.isfinite(windows).all():
        return np.nan
    windows = windows - windows.mean(axis=0)
    past, now = windows[:, :-1], windows[:, -1]
    explained = past @ np.linalg.lstsq(past, now)[0]
    return len(now) * (explained @ explained) / (now @ now or np.nan)
