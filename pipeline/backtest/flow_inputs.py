"""Takes from a series' stored flows what a projection from one origin may see."""

import hashlib

import numpy as np
import pandas as pd

from pipeline.methods.method import Case, FlowInputs, Origin
from pipeline.settings import MIN_MONTHS, SeriesSettings


def case_at(
    flows: pd.DataFrame, series: SeriesSettings, month: pd.Period, bounds: tuple[float, float]
) -> Case:
    """Return a case that reproduces the stored projection from that month exactly."""
    if pd.notna(full := flows["upper_bound"].get(month)):
        bounds = bounds[0], float(full)
    origin = Origin(month, np.empty(0), np.empty(0), bounds, "")
    return Case(origin, series, None, flows_up_to(flows, month, bounds))


def flows_up_to(flows: pd.DataFrame, origin: pd.Period, bounds: tuple[float, float]) -> FlowInputs:
    """Return the flows up to an origin, whose own bounds are `bounds`."""
    flows = flows.loc[:origin]
    flows = flows.reindex(pd.period_range(min([origin, *flows.index[:1]]), origin))
    per_day, unit = flows["volume_per_day"].dropna(), flows["inflow_unit"].dropna()
    # Only the volumes after the last gap are used.
    is_after_last_gap = flows["volume_end"][::-1].notna().cummin()[::-1]
    volume, capacity = flows["volume_end"][is_after_last_gap], None
    sizes = flows["capacity"].where(flows["upper_bound"].notna()).bfill().ffill()
    if sizes.nunique() > 1 and flows["upper_bound"].nunique() > 1:
        capacity = flows["upper_bound"][volume.index]
    elif sizes.nunique() > 1:
        # The series is a share of a changing capacity. It becomes a share of the origin's.
        ratios = sizes / sizes.iloc[-1]
        volume = (volume * ratios[volume.index]).clip(lower=bounds[0])
        capacity = bounds[1] * ratios[volume.index]
        if per_day.empty:
            names = ("inflow", "withdrawal", "transfer")
            flows = flows.assign(**{name: flows[name] * ratios for name in names})
    return FlowInputs(
        volume=volume,
        inflow=flows["inflow"],
        withdrawal=flows["withdrawal"],
        unit=unit.iloc[-1] if len(unit) else "",
        per_day=float(per_day.iloc[-1]) if len(per_day) else None,
        transfer=flows["transfer"] if flows["transfer"].count() else None,
        capacity=capacity,
    )


def can_project(inputs: FlowInputs) -> bool:
    paired = inputs.inflow[inputs.volume.index].count()
    return paired >= MIN_MONTHS and pd.notna(inputs.inflow.iloc[-1])


def flows_digest(inputs: FlowInputs) -> str:
    """Return a hash of all the numbers in `inputs`, for a fingerprint."""
    tables = [inputs.volume, inputs.inflow, inputs.withdrawal, *inputs.scenario_inflows.values()]
    tables += [table for table in (inputs.transfer, inputs.capacity) if table is not None]
    numbers = [repr((table.index.asi8.tolist(), table.to_numpy().tolist())) for table in tables]
    numbers += [repr(list(traces.columns)) for traces in inputs.scenario_inflows.values()]
    return hashlib.sha256(repr((*numbers, inputs.per_day, inputs.unit)).encode()).hexdigest()
