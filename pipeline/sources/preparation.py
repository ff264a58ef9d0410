"""Prepares any source's readings for forecasting: their span, their bounds and their gaps."""

from dataclasses import replace

import pandas as pd

from pipeline.errors import MOST_LISTED, every, some
from pipeline.notes import Note, problem, texts, warning
from pipeline.settings import SeriesSettings
from pipeline.settings.dated import dated_option
from pipeline.sources.balance import doubtful_units
from pipeline.sources.capacity import at_last_months_capacity
from pipeline.sources.monthly import absent, fill_gaps, spans
from pipeline.sources.outliers import WIDEST_SPILL, without
from pipeline.sources.readings import FlowReadings, Readings, UnreadableError
from pipeline.sources.sabesp.months import spills


def prepared(readings: Readings, series: SeriesSettings, last_day: pd.Timestamp | None) -> Readings:
    """Cut a source's readings to the months asked for, and apply the options on bounds and gaps.

    Raises:
        UnreadableError: With every problem that was found, here or in the source.
    """
    start = pd.Period(series.start) if series.start else None
    through = last_day and (last_day + pd.Timedelta(days=1)).to_period("M") - 1
    readings = at_last_months_capacity(replace(readings, months=readings.months.loc[start:through]))
    readings = _with_gaps_filled(_clipped(readings, series), series)
    if isinstance(flows := readings.flows, FlowReadings):
        flow_months = _flow_months(flows.months.loc[start:], readings)
        readings = replace(readings, flows=replace(flows, months=flow_months))
    if last_day:
        readings = _up_to(last_day, readings)
    if len(missing := absent(readings.months.index)):
        readings.notes.append(warning(f"{len(missing)} month(s) are missing: {spans(missing)}."))
    _screen_starting_points(readings, series)
    readings.notes.extend(doubtful_units(readings, series))
    if readings.problems:
        raise UnreadableError(
            f"{series.input_names}: {' '.join(texts(readings.problems))}".lstrip(": "), readings
        )
    return readings


def _clipped(readings: Readings, series: SeriesSettings) -> Readings:
    """Count a month past a bound as full or empty, if the option or a spill at Sabesp allows it."""
    months = readings.months
    low, high = readings.bounds[0], readings.upper_bounds(months.index)
    values = months["value"].to_numpy(dtype=float)
    may_pass = series.clip_to_bounds | spills(months, readings.bounds[1])
    past = ((values < low) | (values > high)) & may_pass
    clipped = months["value"][past].to_dict() if past.any() else {}
    if clipped:
        readings.notes.append(Note(f"Past a bound, and counted as full or empty: {some(clipped)}."))
        months = months.assign(value=months["value"].mask(past, values.clip(low, high)))
    return replace(readings, months=months, clipped=clipped)


def _with_gaps_filled(readings: Readings, series: SeriesSettings) -> Readings:
    months = fill_gaps(readings.months, series.fill_gaps, readings.notes)
    if readings.capacities is None:
        return replace(readings, months=months)
    capacities = pd.Series(readings.capacity_in(months.index), months.index)
    return replace(readings, months=months, capacities=capacities)


def _up_to(last_day: pd.Timestamp, readings: Readings) -> Readings:
    outliers = [
        outlier for outlier in readings.outliers if pd.Timestamp(str(outlier.first)) <= last_day
    ]
    days = None if readings.days is None else readings.days[:last_day]
    return replace(readings, outliers=outliers, days=days)


def _screen_starting_points(readings: Readings, series: SeriesSettings) -> None:
    """Check the single days that a projection starts from against the bounds.

    A day can pass a bound while its month's mean does not. One that is a little past is a spill,
    and counts as full. One that is far past stops the series until an option says what it is.
    """
    if readings.days is None or not isinstance(readings.flows, FlowReadings):
        return
    (low, high), days, recent = readings.bounds, readings.days, readings.recent_days
    ends = days[~days.index.to_period("M").duplicated(keep="last")]
    used = pd.concat([ends[ends.index.to_period("M").isin(readings.months.index)], recent])
    # Outliers have already been reported.
    used = without(used, readings.outliers)
    margin = WIDEST_SPILL * (high - low)
    far = used[
        (used < low - margin) | (used > readings.upper_bounds(used.index.to_period("M")) + margin)
    ]
    if len(far) and not series.clip_to_bounds:
        listed = every(f"{day.date()} ({value:g})" for day, value in far.items())
        drop = " ".join(
            dated_option("drop", str(day.date()), readings.label) for day in far.index[:MOST_LISTED]
        )
        readings.notes.append(
            problem(
                f"A projection would start from these days, which are far past the bounds {low:g} "
                f"and {high:g}: {listed}. Leave them out with {drop}, or count them as full or "
                "empty with --clip-to-bounds."
            )
        )
    elif len(past := recent[(recent < low) | (recent > high)]):
        text = f"Days past a bound, counted as full or empty: {every(past.index.date)}."
        readings.notes.append(Note(text) if series.clip_to_bounds else warning(text))


def _flow_months(flows: pd.DataFrame, readings: Readings) -> pd.DataFrame:
    """Cut the flows at the volume's last month, and fill and clip month ends like the months."""
    months = readings.months
    if months.empty:
        return flows.iloc[:0]
    filled = months.index[months["filled"].astype(bool)]
    flows = flows.reindex(flows.index.union(filled)).loc[: months.index[-1]].rename_axis("month")
    if len(filled):
        flows.loc[filled, "volume_end"] = flows["volume_end"].interpolate()[filled]
        flows.loc[filled, "source"] = "filled"
    ends = flows["volume_end"].clip(readings.bounds[0], readings.upper_bounds(flows.index))
    # A month's mean can be inside the bounds while its last day spills.
    moved = ends.index[(ends - flows["volume_end"]).abs() > 0]
    if len(past := moved.difference(months.index[months["value"].isin(readings.bounds)])):
        readings.notes.append(
            Note(f"Month ends past a bound, counted as full or empty: {some(past)}.")
        )
    return flows.assign(volume_end=ends)
