"""Choosing the orders of a βARMA model by exhaustive search."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import pandas as pd

from betaarma_core.foundation.errors import DataError, EstimationError, SpecificationError
from betaarma_core.foundation.validation import check_count, check_series
from betaarma_core.model.arma import BetaARMA
from betaarma_core.model.fit import BetaARMAFit

MAX_ORDER = 12
# A model with fewer scored values than this per parameter can fit noise almost exactly.
VALUES_PER_PARAMETER = 3


@dataclass(frozen=True)
class Selection:
    #: The winner, fitted again on the whole series.
    fit: BetaARMAFit
    #: Every candidate on the common sample, best first.
    table: pd.DataFrame


def select_order(
    y: Any,
    max_ar: int = MAX_ORDER,
    max_ma: int = MAX_ORDER,
    criterion: str = "aic",
    exog: Any = None,
    link: str = "logit",
    ma_error: str = "link",
    allow_boundary: bool = False,
) -> Selection:
    """Fit every βARMA(p, q) up to the given orders, and keep the best by "aic" or "bic".

    All candidates condition on the same first max(`max_ar`, `max_ma`) values. One cannot win if it
    did not converge, has under three values per parameter or, unless `allow_boundary`, has an MA
    root on the unit circle, where the criteria's penalties do not hold.
    """
    if criterion not in ("aic", "bic"):
        raise SpecificationError(f"criterion is 'aic' or 'bic', not {criterion!r}.")
    max_ar = check_count(max_ar, "max_ar", 0, MAX_ORDER)
    max_ma = check_count(max_ma, "max_ma", 0, MAX_ORDER)
    common = max(max_ar, max_ma)
    scored = len(check_series(y)) - common
    if scored < max_ar + max_ma + 4:
        raise DataError(
            f"{scored + common} values are too few to compare orders up to ({max_ar}, {max_ma}). "
            "Lower max_ar and max_ma."
        )
    rows = []
    for p, q in product(range(max_ar + 1), range(max_ma + 1)):
        fit = BetaARMA(p, q, link, ma_error).fit(y, exog, hold_back=common, warn=False)
        eligible = (
            fit.converged
            and (allow_boundary or not fit.on_boundary)
            and scored >= VALUES_PER_PARAMETER * len(fit.params)
        )
        rows.append((p, q, fit.loglik, fit.aic, fit.bic, fit.converged, fit.on_boundary, eligible))
    columns = ["ar", "ma", "loglik", "aic", "bic", "converged", "on_boundary", "eligible"]
    table = pd.DataFrame(rows, columns=columns).sort_values(
        ["eligible", criterion], ascending=[False, True], ignore_index=True
    )
    if not table["eligible"].any():
        raise EstimationError("No candidate model converged. Check the series, or use more data.")
    winner = BetaARMA(int(table["ar"][0]), int(table["ma"][0]), link, ma_error)
    return Selection(winner.fit(y, exog), table)
