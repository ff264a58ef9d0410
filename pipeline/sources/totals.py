"""A total: the sum of other series' storage, capacity and flows, in one unit."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import reduce

import pandas as pd

from pipeline import units
from pipeline.errors import PipelineError, some
from pipeline.notes import Note
from pipeline.settings import SeriesSettings
from pipeline.sources.readings import FlowReadings, Readings
from pipeline.units import SHARES, Capacity

_SOURCE = "total"
_USUAL_UNIT = "hm³"
_FLOW_UNIT = "m³/s"
_FLOW_COLUMNS = ["volume_end", "inflow", "withdrawal", "transfer"]


def total_of(members: Mapping[str, Readings], series: SeriesSettings) -> Readings:
    """Add up the members, which are keyed by name and have passed their checks.

    The total begins in the first month that every member has, and has a gap where any has one.
    """
    _wait_for_late_members(members)
    months = _shared_months(members, series)
    unit = _common_unit(members, series)
    sizes = {name: _sizes(name, member, unit) for name, member in members.items()}

    def summed(part_of: Callable[[Readings], pd.Series]) -> pd.Series:
        scaled = []
        for name, member in members.items():
            part = part_of(member)
            scaled.append(part * _at(sizes[name], part.index))
        return reduce(pd.Series.add, scaled).round(9)

    values = summed(lambda member: member.months["value"])[months]
    upper_bounds = summed(lambda member: pd.Series(member.upper_bounds(months), months))
    lower_bounds = summed(lambda member: pd.Series(member.bounds[0], months))
    days = summed(lambda member: member.recent_days).dropna()

    marks = (member.months.loc[months, ["filled", "estimated"]] for member in members.values())
    filled, estimated = (column for _, column in reduce(operator.or_, marks).items())
    source = filled.map({True: "filled", False: _SOURCE})

    flows = _flows(members, sizes, unit) if series.sum_inflow else None
    if isinstance(flows, FlowReadings):
        month_ends = flows.months["volume_end"].clip(lower=lower_bounds.iloc[-1]).round(9)
        flows.months["volume_end"] = month_ends.where(month_ends.index >= months[0])

    capacity = upper_bounds.iloc[-1]
    total = Readings(
        pd.DataFrame({"value": values, "filled": filled, "source": source, "estimated": estimated}),
        unit,
        (float(lower_bounds.min()), float(capacity)),
        [Note(f"The total of {some(members, 30)}, in {unit}, from {months[0]}.")],
        days if len(days) else None,
        flows=flows,
        capacities=upper_bounds / capacity if upper_bounds.nunique() > 1 else None,
    )
    return _as_share(total, str(series.unit)) if series.unit in SHARES else total


def _shared_months(members: Mapping[str, Readings], series: SeriesSettings) -> pd.Index:
    """The months that every member has, from the total's `start` on."""
    months = reduce(pd.Index.intersection, (member.months.index for member in members.values()))
    if series.start:
        months = months[months >= pd.Period(series.start, "M")]
    if months.empty:
        raise PipelineError(f"Its members have no month from `start`, {series.start}.")
    return months


def _wait_for_late_members(members: Mapping[str, Readings]) -> None:
    last_months = {name: member.months.index[-1] for name, member in members.items()}
    last = max(last_months.values())
    behind = {name: month for name, month in last_months.items() if month < last}
    if behind:
        lacking = some(f"{name} ends in {month}" for name, month in behind.items())
        raise PipelineError(
            f"A total needs every member's {last}, but {lacking}. It goes on when they have it."
        )


def _common_unit(members: Mapping[str, Readings], series: SeriesSettings) -> str:
    if series.unit and series.unit not in SHARES:
        if not units.is_volume(named := units.given(series.unit)):
            raise PipelineError(
                f"A total's unit is a volume, percent or fraction; not {series.unit!r}."
            )
        return str(named)
    member_units = {member.unit for member in members.values()}
    if len(member_units) == 1 and member_units.isdisjoint(SHARES):
        return member_units.pop()
    return _USUAL_UNIT


def _sizes(name: str, member: Readings, unit: str) -> pd.Series:
    """For each month, the factor that converts the member's unit into the total's."""
    months = member.months.index
    if member.unit == unit:
        return pd.Series(1.0, months)
    if units.is_volume(member.unit):
        return pd.Series(units.in_unit(Capacity(1, member.unit), unit), months)
    if not member.is_share or not member.cubic_metres:
        raise PipelineError(
            f"Its member {name} is in {member.unit}, which cannot be added up. Give that series a "
            "capacity with a unit, such as '982 hm3', or a volume's unit."
        )
    return pd.Series(
        units.in_unit(Capacity(member.cubic_metres, "m³"), unit) * member.capacity_in(months),
        months,
    )


def _at(sizes: pd.Series, index: pd.Index) -> pd.Series:
    """Look up `sizes` for each day or month, or the nearest month outside the record."""
    months = pd.PeriodIndex(index, freq="M")
    return sizes.reindex(months, method="ffill").fillna(sizes.iloc[0]).set_axis(index)


def _flows(
    members: Mapping[str, Readings], sizes: Mapping[str, pd.Series], unit: str
) -> FlowReadings | str:
    """Add up the members' flows, or return the reason why that is not possible.

    A month has a flow only if every member has it. A member with no transfer adds none.
    """
    per_day = units.conversion(_FLOW_UNIT, unit, None) if units.is_volume(unit) else None
    parts = []
    for name, member in members.items():
        if not isinstance(flows := member.flows, FlowReadings):
            return f"Its member {name} has no inflow that can be used."
        parts.append(_converted_flows(flows, sizes[name], per_day))
    rows = reduce(pd.DataFrame.add, parts)
    transfers = pd.concat([part["transfer"] for part in parts], axis=1)
    rows["transfer"] = transfers.sum(axis=1, min_count=1)
    rows = rows.dropna(how="all", subset=["volume_end", "inflow"]).round(9).assign(source=_SOURCE)
    return FlowReadings(
        rows.rename_axis("month"), _FLOW_UNIT if per_day else f"{unit} per month", per_day
    )


def _converted_flows(
    flows: FlowReadings, sizes: pd.Series, total_per_day: float | None
) -> pd.DataFrame:
    """One member's month ends and flows, in the total's units."""
    rows = flows.months.reindex(columns=_FLOW_COLUMNS).astype(float)
    days, size = rows.index.days_in_month.to_numpy(), _at(sizes, rows.index)
    # A rate is the same water whatever the capacity was, so the last month's size converts it.
    member_unit = flows.per_day * days * sizes.iloc[-1] if flows.per_day else size
    total_unit = total_per_day * days if total_per_day else 1
    converted = rows.mul(member_unit / total_unit, axis=0)
    converted["volume_end"] = rows["volume_end"] * size
    return converted


def _as_share(total: Readings, unit: str) -> Readings:
    """Express the total as a percentage or a fraction of each month's capacity."""
    full = SHARES[unit][1]
    low, high = total.bounds

    def share(values: pd.Series) -> pd.Series:
        capacities = total.upper_bounds(pd.PeriodIndex(values.index, freq="M"))
        return (full * values / capacities).round(9)

    flows = total.flows
    if isinstance(flows, FlowReadings) and flows.per_day:
        # A rate keeps its unit. Only the volume that it brings in a day becomes a share.
        rows = flows.months.assign(volume_end=share(flows.months["volume_end"]))
        flows = FlowReadings(rows, flows.unit, flows.per_day * full / high)
    elif isinstance(flows, FlowReadings):
        rows = flows.months.assign(**{name: share(flows.months[name]) for name in _FLOW_COLUMNS})
        flows = FlowReadings(rows, f"{unit} per month", None)

    size = None
    if units.is_volume(total.unit):
        size = units.in_unit(Capacity(high / full, total.unit), "m³")
    return replace(
        total,
        months=total.months.assign(value=share(total.months["value"])),
        unit=unit,
        bounds=(round(full * low / high, 9), full),
        days=None if total.days is None else share(total.days),
        flows=flows,
        cubic_metres=size,
    )
