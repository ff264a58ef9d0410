"""Two ordinary forecasters to compare with. Their limits are left free to cross the bounds."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.errors import ConvergenceWarning, DataError, EstimationError
from betaarma_core.foundation.tables import by_date, limits_table, tail_probabilities
from betaarma_core.foundation.validation import (
    check_horizon,
    check_lags,
    check_period,
    check_series,
)


def gaussian_arma(
    y: Any,
    horizon: int,
    levels: Iterable[float] = (0.9,),
    ar: int | Iterable[int] = 1,
    ma: int | Iterable[int] = 0,
    *,
    dates: bool = False,
) -> pd.DataFrame:
    """A stationary Gaussian ARMA with a mean, by statsmodels' exact maximum likelihood."""
    from statsmodels.tsa.arima.model import ARIMA

    (values, _, timeline), horizon = check_series(y), check_horizon(horizon)
    order = (list(check_lags(ar, "ar")) or 0, 0, list(check_lags(ma, "ma")) or 0)
    # The optimiser's tolerances suit values of unit size.
    centre, scale = values.mean(), values.std() or 1.0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # notes on starting values; convergence is read below
        try:
            # concentrate_scale would be faster, but its forecast variances are wrong.
            fit = ARIMA((values - centre) / scale, order=order).fit(
                cov_type="none", method_kwargs={"maxiter": 200}
            )
        except np.linalg.LinAlgError as error:
            raise EstimationError(
                f"The Gaussian ARMA could not be fitted ({error}). Try smaller orders."
            ) from None
        forecast = fit.get_forecast(horizon)
    if not np.isfinite(forecast.predicted_mean + forecast.se_mean).all():
        raise EstimationError("The Gaussian ARMA gave no finite forecast. Try smaller orders.")
    if not fit.mle_retvals["converged"]:
        warnings.warn("The Gaussian ARMA did not converge.", ConvergenceWarning, stacklevel=2)
    point = centre + scale * forecast.predicted_mean
    return by_date(_normal_limits("arma", levels, point, scale * forecast.se_mean), timeline, dates)


def seasonal_naive(
    y: Any,
    horizon: int,
    levels: Iterable[float] = (0.9,),
    period: int | None = None,
    *,
    dates: bool = False,
) -> pd.DataFrame:
    """The value a season before, with the spread of past changes over a season."""
    (values, _, timeline), steps = check_series(y), np.arange(check_horizon(horizon))
    if len(values) <= (period := check_period(period, timeline)):
        raise DataError(f"A seasonal naive forecast needs more than {period} values.")
    variance = np.mean((values[period:] - values[:-period]) ** 2)
    point = values[-period:][steps % period]
    deviation = np.sqrt(variance * (steps // period + 1))
    return by_date(_normal_limits("seasonal_naive", levels, point, deviation), timeline, dates)


def _normal_limits(
    method: str, levels: Iterable[float], point: Floats, deviation: Floats
) -> pd.DataFrame:
    levels = list(levels)
    quantiles = point + np.outer(special.ndtri(tail_probabilities(levels)), deviation)
    return limits_table(method, levels, point, quantiles)
