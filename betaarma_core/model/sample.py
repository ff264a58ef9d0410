"""A series and its covariates, matched row by row and put oldest first."""

from typing import Any, NamedTuple

import pandas as pd

from betaarma_core.foundation.arrays import Covariates, Floats, Integers, Values
from betaarma_core.foundation.errors import DataError
from betaarma_core.foundation.timeline import Timeline, dates_of
from betaarma_core.foundation.validation import check_exog, check_series


class Sample(NamedTuple):
    values: Floats
    # The index of the caller's series, if it had one.
    labels: pd.Index | None
    timeline: Timeline | None
    # There is a row for each covariate.
    covariates: Floats
    names: list[str]
    precision_covariates: Floats
    precision_names: list[str]


def matched(y: Values, exog: Covariates, precision_exog: Covariates = None) -> Sample:
    """Check a series, and match its covariates to it.

    Rows are matched by date if both have dates, by label if they have the same labels, and
    otherwise by position.
    """
    values, order, timeline = check_series(y)
    index = y.index[order] if isinstance(y, pd.Series | pd.DataFrame) else None

    def match(table: Any, name: str) -> tuple[Floats, list[str]]:
        row_order = order
        if timeline and (given := dates_of(table)) is not None:
            table = table.iloc[timeline.positions(timeline.dates, given, name)]
            row_order = slice(None)
        elif index is not None and _same_labels(index, table):
            table, row_order = table.loc[index], slice(None)
        covariates, names = check_exog(table, len(values), name)
        return covariates[:, row_order].copy(), names

    return Sample(
        values, index, timeline, *match(exog, "exog"), *match(precision_exog, "precision_exog")
    )


def following(
    table: Any,
    name: str,
    expected: list[str],
    timeline: Timeline | None,
    horizon: int,
    order: Integers | slice,
) -> Floats:
    """Check the covariates' future values. They are matched by date, or else taken in `order`."""
    if timeline and (given := dates_of(table)) is not None:
        table = table.iloc[timeline.positions(timeline.after(horizon), given, name)]
        order = slice(None)
    future, names = check_exog(table, horizon, name)
    future = future[:, order]
    if sorted(names) == sorted(expected):
        return future[[names.index(column) for column in expected]]
    unnamed = not isinstance(table, pd.DataFrame) or expected[:1] == ["x1"]
    if len(names) != len(expected) or not unnamed:
        raise DataError(
            f"The model was fitted with the covariates {expected}, but {name} has {names}. "
            f"Pass their next {horizon} values as {name}."
        )
    return future


def _same_labels(index: pd.Index, exog: Any) -> bool:
    # Default row numbers are not labels. A reversed series beside freshly numbered covariates is
    # matched by position.
    if not isinstance(exog, pd.Series | pd.DataFrame) or isinstance(exog.index, pd.RangeIndex):
        return False
    return index.is_unique and len(exog) == len(index) and set(exog.index) == set(index)
