"""Ensembles of inflow. A *trace* is one possible sequence of inflows, such as a past year's.

The simulated paths are shared among the traces by the traces' weights.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from betaarma_core.foundation.arrays import Floats, Integers
from betaarma_core.foundation.errors import DataError, SpecificationError
from betaarma_core.foundation.validation import check_numbers
from betaarma_core.projection.record import monthly
from betaarma_core.projection.regression import PATHS, YEAR

#: Each path's place in (0, 1). The places are evenly spaced and well mixed, so that every trace
#: meets every kind of simulated operator.
_PLACES = (np.argsort(np.argsort(np.arange(PATHS) * (5**0.5 - 1) / 2 % 1)) + 0.5) / PATHS


@dataclass(frozen=True)
class Traces:
    names: list[Any]
    #: A row for each month ahead, and a column for each trace. It is NaN after a trace has ended.
    inflow: Floats
    weights: Floats

    @classmethod
    def of(cls, table: pd.DataFrame, weights: Any, months: pd.PeriodIndex) -> "Traces":
        if not 0 < table.shape[1] <= PATHS or table.columns.has_duplicates:
            raise DataError(f"inflow must have 1 to {PATHS} traces, each with a name of its own.")
        if pd.api.types.is_integer_dtype(table.index):
            inflow = check_numbers(table.to_numpy(), "inflow")[: len(months)]
            inflow = np.vstack(
                [inflow, np.full((len(months) - len(inflow), table.shape[1]), np.nan)]
            )
        else:
            rows = monthly(pd.Series(np.arange(len(table)), table.index), "inflow").reindex(months)
            values = check_numbers(table.to_numpy(), "inflow")
            inflow = np.where(
                rows.isna().to_numpy()[:, None], np.nan, values[rows.fillna(0).astype(int)]
            )
        is_known = np.isfinite(inflow)
        is_broken = (
            ~is_known[0]
            | (is_known[1:] & ~is_known[:-1]).any(axis=0)
            | np.isinf(inflow).any(axis=0)
        )
        if is_broken.any():
            trace = is_broken.argmax()
            raise DataError(
                f"The inflow {table.columns[trace]!r} has no value for "
                f"{months[is_known[:, trace].argmin()]}. "
                f"It must run unbroken from {months[0]}."
            )
        return cls(list(table.columns), inflow, _checked_weights(weights, table.columns))

    def weighted(self, terciles: "Terciles | None") -> Floats:
        if terciles is None:
            return self.weights
        if (self.weights > 0).sum() < 3:
            raise SpecificationError(
                "Terciles weight an ensemble, so they need three traces or more."
            )
        shortest = int(np.isfinite(self.inflow).all(axis=1).sum())
        return terciles.reweighted(self.inflow[:shortest], self.weights)

    def of_each_path(self, terciles: "Terciles | None") -> Integers:
        """Return the number of the trace that each path follows."""
        return np.searchsorted(np.cumsum(self.weighted(terciles)), _PLACES)


@dataclass(frozen=True)
class Terciles:
    """A seasonal outlook: the chances that the season is in the dry, middle or wet third."""

    chances: Floats
    months: int

    @classmethod
    def of(cls, chances: Any, months: int) -> "Terciles":
        given = check_numbers(chances, "terciles")
        if given.shape != (3,) or not (given >= 0).all() or not abs(given.sum() - 1) <= 0.011:
            raise SpecificationError(
                "terciles are the chances of a dry, a normal and a wet season, and add up to 1, "
                f"as 0.5, 0.3, 0.2 do; not {chances!r}."
            )
        return cls(given / given.sum(), months)

    def reweighted(self, inflow: Floats, weights: Floats) -> Floats:
        """Return new weights for the columns of `inflow`, which give each third its chance.

        A column that lies across the border of two thirds gets a part of its weight from each.
        """
        order = np.argsort(inflow[: self.months].sum(axis=0), kind="stable")
        ranks = np.r_[0, np.cumsum(weights[order])]
        moved = np.interp(ranks, [0, 1 / 3, 2 / 3, 1], np.r_[0, np.cumsum(self.chances)])
        return np.diff(moved)[np.argsort(order)]

    def resampled(self, inflow: Floats) -> Integers:
        """Choose paths, some of them several times, so that each third has its chance."""
        weights = self.reweighted(inflow, np.full(PATHS, 1 / PATHS))
        return np.searchsorted(np.cumsum(weights), (np.arange(PATHS) + 0.5) / PATHS)


def _checked_weights(weights: Any, names: pd.Index) -> Floats:
    if weights is None:
        return np.full(len(names), 1 / len(names))
    if isinstance(weights, dict | pd.Series):
        weights = pd.Series(weights).reindex(names)
    given = check_numbers(weights, "weights")
    if given.shape != (len(names),) or not (given >= 0).all() or not 0 < given.sum() < np.inf:
        raise SpecificationError(
            f"weights must be a number from 0 up for each of the {len(names)} traces, and not all "
            "0."
        )
    return given / given.sum()


def replayed(inflow: pd.Series, year: int, months: pd.PeriodIndex) -> pd.Series:
    """Return consecutive months of `inflow` from that year on, up to the first gap."""
    values = _unbroken_from(inflow, year, months[0], len(months))
    return pd.Series(values, months[: len(values)], name=inflow.name)


def _unbroken_from(inflow: pd.Series, year: int, like: pd.Period, count: int) -> Floats:
    """Return up to `count` values, from the calendar month of `like` in that year."""
    known, wanted = inflow.index.asi8, like.ordinal + YEAR * (year - like.year) + np.arange(count)
    places = np.searchsorted(known, wanted).clip(max=len(known) - 1)
    values = np.where(known[places] == wanted, inflow.to_numpy(dtype=float)[places], np.nan)
    return values[np.logical_and.accumulate(np.isfinite(values))]


def replayed_or_refused(inflow: pd.Series, year: int, months: pd.PeriodIndex) -> pd.Series:
    if (found := replayed(inflow, year, months)).empty:
        raise _no_inflow(months[0], str(year), inflow)
    return found


def calendar_year(inflow: pd.Series, year: int, months: pd.PeriodIndex) -> pd.Series:
    """Return the inflow in `year` of the same calendar month as each of `months`."""
    of_year = inflow[inflow.index.year == year]
    return by_calendar_month(of_year.set_axis(of_year.index.month), months, str(year), inflow)


def by_calendar_month(
    values: pd.Series, months: pd.PeriodIndex, source: str, record: pd.Series
) -> pd.Series:
    """Return the value for each of `months`, from `values` indexed by calendar month.

    `source` and `record` only serve to word the error if a value is missing.
    """
    ahead = values.reindex(months.month).set_axis(months)
    if ahead.isna().any():
        raise _no_inflow(ahead.isna().idxmax(), source, record)
    return ahead


def _no_inflow(month: pd.Period, source: str, record: pd.Series) -> DataError:
    known = record.dropna().index
    return DataError(
        f"There is no inflow for {month.strftime('%B')} in {source}. "
        f"What is known at this origin runs from {known[0]} to {known[-1]}."
    )


def past_years(inflow: pd.Series, months: pd.PeriodIndex) -> pd.DataFrame:
    """Return a trace for each year with twelve known months, so that all horizons agree."""
    first, count, kept = months[0], max(len(months), YEAR), {}
    for year in range(inflow.index[0].year, inflow.index[-1].year + 1):
        if len(trace := _unbroken_from(inflow, year, first, count)) >= YEAR:
            kept[year] = np.append(trace, np.full(count - len(trace), np.nan))[: len(months)]
    if not kept:
        raise DataError(
            f"The record has no twelve unbroken months of inflow from a {months[0].strftime('%B')}."
        )
    return pd.DataFrame(kept, months)
