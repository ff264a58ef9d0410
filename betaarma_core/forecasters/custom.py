"""A forecaster that the user wrote: a function `walk(y, horizon, rng)` that returns paths."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from betaarma_core.forecasters.paths import Paths
from betaarma_core.foundation.errors import EstimationError
from betaarma_core.foundation.streams import Stream

PathFunction = Callable[[pd.Series, int, np.random.Generator], ArrayLike]


@dataclass(frozen=True)
class CustomForecast(Paths):
    method = "custom"


def custom_forecast(
    function: PathFunction, y: pd.Series, horizon: int, stream: Stream, bounds: tuple[float, float]
) -> CustomForecast:
    """Call the user's function, and check what it returns.

    Paths that pass a bound are kept as they are, so that the scores show it.
    """
    try:
        paths = np.asarray(function(y.copy(), horizon, stream.generator()), dtype=np.float64)
    except (Exception, SystemExit) as error:
        raise EstimationError(f"The function raised {type(error).__name__}: {error}") from error
    if paths.ndim != 2 or paths.shape[1] != horizon or not len(paths):
        raise EstimationError(
            f"The function returned the shape {paths.shape}. Return a row for each future, with "
            f"{horizon} columns."
        )
    if not np.isfinite(paths).all():
        raise EstimationError("The function returned NaN or infinity. Return finite values.")
    return CustomForecast(paths, bounds=bounds)
