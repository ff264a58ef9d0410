"""Where a series' monthly values come from: its history, with Sabesp's months laid over it.

Start at `read_series` below. `files/reader.py` reads a user's files, and `sabesp/months.py` the
utility's API. `outliers.py` and `flow_screen.py` find the readings that cannot be true.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import pandas as pd

from pipeline.errors import PipelineError, every, some
from pipeline.notes import problem, warning
from pipeline.settings import SeriesSettings
from pipeline.sources import bundled
from pipeline.sources.capacity import at_last_months_capacity
from pipeline.sources.files.download import Access
from pipeline.sources.files.reader import read_file, read_many
from pipeline.sources.monthly import fill_gaps
from pipeline.sources.outliers import without
from pipeline.sources.readings import Flows, Readings, UnreadableError
from pipeline.sources.sabesp.months import Fetching, laid_over, no_history, spills
from pipeline.units import SHARES, share_in

#: As a share of the distance between the bounds. Sabesp's systems reach 120% when they spill.
_WIDEST_SPILL = 0.2

#: How a series' history is read, by the settings key that names its source.
_HISTORIES: dict[str, Callable[[SeriesSettings, Access], Readings]] = {
    "bundled": lambda series, _: bundled.read(series),
    "input": read_file,
    "sabesp_id": lambda series, _: no_history(series),
}


def read_series(
    series: SeriesSettings,
    fetching: Fetching | None = None,
    last_day: pd.Timestamp | None = None,
    access: Access | None = None,
) -> Readings:
    if series.is_many:
        raise PipelineError("This takes one series. Choose it with --where or one --value-column.")
    if series.sum_of:
        raise PipelineError(
            "A total is made from its members, in a run. Check each of them instead."
        )
    readings = _HISTORIES[str(series.source)](series, access or Access())
    if series.sabesp_id is not None:
        readings = laid_over(readings, series, fetching or Fetching())
    return _finished(readings, series, last_day)


def series_in(
    entry: SeriesSettings, access: Access | None = None
) -> list[tuple[SeriesSettings, Callable[..., Readings]]]:
    """Each series in a file of many, and a function that reads it, up to a day if given one."""

    def finished(
        series: SeriesSettings, read: Callable[[], Readings], last_day: pd.Timestamp | None = None
    ) -> Readings:
        return _finished(read(), series, last_day)

    return [
        (series, partial(finished, series, read))
        for series, read in read_many(entry, access or Access())
    ]


def _finished(
    readings: Readings, series: SeriesSettings, last_day: pd.Timestamp | None
) -> Readings:
    """Cut to the months asked for, counted as full or empty where so told, and filled."""
    start = pd.Period(series.start) if series.start else None
    through = last_day and (last_day + pd.Timedelta(days=1)).to_period("M") - 1
    readings = at_last_months_capacity(replace(readings, months=readings.months.loc[start:through]))
    months, flows, notes = readings.months, readings.flows, readings.notes
    low, high = readings.bounds[0], readings.upper_bounds(months.index)
    values = months["value"].to_numpy(dtype=float)
    may_pass = series.clip_to_bounds | spills(months, readings.bounds[1])
    past = ((values < low) | (values > high)) & may_pass
    clipped = months["value"][past].to_dict() if past.any() else {}
    if clipped:
        notes.append(f"Past a bound, and counted as full or empty: {some(clipped)}.")
        months = months.assign(value=months["value"].mask(past, values.clip(low, high)))
    months = fill_gaps(months, series.fill_gaps, notes)
    if readings.capacities is not None:
        readings = replace(
            readings, capacities=pd.Series(readings.capacity_in(months.index), months.index)
        )
    if isinstance(flows, Flows):
        flows = replace(flows, months=_flow_months(flows.months.loc[start:], months, readings))
    outliers, days = readings.outliers, readings.days
    if last_day:
        outliers = [one for one in outliers if pd.Timestamp(str(one.first)) <= last_day]
        days = None if days is None else days[:last_day]
    readings = replace(
        readings, months=months, flows=flows, clipped=clipped, outliers=outliers, days=days
    )
    _screen_starting_points(readings, series)
    if readings.problems:
        raise UnreadableError(
            f"{series.input_names}: {' '.join(readings.problems)}".lstrip(": "), readings
        )
    return readings


def _screen_starting_points(readings: Readings, series: SeriesSettings) -> None:
    """A projection starts from single days, which can pass a bound while their month's mean does
    not.

    One that is a little past is a spill, and counts as full. One that is far past needs an option.
    """
    if readings.days is None or not isinstance(readings.flows, Flows):
        return
    (low, high), days, recent = readings.bounds, readings.days, readings.recent_days
    ends = days[~days.index.to_period("M").duplicated(keep="last")]
    used = pd.concat([ends[ends.index.to_period("M").isin(readings.months.index)], recent])
    used = without(used, readings.outliers)  # those have been told of
    margin = _WIDEST_SPILL * (high - low)
    far = used[
        (used < low - margin) | (used > readings.upper_bounds(used.index.to_period("M")) + margin)
    ]
    if len(far) and not series.clip_to_bounds:
        listed = every(f"{day.date()} ({value:g})" for day, value in far.items())
        readings.notes.append(
            problem(
                f"A projection would start from these days, which are far past the bounds {low:g} "
                f"and {high:g}: {listed}. Leave them out with --drop, or count them as full or "
                "empty with --clip-to-bounds."
            )
        )
    elif len(past := recent[(recent < low) | (recent > high)]):
        text = f"Days past a bound, counted as full or empty: {every(past.index.date)}."
        readings.notes.append(text if series.clip_to_bounds else warning(text))


def _flow_months(flows: pd.DataFrame, months: pd.DataFrame, readings: Readings) -> pd.DataFrame:
    """Up to the volume's last month, with month ends treated as the months were."""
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
        readings.notes.append(f"Month ends past a bound, counted as full or empty: {some(past)}.")
    return flows.assign(volume_end=ends)


def with_bands(series: SeriesSettings, readings: Readings) -> SeriesSettings:
    """The settings, with every threshold in the series' unit."""
    full = (
        SHARES[readings.unit][1] if readings.unit in SHARES else readings.full or readings.bounds[1]
    )
    found = {}
    for band, given in (series.relative_thresholds | readings.thresholds).items():
        if not isinstance(given, str):
            found[band] = given
        elif (share := share_in(given)) is not None:
            found[band] = float(f"{share * full:.12g}")
    return series.with_thresholds(found)
