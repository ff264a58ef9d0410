"""Fetches finished months from Sabesp: the new ones, and recent ones that it may have revised."""

from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import pandas as pd

from betaarma_core.foundation.arrays import Flags
from pipeline import clock, units
from pipeline.errors import PipelineError, some
from pipeline.notes import Note, warning
from pipeline.settings import SeriesSettings
from pipeline.sources.capacity import read_by_date
from pipeline.sources.flow_screen import (
    Flow,
    about_pumping,
    pumped_back,
    suspect_flows,
    with_pumping_settled,
)
from pipeline.sources.monthly import aggregate, month_ends, monthly_means
from pipeline.sources.outliers import find_outliers, is_vouched_for, without
from pipeline.sources.readings import FlowReadings, Readings, measured, no_values, overlaid
from pipeline.sources.sabesp.api import SabespApi, failure

SOURCE = "sabesp"
# Sabesp's daily values are known to reach back to this month.
FIRST_MONTH = pd.Period("2018-01")
_OVERLAP_MONTHS = 2
_INFLOW_UNIT = "m³/s"
_HIGHEST_SPILL = 120
_DAYS_ALWAYS_FETCHED = 59
_FLOWS: tuple[Flow, ...] = ("inflow", "withdrawal", "transfer")


def _no_months() -> pd.DataFrame:
    return measured(no_values(), SOURCE)


def _no_flows() -> pd.DataFrame:
    return pd.DataFrame(dict.fromkeys(["volume_end", "inflow", "source"], no_values()))


@dataclass(frozen=True)
class Fetching:
    """What earlier runs took from Sabesp. With `live_folder`, more is fetched and kept there."""

    months: pd.DataFrame = field(default_factory=_no_months)
    flows: pd.DataFrame = field(default_factory=_no_flows)
    per_day: float | None = None
    days: pd.Series | None = None
    live_folder: Path | None = None


def no_history(series: SeriesSettings) -> Readings:
    return in_percent(series, _no_months(), _no_flows())


def in_percent(series: SeriesSettings, months: pd.DataFrame, flows: pd.DataFrame) -> Readings:
    low, high = series.bounds or units.SHARES["percent"]
    capacity, by_date = None, None
    if isinstance(series.capacity, dict):
        capacity, by_date = read_by_date(series.capacity)
    elif series.capacity:
        capacity = units.read_capacity(series.capacity)
    if series.capacity and not capacity:
        raise PipelineError(f"The capacity {series.capacity!r} is no amount. Write '982 hm3'.")
    per_day = units.conversion(_INFLOW_UNIT, "percent", capacity) if capacity else None
    bounds = float(low), float(high)
    return Readings(
        months,
        "percent",
        bounds,
        flows=FlowReadings(flows, _INFLOW_UNIT, per_day),
        capacities=by_date,
    )


def spills(months: pd.DataFrame, high: float) -> Flags:
    """Mark the months in which Sabesp reports a little over 100%, which means a spill."""
    values, is_from_sabesp = (
        months["value"].to_numpy(dtype=float),
        months["source"].to_numpy() == SOURCE,
    )
    return (values > high) & (values <= _HIGHEST_SPILL) & is_from_sabesp & (high == 100)


def laid_over(history: Readings, series: SeriesSettings, fetching: Fetching) -> Readings:
    """Lay Sabesp's months over a series' history: those stored, and any that are fetched now."""
    months, days = overlaid(history.months, fetching.months), fetching.days
    # Sabesp's flows can only continue flows that are in its own unit.
    flows = history.flows
    ours = flows if isinstance(flows, FlowReadings) and flows.unit == _INFLOW_UNIT else None
    flow_months = overlaid(ours.months, fetching.flows) if ours else None
    per_day = (ours.per_day if ours else None) or fetching.per_day
    if fetching.live_folder:
        if history.unit == "fraction":
            raise PipelineError("Sabesp reports percent, but the file holds fractions.")
        api = SabespApi(fetching.live_folder, series.headers)
        span = history.bounds[1] - history.bounds[0]
        start = _first_to_fetch(history.months, fetching, flow_months, series, api)
        new, new_flows, daily = _fetch(api, series, start, months["value"], span, history.notes)
        months, days = overlaid(months, new), daily["volume"].dropna()
        flow_months = None if flow_months is None else overlaid(flow_months, new_flows)
        per_day = per_day or _per_day(daily)
    elif months.empty:
        raise PipelineError("Its only source is Sabesp, and nothing is stored. Run with --live.")
    if flow_months is not None:
        flows = FlowReadings(flow_months, _INFLOW_UNIT, per_day)
        if not per_day or flow_months.empty:
            flows = "Sabesp has given no inflow, or no capacity. Run with --live, or set capacity."
    # Sabesp's capacity is stored only with the flows, so without them a later run would lack it.
    size = history.cubic_metres or (
        86_400 / per_day if per_day and flow_months is not None else None
    )
    return replace(history, months=months, flows=flows, days=days, cubic_metres=size)


def _first_to_fetch(
    history: pd.DataFrame,
    fetching: Fetching,
    flows: pd.DataFrame | None,
    series: SeriesSettings,
    api: SabespApi,
) -> pd.Period:
    """Return the first month to fetch.

    Usually that is the last but one that is known, since Sabesp may have revised it. It is earlier
    if months before the stored ones are lacking.
    """
    assert series.sabesp_id is not None
    # Flows may lag, in a home that fetched months before it kept their flows.
    known = [overlaid(history, fetching.months), *([] if flows is None else [flows])]
    recent = min(
        months.index[-1] + 1 - _OVERLAP_MONTHS if len(months) else FIRST_MONTH for months in known
    )
    start = pd.Period(series.start) if series.start else None
    first = history.index[-1] + 1 if len(history) else FIRST_MONTH
    first = max(first, start or first)
    if len(fetching.months) and first < (stored := fetching.months.index[0]):
        # Either `start` once left those months out, or Sabesp has no data for them. Fetching one of
        # them tells which.
        before = (stored - 1).start_time.date(), (stored - 1).end_time.date()
        days = pd.DataFrame(api.days(series.sabesp_id, *before).values(), columns=["volume"])
        recent = first if days["volume"].count() >= series.min_readings else recent
    return max(recent, start or recent)


def _fetch(
    api: SabespApi,
    series: SeriesSettings,
    start: pd.Period,
    earlier: pd.Series,
    span: float,
    notes: list[Note],
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Return the finished months, their flows, and every day, also of the unfinished month."""
    # No day after today can have been measured, whatever the API says.
    newest = min(api.newest_day(), clock.today())
    last = pd.Period(newest + pd.Timedelta(days=1), "M") - 1
    if last < start:
        raise failure(f"its newest day, {newest}, is older than the stored data")
    daily = _fetch_days(api, series, start, last, newest)
    daily["volume"] = _believable(daily["volume"], earlier, series, span, notes)
    if not daily["volume"][: last.end_time].count():
        raise failure(f"its volume is null on every day from {start} to {last}")
    table = aggregate(daily["volume"].dropna(), series, notes, last)
    months = measured(table["value"], SOURCE, table["estimated"])
    notes.append(Note(f"Sabesp: {start} to {last} were fetched. Its newest day is {newest}."))
    return months, _monthly_flows(daily, months.index, series, notes), daily


def _fetch_days(
    api: SabespApi, series: SeriesSettings, start: pd.Period, last: pd.Period, newest: date
) -> pd.DataFrame:
    """Fetch the days up to `newest`, a year at a time. They must reach the end of month `last`."""
    assert series.sabesp_id is not None
    records: dict[date, dict[str, float]] = {}
    for first in pd.period_range(start, pd.Period(newest, "M"))[::12]:
        end = min((first + 11).end_time.date(), newest)
        records |= api.days(series.sabesp_id, first.start_time.date(), end)
    if not records:
        raise failure(f"its replies for system {series.sabesp_id} from {start} on are empty")
    if max(records) < last.end_time.date():
        raise failure(f"it has days up to {newest}, but sent none after {max(records)}")
    daily = pd.DataFrame(records.values(), pd.DatetimeIndex(list(records))).sort_index()
    return daily.assign(transfer=(daily["arriving"] - daily["inflow"]).round(6))


def _monthly_flows(
    daily: pd.DataFrame, months: pd.PeriodIndex, series: SeriesSettings, notes: list[Note]
) -> pd.DataFrame:
    length = pd.Series(months.days_in_month, months)
    means = {
        flow: monthly_means(_believable_flow(daily[flow], flow, series, notes), length)
        for flow in _FLOWS
    }
    flows = pd.DataFrame(means).reindex(months).rename_axis("month")
    flows["rain"] = (monthly_means(daily["rain"], length) * length).round(6)
    flows["volume_end"] = month_ends(daily["volume"].dropna(), months, notes)
    return flows.assign(source=SOURCE)


def _believable(
    volumes: pd.Series, earlier: pd.Series, series: SeriesSettings, span: float, notes: list[Note]
) -> pd.Series:
    """Drop null and suspect days, and name them. A scheduled run has nobody to ask about them."""
    if len(null := volumes.index[volumes.isna()]):
        notes.append(Note(f"Sabesp gave no volume for {some(null.date)}: counted as missing."))
    known = volumes.dropna()
    found = [outlier for outlier in find_outliers(known, span) if not outlier.is_newest]
    # The newest day is judged on a fixed number of days, however many were fetched. Those may hold
    # no flood, so a rise is believed if the monthly means have risen as much before.
    means = overlaid(earlier, known.groupby(known.index.to_period("M")).mean().iloc[:-1])
    found += [
        outlier
        for outlier in find_outliers(known.tail(_DAYS_ALWAYS_FETCHED), span)
        if outlier.is_newest and not 0 < outlier.value - outlier.usual <= means.diff().max()
    ]
    wild = [outlier for outlier in found if not is_vouched_for(outlier.when, series.real)]
    if wild:
        notes.append(Note(f"Sabesp's volume jumps wildly at {some(wild)}: counted as missing."))
    return without(known, wild)


def _believable_flow(
    daily: pd.Series, flow: Flow, series: SeriesSettings, notes: list[Note]
) -> pd.Series:
    known = daily.dropna()
    if suspects := suspect_flows(known, flow, series.real):
        notes.append(
            warning(f"Sabesp's {flow} cannot be true at {some(suspects)}: counted as missing.")
        )
    known = without(known, suspects)
    if flow == "withdrawal" and len(negative := pumped_back(known, series.real)):
        if series.negative_withdrawal is None:
            text = about_pumping(negative, "Sabesp's withdrawal")
            notes.append(warning(f"{text} Until then it is counted as missing."))
        known = with_pumping_settled(known, negative, series.negative_withdrawal or "missing")
    return known.reindex(daily.index)


def _per_day(daily: pd.DataFrame) -> float | None:
    """Return the percent that 1 m³/s brings in a day, from the volumes in hm³ and in percent."""
    implied = (100 * daily["hm3"] / daily["volume"])[daily["volume"].abs() > 1].dropna().tail(30)
    if implied.empty or implied.median() <= 0:
        return None
    capacity = units.Capacity(float(f"{implied.median():.5g}"), "hm³")
    return units.conversion(_INFLOW_UNIT, "percent", capacity)
