"""A series and its covariates, matched row by row and put oldest first."""

from typing import Any, NamedTuple

import pandas as pd

from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.timeline import Timeline, dates_of
from betaarma_core.foundation.validation import check_exog, check_series


class Sample(NamedTuple):
    values: Floats
    labels: pd.Index | None  # the caller's index
    timeline: Timeline | None
    covariates: Floats  # one per row
    names: list[str]


def matched(y: Any, exog: Any) -> Sample:
    """By date if both have dates, by label if they have the same labels, and else by position."""
    values, order, timeline = check_series(y)
    index = y.index[order] if isinstance(y, pd.Series | pd.DataFrame) else None
    if timeline and (given := dates_of(exog)) is not None:
        exog, order = exog.iloc[timeline.positions(timeline.dates, given, "exog")], slice(None)
    elif index is not None and _same_labels(index, exog):
        exog, order = exog.loc[index], slice(None)
    covariates, names = check_exog(exog, len(values))
    return Sample(values, index, timeline, covariates[:, order].copy(), names)


def _same_labels(index: pd.Index, exog: Any) -> bool:
    # Row numbers say nothing: a reversed series beside freshly numbered covariates is in order.
    if not isinstance(exog, pd.Series | pd.DataFrame) or isinstance(exog.index, pd.RangeIndex):
        return False
    return index.is_unique and len(exog) == len(index) and set(exog.index) == set(index)
