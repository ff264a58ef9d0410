"""Scores for a table of past forecasts, and tests of whether one method beat another.

A table of outcomes has a row for each origin, method, level and horizon, with the columns
`point`, `lower`, `upper` and `actual`. The library's backtest and the pipeline both use it.
"""

import math
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from betaarma_core.evaluation.merit import figures_of_merit
from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.errors import BetaARMAWarning, DataError
from betaarma_core.foundation.missing import warn_of_gaps
from betaarma_core.foundation.validation import check_numbers

COMPARISON_COLUMNS = [
    "level", "horizon", "method", "best_method", "n", "mean_difference", "statistic", "p_value",
]  # fmt: skip
NO_TEST = "A test needs more origins than twice the horizon, and a difference that varies."


class DieboldMariano(NamedTuple):
    #: Positive if the first method's loss was the larger.
    statistic: float
    pvalue: float


def diebold_mariano(first: ArrayLike, second: ArrayLike, horizon: int = 1) -> DieboldMariano:
    """Test whether two methods have the same expected loss.

    Forecasts from neighbouring origins overlap, so their losses are correlated for up to
    `horizon` − 1 origins. The variance allows for that, with the small-sample correction of
    Harvey, Leybourne and Newbold (1997). If that variance is not positive, Bartlett's weights are
    used.

    Parameters
    ----------
    first, second : array_like
        Each method's loss at the same origins, in order of time. An origin at which either is
        missing does not count.
    horizon : int
        How many origins one forecast spans.

    Returns
    -------
    (statistic, pvalue)
        The p-value is two-sided. With no more than 2 × `horizon` origins, or if the difference
        never varies, both are NaN and a warning says so.

    Examples
    --------
    >>> from betaarma_core import diebold_mariano
    >>> round(diebold_mariano([3, 5, 4, 6, 5], [2, 3, 3, 3, 4]).statistic, 2)
    4.0
    """
    first, second = check_numbers(first, "first"), check_numbers(second, "second")
    if first.ndim != 1 or first.shape != second.shape or horizon < 1:
        raise DataError("Give two series of losses of one length, and a horizon of at least 1.")
    warn_of_gaps(first - second, "pairs of losses")
    test = _test_of_no_difference(first - second, horizon)
    if np.isnan(test.statistic):
        warnings.warn(f"The test gave NaN. {NO_TEST}", BetaARMAWarning, stacklevel=2)
    return test


def _test_of_no_difference(differences: Floats, horizon: int) -> DieboldMariano:
    # SciPy is slow to import, and most commands never get here.
    from scipy import special

    seen = differences[~np.isnan(differences)]
    if (count := len(seen)) <= 2 * horizon or np.ptp(seen) == 0:
        return DieboldMariano(np.nan, np.nan)
    centred = np.nan_to_num(differences - seen.mean())
    covariances = np.correlate(np.append(centred, np.zeros(horizon - 1)), centred) / count
    variance = 2 * covariances.sum() - covariances[0]
    if variance <= 0:
        variance = 2 * covariances @ (1 - np.arange(horizon) / horizon) - covariances[0]
    correction = (count + 1 - 2 * horizon + horizon * (horizon - 1) / count) / count
    statistic = float(seen.mean() * np.sqrt(correction * count / variance))
    return DieboldMariano(statistic, float(2 * special.stdtr(count - 1, -abs(statistic))))


def interval_scores(outcomes: pd.DataFrame, span: float) -> pd.DataFrame:
    """Return the figures of merit by method, level and horizon.

    A row whose horizon is missing covers all horizons.
    """
    scores = []
    for (method, level), rows in outcomes.groupby(["method", "level"]):
        values = rows[["actual", "lower", "upper", "point"]].to_numpy()
        for horizon, kept in by_horizon(rows):
            actual, lower, upper, point = values[kept].T
            figures = figures_of_merit(actual, lower, upper, level, point, span)
            if "crps" in rows:
                figures["crps"] = rows["crps"].to_numpy()[kept].mean()
            scores.append(
                {"method": method, "level": level, "horizon": horizon, "n": len(actual), **figures}
            )
    return pd.DataFrame(scores)


def against_the_best(outcomes: pd.DataFrame, step: int = 1) -> pd.DataFrame:
    """Test each method's interval score against the best method's, on the forecasts that both made.

    The origins are `step` apart. In the test of all horizons together, the loss at an origin is the
    mean over its horizons.
    """
    if outcomes.empty:
        return pd.DataFrame(columns=COMPARISON_COLUMNS)
    actual, lower, upper = outcomes["actual"], outcomes["lower"], outcomes["upper"]
    miss = np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0)
    losses = outcomes.assign(loss=upper - lower + 2 * miss / (1 - outcomes["level"]))
    wide = losses.pivot(index=["level", "origin", "horizon"], columns="method", values="loss")
    methods, tests = list(wide.columns), []
    for level, rows in wide.reset_index().groupby("level"):
        all_losses, origins = rows[methods].to_numpy(), pd.factorize(rows["origin"])[0]
        for horizon, kept in by_horizon(rows):
            overlap = math.ceil(int(horizon or rows["horizon"].max()) / step)
            for method, best, *test in _tests(all_losses[kept], origins[kept], overlap):
                tests.append((level, horizon, methods[method], methods[best], *test))
    return pd.DataFrame(tests, columns=COMPARISON_COLUMNS)


def _tests(
    losses: np.ndarray, origins: np.ndarray, overlap: int
) -> Iterator[tuple[int, int, int, float, float, float]]:
    """Yield (method, best method, origins, mean difference, statistic, p-value) for each test.

    `losses` has a column for each method, and NaN where the method made no forecast.
    """
    made = ~np.isnan(losses)
    present = np.flatnonzero(made.any(axis=0))
    # Methods are ranked on the forecasts that all of them made, so that none wins by skipping the
    # hard origins.
    common = made[:, present].all(axis=1)
    ranked = losses[common if common.any() else slice(None)][:, present]
    best = int(present[np.nanmean(ranked, axis=0).argmin()])
    for method in present[present != best]:
        both = made[:, method] & made[:, best]
        if both.any():
            gaps = losses[both, method] - losses[both, best]
            counts = np.bincount(origins[both])
            means = np.bincount(origins[both], gaps)[counts > 0] / counts[counts > 0]
            test = _test_of_no_difference(means, overlap)
            yield int(method), best, len(means), float(means.mean()), test.statistic, test.pvalue


def by_horizon(rows: pd.DataFrame) -> Iterator[tuple[int | None, np.ndarray]]:
    """Yield a mask that selects all horizons together, and then a mask for each horizon."""
    horizons = rows["horizon"].to_numpy()
    yield None, np.ones(len(horizons), dtype=bool)
    for horizon in np.unique(horizons):
        yield int(horizon), horizons == horizon
