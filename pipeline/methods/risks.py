"""The chance of passing each threshold, from simulated futures."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from pipeline.methods.method import Case

if TYPE_CHECKING:
    from betaarma_core.forecasters.paths import Paths

#: One number, or one for each calendar month.
Threshold = float | Sequence[float]


def threshold_in(threshold: Threshold, months: pd.PeriodIndex) -> np.ndarray:
    return np.broadcast_to(np.asarray(threshold, dtype=float), 12)[months.asi8 % 12]


def risk_rows(
    case: Case, futures: Paths, side: Literal["below", "above"] = "below"
) -> pd.DataFrame:
    """Return the chances of passing each threshold. `futures` must be in the series' unit."""
    months, parts = pd.period_range(case.origin.month + 1, periods=futures.paths.shape[1]), []
    for label, threshold in case.settings.edges(side).items():
        levels = threshold_in(threshold, months)
        chances = futures.chances_below if side == "below" else futures.chances_above
        then, ever = chances(levels)
        parts.append(
            {
                "horizon": np.arange(1, len(months) + 1),
                "threshold": levels,
                "label": np.full(len(months), label, dtype=object),
                f"probability_{side}": then,
                f"probability_ever_{side}": ever,
            }
        )
    names = parts[0] if parts else ()
    return pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in names})
