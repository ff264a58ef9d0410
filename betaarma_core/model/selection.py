"""Choosing the orders of a βARMA model by exhaustive search."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from betaarma_core.estimation.maximum import refit
from betaarma_core.foundation.errors import DataError, EstimationError, SpecificationError
from betaarma_core.foundation.validation import check_count, check_series
from betaarma_core.model.arma import BetaARMA
from betaarma_core.model.fit import BetaARMAFit

MAX_ORDER = 12
# A model with fewer scored values than this per parameter can fit noise almost exactly.
VALUES_PER_PARAMETER = 3
_TRIAL_REFITS = 100
_MOST_LOST = 0.05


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
    root on the unit circle, where the criteria's penalties do not hold. Nor can one whose
    bootstrap refits often fail: `refits_lost` is that share, for those that came to be tried.
    """
    if criterion not in ("aic", "bic"):
        raise SpecificationError(f"criterion is 'aic' or 'bic', not {criterion!r}.")
    max_ar = check_count(max_ar, "max_ar", 0, MAX_ORDER)
    max_ma = check_count(max_ma, "max_ma", 0, MAX_ORDER)
    common = max(max_ar, max_ma)
    scored = len(check_series(y).values) - common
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
    table = pd.DataFrame(rows, columns=columns).sort_values(criterion).assign(refits_lost=np.nan)
    for row in table[table["eligible"]].itertuples():
        fit = BetaARMA(row.ar, row.ma, link, ma_error).fit(y, exog, warn=False)
        table.loc[row.Index, "refits_lost"] = lost = _share_lost(fit)
        if lost <= _MOST_LOST:
            fit.warn_of_trouble()
            ranked = table.sort_values("eligible", ascending=False, kind="stable")
            return Selection(fit, ranked.reset_index(drop=True))
        table.loc[row.Index, "eligible"] = False
    raise EstimationError("No candidate model converged. Check the series, or use more data.")


def _share_lost(fit: BetaARMAFit) -> float:
    """Of refits to series redrawn from the fit. The draws are fixed, and so the choice is."""
    outlook = fit.outlook_in_sample()
    samples = outlook.redraw(_TRIAL_REFITS, np.random.default_rng(0))
    return float(np.mean(~refit(outlook.engine, samples, outlook.start).converged))
