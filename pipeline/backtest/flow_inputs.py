"""Takes from a series' stored flows what a projection from one origin may see."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from pipeline.methods.method import Case, FlowInputs, InflowFile, Origin
from pipeline.settings import MIN_MONTHS, SeriesSettings
from pipeline.sources.files.scenario_file import read_traces
from pipeline.warehouse.repository import SeriesStore


class StoredFlows(NamedTuple):
    """What is stored of a reservoir, from which its projection at any origin can be made again."""

    months: pd.DataFrame
    #: The bounds and the capacity in the newest month.
    bounds: tuple[float, float]
    full: float
    #: The volumes of the unfinished month, by day.
    days: pd.Series

    @classmethod
    def read(cls, store: SeriesStore) -> "StoredFlows":
        [(low, high, full)] = store.rows(
            "SELECT lower_bound, upper_bound, coalesce(capacity, upper_bound) FROM series"
        )
        days = store.query("FROM recent_days ORDER BY day").set_index("day")["value"]
        return cls(store.flows(), (low, high), full, days)

    def inputs_at(self, month: pd.Period, bounds: tuple[float, float]) -> FlowInputs:
        share = self.full / self.bounds[1] if self.bounds[1] else 1.0
        return replace(flows_up_to(self.months, month, bounds), days=self.days, full_share=share)

    def case_at(self, series: SeriesSettings, month: pd.Period) -> Case:
        """Return a case that reproduces the stored projection from that month exactly."""
        bounds = self.bounds
        if pd.notna(high := self.months["upper_bound"].get(month)):
            bounds = bounds[0], float(high)
        origin = Origin(month, np.empty(0), np.empty(0), bounds, "")
        return Case(origin, series, None, self.inputs_at(month, bounds))

    def read_inflow_file(self, file: Path) -> InflowFile:
        unit = next(iter(self.months["inflow_unit"]), "")
        traces, stated_unit = read_traces(file, unit, self.months["inflow"])
        return InflowFile(traces, stated_unit, traces.index[0])


def with_members(total: Case, members: Mapping[str, StoredFlows]) -> Case:
    """Add to a total's case those of its members, which start from the same day as it does."""
    days, cases = total.flows.days, {}
    for name, stored in members.items():
        shared_days = stored.days[stored.days.index.isin([] if days is None else days.index)]
        settings = total.settings.model_copy(update={"name": name})
        cases[name] = stored._replace(days=shared_days).case_at(settings, total.origin.month)
    return replace(total, flow_inputs=replace(total.flows, members=cases))


def flows_up_to(flows: pd.DataFrame, origin: pd.Period, bounds: tuple[float, float]) -> FlowInputs:
    """Return the flows up to an origin, whose own bounds are `bounds`."""
    flows = flows.loc[:origin]
    flows = flows.reindex(pd.period_range(min([origin, *flows.index[:1]]), origin))
    per_day, unit = flows["volume_per_day"].dropna(), flows["inflow_unit"].dropna()
    volume, capacity = flows["volume_end"][flows["volume_end"].notna().cummax()], None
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
    paired = inputs.inflow[inputs.volume.dropna().index].count()
    return paired >= MIN_MONTHS and pd.notna(inputs.inflow.iloc[-1] + inputs.volume.iloc[-1])


def flows_digest(inputs: FlowInputs) -> str:
    """Return a hash of all the numbers in `inputs`, for a fingerprint."""
    files = inputs.scenario_files.values()
    tables = [inputs.volume, inputs.inflow, inputs.withdrawal, *(file.traces for file in files)]
    tables += [table for table in (inputs.transfer, inputs.capacity) if table is not None]
    numbers = [repr((table.index.asi8.tolist(), table.to_numpy().tolist())) for table in tables]
    numbers += [repr((list(file.traces), file.stated_unit, file.first_month)) for file in files]
    return hashlib.sha256(repr((*numbers, inputs.per_day, inputs.unit)).encode()).hexdigest()
