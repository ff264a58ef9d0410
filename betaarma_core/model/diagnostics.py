"""Correlograms and residual tests. They are written here because statsmodels is slow to import."""

import numpy as np
import pandas as pd
from scipy import special

from betaarma_core.foundation.arrays import Floats, Values
from betaarma_core.foundation.timeline import DEFAULT_PERIOD, put_in_order
from betaarma_core.foundation.validation import check_count

#: The paper's number of lags, by Hyndman and Athanasopoulos's rule for a series with no season.
PAPERS_LAGS = 10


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
    coefficients. If none is left, they have no p-value.
    """
    n = len(residuals)
    if lags is None:
        lags = default_lags(n, period, n_fitted)
        # Engle's test is a regression, which needs several values for each lag.
        arch_lags = max(1, min(lags, n // 5))
    else:
        lags = arch_lags = check_count(lags, "lags", 1, n - 2)
    squares = _autocorrelations(residuals, lags) ** 2
    ljung_box = n * (n + 2) * (squares / (n - np.arange(1, lags + 1))).sum()
    statistics = [n * squares.sum(), ljung_box, _arch(residuals, arch_lags)]
    freedom = np.array([max(0, lags - n_fitted)] * 2 + [arch_lags])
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
    values = np.asarray(values, dtype=np.float64)[put_in_order(values)[0]]
    lags = min(check_count(lags, "lags", 1, 100_000), len(values) // 2 - 1)
    acf = _autocorrelations(values, lags)
    return pd.DataFrame(
        {
            "acf": acf,
            "pacf": _partial(acf),
            "band": special.ndtri(0.975) / np.sqrt(len(values)),
        },
        index=pd.RangeIndex(1, lags + 1, name="lag"),
    )


def _autocorrelations(values: Floats, lags: int) -> Floats:
    centred = values - values.mean()
    products = np.array([centred[lag:] @ centred[:-lag] for lag in range(1, lags + 1)])
    return products / (centred @ centred or np.nan)


def _partial(acf: Floats) -> Floats:
    """Return the partial autocorrelations, by Durbin and Levinson's recursion."""
    partial, ar = np.empty(len(acf)), np.empty(0)
    for k in range(len(acf)):
        partial[k] = (acf[k] - ar @ acf[:k][::-1]) / (1 - ar @ acf[:k])
        ar = np.append(ar - partial[k] * ar[::-1], partial[k])
    return partial


def _arch(residuals: Floats, lags: int) -> float:
    """Return Engle's statistic: n R² of a regression of the squared residuals on their past."""
    windows = np.lib.stride_tricks.sliding_window_view(residuals**2, lags + 1)
    if not np.isfinite(windows).all():
        return np.nan
    windows = windows - windows.mean(axis=0)
    past, now = windows[:, :-1], windows[:, -1]
    explained = past @ np.linalg.lstsq(past, now)[0]
    return len(now) * (explained @ explained) / (now @ now or np.nan)
