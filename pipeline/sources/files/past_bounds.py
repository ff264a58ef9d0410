"""Holds each single reading against the bounds, since a month's mean can hide one that is past."""

import numpy as np
import pandas as pd

from pipeline.errors import MOST_LISTED, every, some
from pipeline.notes import Note, problem, warning
from pipeline.settings import SeriesSettings
from pipeline.settings.dated import dated_option
from pipeline.sources.outliers import WIDEST_SPILL, is_vouched_for
from pipeline.sources.readings import Readings


def screened(singles: pd.Series, readings: Readings, series: SeriesSettings) -> pd.Series:
    """Note the readings that are past a bound. Return `singles`, clipped where that was asked for.

    A reservoir can spill, or be drawn below its intake. Such readings count as measured. Any other
    stops the series if a month's value rests on it.
    """
    months = singles.index.to_period("M")
    values, low, highs = singles.to_numpy(), readings.bounds[0], _upper_bounds(readings, months)
    excess = np.maximum(low - values, values - highs) / (readings.bounds[1] - low)
    # The tolerance allows for rounding in a capacity that was converted from another unit.
    is_past = excess > 1e-9
    if not is_past.any():
        return singles
    is_unnamed = is_past & ~_is_named_elsewhere(singles.index, readings)
    is_true = _is_reached(values, excess, low)
    if not series.clip_to_bounds:
        is_true &= excess <= WIDEST_SPILL
    is_true[is_past] |= [
        is_vouched_for(str(day), series.real) for day in singles.index.date[is_past]
    ]
    is_month_end = singles.index.isin(singles.index[~months.duplicated(keep="last")])
    is_used = months.isin(readings.months.index) & (is_month_end | (series.aggregate == "mean"))
    is_wrong = is_unnamed & is_used & ~is_true
    if len(kept := singles[is_unnamed & ~is_wrong]):
        text = f"Single readings past a bound, taken as measured: {some(_listed(kept))}."
        readings.notes.append(Note(text) if series.clip_to_bounds else warning(text))
    if not is_wrong.any():
        return singles
    if not series.clip_to_bounds:
        readings.notes.append(problem(_about_wrong(singles[is_wrong], readings)))
        return singles
    text = f"Single readings counted as full or empty: {every(_listed(singles[is_wrong]))}."
    readings.notes.append(Note(text))
    return pd.Series(np.where(is_wrong, values.clip(low, highs), values), singles.index)


def _upper_bounds(readings: Readings, months: pd.PeriodIndex) -> np.ndarray:
    """Return the upper bounds, while `capacities` still holds the amounts as they were given."""
    if readings.capacities is None or readings.is_share:
        return np.full(len(months), readings.bounds[1])
    return readings.bounds[1] * readings.capacity_in(months) / readings.capacities.iloc[-1]


def _is_named_elsewhere(days: pd.DatetimeIndex, readings: Readings) -> np.ndarray:
    """Mark the readings of a month that is itself past a bound, and those that are suspect."""
    values = readings.months["value"]
    is_past = (values < readings.bounds[0]) | (values > _upper_bounds(readings, values.index))
    found = days.to_period("M").isin(values.index[is_past])
    for outlier in readings.outliers:
        if outlier.material and isinstance(outlier.first, pd.Timestamp):
            found |= (days >= outlier.first) & (days <= outlier.last)
    return found


def _is_reached(values: np.ndarray, excess: np.ndarray, low: float) -> np.ndarray:
    """Mark the runs past a bound that the series could have reached.

    A flood may come in one step, but a reservoir is emptied by its usual ones.
    """
    is_past, steps = excess > 1e-9, np.abs(np.diff(values))
    largest = steps[~(is_past[1:] | is_past[:-1])].max(initial=0)
    found = np.zeros(len(values), dtype=bool)
    edges = np.flatnonzero(np.diff(np.r_[0, is_past, 0]))
    for first, after in zip(edges[::2], edges[1::2], strict=True):
        crossings = steps[max(first - 1, 0) : first] if first else steps[after - 1 : after]
        is_gradual = values[first] > low or (crossings <= largest).all()
        found[first:after] = is_gradual and excess[first] <= WIDEST_SPILL
    return found


def _listed(singles: pd.Series) -> list[str]:
    return [f"{day.date()} ({value:g})" for day, value in singles.items()]


def _about_wrong(wrong: pd.Series, readings: Readings) -> str:
    days = [str(day.date()) for day in wrong.index.unique()[:MOST_LISTED]]
    drop = " ".join(dated_option("drop", day, readings.label) for day in days)
    marker = ""
    if len(wrong) > 1 and wrong.nunique() == 1 and not readings.label:
        marker = f" If it stands for no reading, --missing {wrong.iloc[0]:.15g} does the same."
    return (
        f"These readings are past the bounds {readings.bounds[0]:g} and {readings.bounds[1]:g}: "
        f"{every(_listed(wrong))}. If they are wrong, correct them or pass {drop}.{marker} To "
        "count them as full or empty, pass --clip-to-bounds."
    )
