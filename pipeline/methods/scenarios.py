"""Applies a scenario from the settings or the command line, and says what flows it assumes."""

from __future__ import annotations

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import betaarma_core as core
from pipeline import units
from pipeline.methods.method import Case
from pipeline.settings import BandSettings, Scenario

DEFAULT_CHANCE = 0.9


class Answer(NamedTuple):
    projection: core.Projection
    #: For a target: the least saving that holds it, which is applied. Infinite if none does.
    least_saving: float | None = None


def under(
    base: core.Projection, scenario: Scenario, case: Case, own_inflow: pd.Series | None
) -> Answer:
    """`own_inflow` is what the scenario's inflow_file holds."""
    inflow = own_inflow
    if scenario.inflow_percent is not None:
        inflow = base.mean_inflow() * scenario.inflow_percent / 100
    elif scenario.inflow_like is not None:
        inflow = base.inflow_like(scenario.inflow_like)
    withdrawal = (
        _band_limits(case.settings, case.flows.unit)
        if scenario.withdrawal == "limit"
        else scenario.withdrawal
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", core.ExtrapolationWarning)  # it is stored with the flows
        changed = base.what_if(
            inflow, scenario.saving, outflow=scenario.outflow, withdrawal=withdrawal
        )
        if scenario.by is None:
            return Answer(changed)
        saving = _least_saving(changed, scenario)
        return Answer(changed.what_if(saving=saving) if saving < math.inf else changed, saving)


def reach(scenario: Scenario, origin: pd.Period, usual: int) -> int:
    """How many months ahead a scenario goes."""
    needed = (pd.Period(scenario.by) - origin).n if scenario.by else 0
    return scenario.horizon or (max(usual, needed) if needed <= 120 else usual)


def flow_rows(answer: Answer) -> pd.DataFrame:
    """The paths' mean flows by month, beside the record's mean for that calendar month."""
    own = answer.projection
    record, size = own.record, own.record.to_volume(own.months)
    rows: dict[str, Any] = {"horizon": np.arange(1, len(size) + 1)}
    for name, paths, past in (
        ("inflow", own.inflow_paths, record.inflow),
        ("outflow", own.outflow_paths, record.outflow),
    ):
        values, calendar = past.to_numpy(), past.index.asi8 % 12
        known = np.isfinite(values)
        total, count = (np.bincount(calendar[known], by, 12) for by in (values[known], None))
        usual = (total / np.where(count, count, np.nan))[own.months.asi8 % 12]
        rows |= {name: (mean := paths.mean(axis=0)), f"usual_{name}": usual}
        rows[f"{name}_share"] = mean / np.where(usual > 0, usual, np.nan)
    short = (own.shortfall_paths * size).cumsum(axis=1)
    rows["shortfall_chance"] = chance = (short > 0).mean(axis=0)
    rows["shortfall"] = short.mean(axis=0) / np.where(chance, chance, 1)
    rows["least_saving"] = np.nan if answer.least_saving is None else answer.least_saving
    rows["warning"] = pd.Series([" ".join(own.extrapolations) or None] * len(size), dtype=object)
    return pd.DataFrame(rows)


def _least_saving(projection: core.Projection, scenario: Scenario) -> float:
    by, months = pd.Period(scenario.by), projection.months
    if by not in months:
        raise core.DataError(
            f"The target's month must be from {months[0]} to {months[-1]}, where this scenario "
            f"ends, not {by}. Change `by`, the horizon or the inflow file."
        )
    assert scenario.goal is not None
    throughout = scenario.never_below is not None
    saving = projection.least_saving(
        scenario.goal,
        months.get_loc(by) + 1,
        scenario.chance or DEFAULT_CHANCE,
        throughout=throughout,
    )
    if not saving:
        return math.inf if saving is None else 0.0
    scale = 10 ** max(2 - math.floor(math.log10(saving)), 0)
    return math.ceil(saving * scale) / scale  # upwards, so that it still holds


def _band_limits(series: BandSettings, inflow_unit: str) -> core.BandLimits:
    limits, top = series.band_limits, series.top_band
    if lacking := series.bands_without_limit:
        raise core.DataError(
            f"To draw the limit, each band needs one, and {min(lacking)!r} has none. "
            "Set band_limits in the settings."
        )
    if (ratio := units.flow_ratio(series.limit_unit, inflow_unit)) is None:
        raise core.DataError(
            f"The bands' limits are in {series.limit_unit}, and the inflow is in {inflow_unit}. "
            f"Give band_limits in the inflow's unit, with limit_unit = {inflow_unit!r}."
        )
    lower = [(edge, limits[band] * ratio) for band, edge in series.edges("below").items()]
    return core.BandLimits(limits[top] * ratio, lower)
