"""A series and its covariates, matched row by row and put oldest first."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from betaarma_core.foundation.arrays import Covariates, Floats, Integers, Values
from betaarma_core.foundation.errors import DataError
from betaarma_core.foundation.missing import interpolated
from betaarma_core.foundation.timeline import Timeline, dates_of, in_order
from betaarma_core.foundation.validation import check_exog, check_series, check_trials, check_within


class Sample(NamedTuple):
    # A missing value is NaN.
    values: Floats
    # The index of the caller's series, if it had one.
    labels: pd.Index | None
    timeline: Timeline | None
    # There is a row for each covariate.
    covariates: Floats
    names: list[str]
    precision_covariates: Floats
    precision_names: list[str]


def matched(
    y: Values,
    exog: Covariates,
    precision_exog: Covariates = None,
    bounds: tuple[float, float] | None = None,
) -> Sample:
    """Check a series, and match its covariates to it.

    Rows are matched by date if both have dates, by label if they have the same labels, and
    otherwise by position. A covariate that is missing together with its value is interpolated.
    """
    values, order, timeline = check_within(y, bounds) if bounds else check_series(y)
    missing, given_count = np.isnan(values), len(values) if isinstance(order, slice) else len(y)
    index = y.index[order] if isinstance(y, pd.Series | pd.DataFrame) else None
    if timeline and given_count < len(values):
        index = timeline.dates

    def match(table: Any, name: str) -> tuple[Floats, list[str]]:
        if table is None:
            return check_exog(None, len(values))
        row_order, rows = order, given_count
        if timeline and (given := dates_of(table)) is not None:
            row_order, rows = timeline.positions(timeline.dates, given, name, missing), len(table)
        elif index is not None and _same_labels(index, table):
            table, row_order = table.loc[index], slice(None)
        # A covariate is needed only beside a value that was seen.
        unused = np.ones(rows, dtype=bool)
        unused[np.arange(rows)[row_order][~missing]] = False
        covariates, names = check_exog(table, rows, name, unused)
        ordered = in_order(covariates.T, row_order).T
        return np.array([interpolated(row) for row in ordered]).reshape(ordered.shape), names

    return Sample(
        values, index, timeline, *match(exog, "exog"), *match(precision_exog, "precision_exog")
    )


def matched_counts(y: Values, exog: Covariates, trials: Any) -> tuple[Sample, Floats]:
    """Check counts, and match their covariates and trials. A count out of 0 trials is missing."""
    sample = matched(y, exog, bounds=(0, np.inf))
    counts = sample.values
    if np.ndim(trials):
        if dates_of(trials) is None and len(trials) != len(y):
            raise DataError(f"Give one number of trials, or one for each of the {len(y)} counts.")
        trials = matched(y, trials, bounds=(0, np.inf)).covariates[0]
        counts[(counts == 0) & (trials == 0)] = np.nan
        # A missing count needs trials too, so that it can be drawn.
        trials = np.where(np.isnan(counts), np.round(trials).clip(1), trials)
    trials = check_trials(trials, len(counts))
    if (bad := (counts > trials) | (counts % 1 > 0)).any():
        at = int(bad.argmax())
        raise DataError(
            f"The count at {at if sample.labels is None else sample.labels[at]}, {counts[at]:g}, "
            f"is not a whole number from 0 to its {trials[at]:g} trials. Pass counts, not shares."
        )
    return sample, trials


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
