"""Correlograms and residual tests. statsmodels is slow to import, so it is loaded on first use."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.timeline import put_in_order
from betaarma_core.foundation.validation import check_count


def default_lags(n: int) -> int:
    """Hyndman and Athanasopoulos's rule, which the paper follows."""
    return max(1, min(10, n // 5))


def residual_tests(residuals: Floats, lags: int, n_fitted: int = 0) -> pd.DataFrame:
    """Statistic, degrees of freedom and p-value of each test, indexed by its name.

    The portmanteau tests give up a degree of freedom for each of the `n_fitted` ARMA
    coefficients, and keep at least one.
    """
    from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch

    lags = check_count(lags, "lags", 1, len(residuals) - 2)
    portmanteau = acorr_ljungbox(residuals, lags=[lags], boxpierce=True).iloc[0]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # its tuple is to become a named one
        arch = het_arch(residuals, nlags=lags)[0]
    statistics = [portmanteau["bp_stat"], portmanteau["lb_stat"], arch]
    freedom = [max(1, lags - n_fitted)] * 2 + [lags]
    return pd.DataFrame(
        {
            "statistic": statistics,
            "lags": lags,
            "df": freedom,
            "p_value": special.chdtrc(freedom, statistics),
        },
        index=pd.Index(["box_pierce", "ljung_box", "arch_lm"], name="test"),
    )


def correlogram(values: Any, lags: int = 24) -> pd.DataFrame:
    """`acf` and `pacf` by lag, up to half the length, with white noise's 95% `band`."""
    from statsmodels.tsa.stattools import acf, pacf

    values = np.asarray(values, dtype=np.float64)[put_in_order(values)[0]]
    lags = min(check_count(lags, "lags", 1, 100_000), len(values) // 2 - 1)
    return pd.DataFrame(
        {
            "acf": acf(values, nlags=lags)[1:],
            "pacf": pacf(values, nlags=lags, method="ldb")[1:],
            "band": special.ndtri(0.975) / np.sqrt(len(values)),
        },
        index=pd.RangeIndex(1, lags + 1, name="lag"),
    )
