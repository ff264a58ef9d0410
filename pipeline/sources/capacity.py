"""Handles a capacity that changes, as after a survey or works. Each month keeps its own."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from pipeline import units
from pipeline.errors import PipelineError, some
from pipeline.notes import Note, warning
from pipeline.sources.readings import FlowReadings, Readings
from pipeline.units import Capacity


def read_by_date(given: Mapping[str, float | str]) -> tuple[Capacity, pd.Series]:
    """Return the newest capacity, and the amount in its unit from each month on."""
    read = {}
    for month, written in sorted(given.items()):
        if not (capacity := units.read_capacity(written)) or capacity.amount <= 0:
            raise PipelineError(
                f"The capacity of {month}, {written!r}, is no amount above 0. Write it like '982 "
                "hm3'."
            )
        read[pd.Period(month, "M")] = capacity
    if len({amount.unit is None for amount in read.values()}) > 1:
        raise PipelineError(
            "Some of its capacities have a unit, and some none. Give each its unit."
        )
    newest = read[max(read)]
    return newest, pd.Series(
        {month: units.in_unit(amount, newest.unit or "") for month, amount in read.items()}
    )


def at_last_months_capacity(readings: Readings) -> Readings:
    """Put the bounds on the last month's capacity, and each month's flows on that month's.

    A source gives both by the newest capacity that it knows of, which may lie after the data ends.
    """
    given, months = readings.capacities, readings.months.index
    if given is None or months.empty:
        return replace(readings, capacities=None)
    readings = replace(readings, capacities=given / given.iloc[-1])
    by_month = pd.Series(readings.capacity_in(months), months)
    last = by_month.iloc[-1]
    if last != 1:
        readings.notes.append(
            warning(
                f"A capacity from {given.index[-1]} on is not used until the data reaches that "
                "month."
            )
        )
    flows, (low, high) = readings.flows, readings.bounds
    if not readings.is_share:
        full = readings.full and float(f"{readings.full * last:.10g}")
        readings = replace(readings, bounds=(low, float(f"{high * last:.10g}")), full=full)
    elif isinstance(flows, FlowReadings):
        flows = _as_share_of_own_capacity(flows, readings, last)
    changes = by_month.index[1:][by_month.diff().iloc[1:] != 0]
    if len(changes):
        readings.notes.append(
            Note(f"The capacity changes in {some(changes)}. Each month is judged by its own.")
        )
    return replace(
        readings,
        flows=flows,
        capacities=by_month / last if len(changes) else None,
        cubic_metres=readings.cubic_metres and readings.cubic_metres * last,
    )


def _as_share_of_own_capacity(flows: FlowReadings, readings: Readings, last: float) -> FlowReadings:
    if flows.per_day:
        return replace(flows, per_day=flows.per_day / last)
    if not flows.is_converted:
        return flows
    rows = flows.months.copy()
    for name in rows.columns.intersection(["inflow", "withdrawal", "transfer"]):
        rows[name] /= readings.capacity_in(rows.index)
    return replace(flows, months=rows)
