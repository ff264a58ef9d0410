"""A total: the sum of other series' storage, capacity and flows, in one unit."""

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce

import pandas as pd

from pipeline import units
from pipeline.errors import PipelineError, some
from pipeline.settings import SeriesSettings
from pipeline.sources.readings import Flows, Readings
from pipeline.units import SHARES, Capacity

_SOURCE, _USUAL_UNIT, _FLOW_UNIT = "total", "hm³", "m³/s"


def total_of(members: Mapping[str, Readings], series: SeriesSettings) -> Readings:
    """It begins when its youngest member does. `members` are by name, and have passed their
    checks."""
    _refuse_missing_months(members)
    first = max(one.months.index[0] for one in members.values())
    months = (
        next(iter(members.values()))
        .months.loc[max(first, pd.Period(series.start or first, "M")) :]
        .index
    )
    if months.empty:
        raise PipelineError(f"Its members have no month from `start`, {series.start}.")
    unit = _common_unit(members, series)
    sizes = {name: _sizes(name, one, unit) for name, one in members.items()}

    def summed(parts: Mapping[str, pd.Series]) -> pd.Series:
        scaled = (part * _at(sizes[name], part.index) for name, part in parts.items())
        return reduce(pd.Series.add, scaled).round(9)

    values = summed({name: one.months["value"] for name, one in members.items()})[months]
    highs = summed(
        {name: pd.Series(one.upper_bounds(months), months) for name, one in members.items()}
    )
    lows = summed({name: pd.Series(one.bounds[0], months) for name, one in members.items()})
    filled = pd.concat([one.months["filled"][months] for one in members.values()], axis=1).any(
        axis=1
    )
    days = summed({name: one.recent_days for name, one in members.items()}).dropna()
    flows = _flows(members, sizes, unit) if series.sum_inflow else None
    if isinstance(flows, Flows):
        flows.months["volume_end"] = flows.months["volume_end"].clip(lower=lows.iloc[-1]).round(9)
        flows.months.loc[: months[0] - 1, "volume_end"] = float("nan")
    total = Readings(
        pd.DataFrame(
            {
                "value": values,
                "filled": filled,
                "source": filled.map({True: "filled", False: _SOURCE}),
            }
        ),
        unit,
        (float(lows.min()), float(highs.iloc[-1])),
        [f"The total of {some(members, 30)}, in {unit}, from {months[0]}."],
        days if len(days) else None,
        flows=flows,
        capacities=highs / highs.iloc[-1] if highs.nunique() > 1 else None,
    )
    return _as_share(total, series.unit) if series.unit in SHARES else total


def _refuse_missing_months(members: Mapping[str, Readings]) -> None:
    last = max(one.months.index[-1] for one in members.values())
    if behind := {
        name: one.months.index[-1] for name, one in members.items() if one.months.index[-1] < last
    }:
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
    found = {one.unit for one in members.values()}
    return found.pop() if len(found) == 1 and not found & SHARES.keys() else _USUAL_UNIT


def _sizes(name: str, member: Readings, unit: str) -> pd.Series:
    """By month, what one of the member's units is in the total's."""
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
    """`sizes` at each day or month. The nearest month stands for one outside the member's
    record."""
    months = pd.PeriodIndex(index, freq="M")
    return sizes.reindex(months, method="ffill").fillna(sizes.iloc[0]).set_axis(index)


def _flows(
    members: Mapping[str, Readings], sizes: Mapping[str, pd.Series], unit: str
) -> Flows | str:
    """A month has a flow only if every member has it. A member with no transfer adds none."""
    per_day = units.conversion(_FLOW_UNIT, unit, None) if units.is_volume(unit) else None
    parts = []
    for name, member in members.items():
        if not isinstance(flows := member.flows, Flows):
            return f"Its member {name} has no inflow that can be used."
        rows = flows.months.reindex(
            columns=["volume_end", "inflow", "withdrawal", "transfer"]
        ).astype(float)
        days, size = rows.index.days_in_month.to_numpy(), _at(sizes[name], rows.index)
        # A rate is the same water whatever the capacity was, so the last month's size converts it.
        volumes = flows.per_day * days * sizes[name].iloc[-1] if flows.per_day else size
        part = rows.mul(volumes / (per_day * days if per_day else 1), axis=0)
        part["volume_end"] = rows["volume_end"] * size
        parts.append(part)
    rows = reduce(pd.DataFrame.add, parts)
    rows["transfer"] = pd.concat([part["transfer"] for part in parts], axis=1).sum(
        axis=1, min_count=1
    )
    rows = rows.dropna(how="all", subset=["volume_end", "inflow"]).round(9).assign(source=_SOURCE)
    return Flows(rows.rename_axis("month"), _FLOW_UNIT if per_day else f"{unit} per month", per_day)


def _as_share(total: Readings, unit: str | None) -> Readings:
    """The total over its capacity in each month."""
    full, (low, high), flows = SHARES[str(unit)][1], total.bounds, total.flows

    def share(values: pd.Series) -> pd.Series:
        return (full * values / total.upper_bounds(pd.PeriodIndex(values.index, freq="M"))).round(9)

    if isinstance(flows, Flows):
        rows = flows.months.copy()
        for name in (
            ["volume_end"] if flows.per_day else ["volume_end", "inflow", "withdrawal", "transfer"]
        ):
            rows[name] = share(rows[name])
        flows = (
            Flows(rows, flows.unit, flows.per_day * full / high)
            if flows.per_day
            else Flows(rows, f"{unit} per month", None)
        )
    size = (
        units.in_unit(Capacity(high / full, total.unit), "m³")
        if units.is_volume(total.unit)
        else None
    )
    return replace(
        total,
        months=total.months.assign(value=share(total.months["value"])),
        unit=str(unit),
        bounds=(round(full * low / high, 9), full),
        days=None if total.days is None else share(total.days),
        flows=flows,
        cubic_metres=size,
    )
