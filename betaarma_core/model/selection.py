"""Chooses the orders of a βARMA model by trying every combination."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from betaarma_core.estimation.families import COUNTS
from betaarma_core.estimation.maximum import refit
from betaarma_core.foundation.arrays import Covariates, Values
from betaarma_core.foundation.errors import DataError, EstimationError, SpecificationError
from betaarma_core.foundation.missing import count_seen, warn_of_gaps
from betaarma_core.foundation.validation import check_count, check_period, check_series
from betaarma_core.model.arma import BetaARMA
from betaarma_core.model.fit import BetaARMAFit

MAX_ORDER = 12
#: A search that is quick enough to repeat at every origin. The full one takes many seconds.
LOW_ORDERS: dict[str, Any] = {"max_ar": 4, "max_ma": 2}
# A model with fewer scored values than this per parameter can fit noise almost exactly.
VALUES_PER_PARAMETER = 3
_TRIAL_REFITS = 100
_MOST_LOST = 0.05


@dataclass(frozen=True)
class Selection:
    """What `select_order` found.

    Attributes
    ----------
    fit : BetaARMAFit
        The winner, fitted again on the whole series.
    table : DataFrame
        Every candidate on the common sample, best first.

    Examples
    --------
    >>> from betaarma_core import datasets, select_order
    >>> len(select_order(datasets.proportions(), max_ar=2, max_ma=1).table)
    6
    """

    fit: BetaARMAFit
    table: pd.DataFrame


def select_order(
    y: Values,
    max_ar: int = MAX_ORDER,
    max_ma: int = MAX_ORDER,
    criterion: str = "aic",
    exog: Covariates = None,
    link: str = "logit",
    ma_error: str = "link",
    allow_boundary: bool = False,
    *,
    max_seasonal_ar: int = 0,
    max_seasonal_ma: int = 0,
    max_harmonics: int = 0,
    max_precision_harmonics: int = 0,
    period: int | None = None,
    long_memory: bool = False,
    family: str = "beta",
    precision_exog: Covariates = None,
) -> Selection:
    """Fit every combination of orders on a common sample, and choose the best.

    A model cannot win if it did not converge, has under three values per parameter, or loses over
    5% of 100 trial refits, as its bootstrap intervals would then be unreliable.

    Parameters
    ----------
    y : array_like or Series
        Values strictly between 0 and 1. NaN, a masked value or an absent date is a gap.
    max_ar, max_ma : int
        The largest orders to try, up to 12.
    criterion : {"aic", "bic"}
    exog, precision_exog : array_like or DataFrame, optional
        Covariates of the mean and of the log precision, a row for each value.
    link, ma_error, period, long_memory, family
        As for `BetaARMA`, and the same in every candidate.
    allow_boundary : bool
        Whether a fit that ends on a limit may win.
    max_seasonal_ar, max_seasonal_ma, max_harmonics, max_precision_harmonics : int
        The most of each seasonal term to try. Each multiplies the number of fits.

    Returns
    -------
    Selection

    Examples
    --------
    >>> from betaarma_core import datasets, select_order
    >>> best = select_order(datasets.proportions(), 2, 1, "bic", max_harmonics=2)
    >>> best.fit.model.ar_lags, best.fit.model.harmonics
    ((1,), 1)
    """
    if criterion not in ("aic", "bic"):
        raise SpecificationError(f"criterion is 'aic' or 'bic', not {criterion!r}.")
    if family == COUNTS:
        raise SpecificationError("select_order is for shares. For counts, compare the fits' `bic`.")
    most = {
        "ar": max_ar,
        "ma": max_ma,
        "seasonal_ar": max_seasonal_ar,
        "seasonal_ma": max_seasonal_ma,
        "harmonics": max_harmonics,
        "precision_harmonics": max_precision_harmonics,
    }
    most = {key: check_count(value, f"max_{key}", 0, MAX_ORDER) for key, value in most.items()}
    most = {key: value for key, value in most.items() if value or key in ("ar", "ma")}
    values, _, timeline = check_series(y)
    fixed: dict[str, Any] = {
        "link": link,
        "ma_error": ma_error,
        "long_memory": long_memory,
        "family": family,
    }
    fixed["period"] = check_period(period, timeline) if len(most) > 2 else None

    def model(orders: Iterable[int]) -> BetaARMA:
        keywords: dict[str, Any] = dict(zip(most, orders, strict=True))
        return BetaARMA(**fixed, **keywords)

    largest = model(most.values())
    common, scored = largest.largest_lag, count_seen(values[largest.largest_lag :])
    if scored < sum(most.values()) + max_harmonics + max_precision_harmonics + long_memory + 4:
        raise DataError(
            f"{count_seen(values)} values are too few to compare orders up to "
            f"({', '.join(map(str, most.values()))}). Lower "
            f"{' and '.join(f'max_{key}' for key in most)}."
        )

    def fitted(orders: Iterable[int], hold_back: int | None) -> BetaARMAFit:
        return model(orders).fit(
            y, exog, precision_exog=precision_exog, hold_back=hold_back, warn=False
        )

    table = _compare_orders(most, partial(fitted, hold_back=common), allow_boundary)
    table = table.sort_values(criterion).assign(refits_lost=np.nan)
    for row in table.index[table["eligible"]]:
        fit = fitted([int(table.loc[row, key]) for key in most], None)
        table.loc[row, "refits_lost"] = lost = _share_lost(fit)
        if lost <= _MOST_LOST:
            warn_of_gaps(values)
            fit.warn_of_trouble()
            ranked = table.sort_values("eligible", ascending=False, kind="stable")
            return Selection(fit, ranked.reset_index(drop=True))
        table.loc[row, "eligible"] = False
    raise EstimationError("No candidate model converged. Check the series, or use more data.")


def _compare_orders(
    largest: dict[str, int], fitted: Callable[[Iterable[int]], BetaARMAFit], allow_boundary: bool
) -> pd.DataFrame:
    """Fit every combination of orders up to `largest`, and return a row for each."""
    rows = []
    for orders in product(*(range(order + 1) for order in largest.values())):
        fit = fitted(orders)
        eligible = (
            fit.converged
            and (allow_boundary or not fit.on_boundary)
            and fit.nobs >= VALUES_PER_PARAMETER * len(fit.params)
        )
        rows.append(
            (*orders, fit.loglik, fit.aic, fit.bic, fit.converged, fit.on_boundary, eligible)
        )
    columns = [*largest, "loglik", "aic", "bic", "converged", "on_boundary", "eligible"]
    return pd.DataFrame(rows, columns=columns)


def _share_lost(fit: BetaARMAFit) -> float:
    """Return the share of refits that fail, on series that are redrawn from the fit.

    The seed is fixed, so that the same data always selects the same model.
    """
    context = fit.sample_context()
    samples = context.redraw(_TRIAL_REFITS, np.random.default_rng(0))
    return float(np.mean(~refit(context.engine, samples, context.start).converged))
