"""Applies a scenario from the settings or the command line, and says what flows it assumes."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import betaarma_core as core
from pipeline import units
from pipeline.methods.method import Case
from pipeline.settings import BandSettings, Scenario

DEFAULT_CHANCE = 0.9
DEFAULT_SEASON_MONTHS = 3


class Answer(NamedTuple):
    """A projection under a scenario, with what was found if the scenario has a target."""

    projection: core.Projection
    #: The least saving that holds the target, which the projection includes. It is infinite if no
    #: saving does.
    least_saving: float | None = None
    #: The safe withdrawal, which the projection includes. If none is safe, it is None and nothing
    #: is drawn.
    safe_withdrawal: float | None = None
    #: The inflow that was given, with a column for each trace.
    traces: pd.DataFrame | None = None


def apply_scenario(
    base: core.Projection,
    scenario: Scenario,
    case: Case,
    from_file: pd.DataFrame | None,
    record: pd.Series | None = None,
) -> Answer:
    """Return the projection under a scenario.

    Args:
        from_file: What the scenario's inflow_file holds.
        record: The inflow to replay a year from, if it goes past the origin, as in a hindcast.
    """
    inflow = _inflow(base, scenario, from_file, base.record.inflow if record is None else record)
    withdrawal = (
        _band_limits(case.settings, case.flows.unit)
        if scenario.withdrawal == "limit"
        else scenario.withdrawal
    )
    with warnings.catch_warnings():
        # `flow_rows` stores the text of this warning.
        warnings.simplefilter("ignore", core.ExtrapolationWarning)
        changed = base.what_if(
            inflow,
            scenario.saving,
            outflow=scenario.outflow,
            withdrawal=withdrawal,
            transfer=scenario.transfer,
            terciles=scenario.terciles,
            season_months=scenario.season_months or DEFAULT_SEASON_MONTHS,
        )
        answer = _meet_target(changed, scenario)
    return answer._replace(traces=inflow if isinstance(inflow, pd.DataFrame) else None)


def _meet_target(projection: core.Projection, scenario: Scenario) -> Answer:
    """Find and apply the saving or the withdrawal that holds the scenario's target, if any."""
    if scenario.goal is None:
        return Answer(projection)
    goal = scenario.goal, _months_to_goal(projection, scenario), scenario.chance or DEFAULT_CHANCE
    throughout = scenario.never_below is not None
    if scenario.safe_withdrawal:
        safe = projection.safe_withdrawal(*goal, throughout=throughout)
        safe = safe and rounded(safe, math.floor)
        if projection.can_plan_withdrawal:
            return Answer(projection.what_if(withdrawal=safe or 0.0), safe_withdrawal=safe)
        return Answer(projection.what_if(outflow=safe or 0.0), safe_withdrawal=safe)
    saving = projection.least_saving(*goal, throughout=throughout)
    if saving is None:
        return Answer(projection, least_saving=math.inf)
    saving = rounded(saving, math.ceil)
    return Answer(projection.what_if(saving=saving), least_saving=saving)


def _inflow(
    base: core.Projection, scenario: Scenario, from_file: pd.DataFrame | None, record: pd.Series
) -> pd.Series | pd.DataFrame | None:
    """Return the inflow that a scenario gives, or None.

    An inflow that ends early is returned as a table, because `what_if` continues a table by the
    inflow model.
    """
    from betaarma_core.projection import traces

    if scenario.inflow_percent is not None:
        return base.mean_inflow() * scenario.inflow_percent / 100
    if scenario.inflow_like is not None:
        return traces.calendar_year(record, scenario.inflow_like, base.months)
    if scenario.inflow_history:
        return base.inflow_history()
    if scenario.inflow_from is not None:
        from_file = traces.replayed_or_refused(record, scenario.inflow_from, base.months).to_frame()
    if from_file is None:
        return None
    table = from_file.reindex(base.months)
    return table.iloc[:, 0] if table.shape[1] == 1 and table.notna().all(axis=None) else table


def rounded(amount: float, direction: Callable[[float], int]) -> float:
    """Round to three figures, in the direction in which the target still holds."""
    scale = 10 ** max(2 - math.floor(math.log10(amount)), 0) if amount else 1
    return direction(amount * scale) / scale


def scenario_horizon(scenario: Scenario, origin: pd.Period, usual: int) -> int:
    """Return how many months ahead a scenario goes."""
    needed = (pd.Period(scenario.by) - origin).n if scenario.by else 0
    return scenario.horizon or (max(usual, needed) if needed <= 120 else usual)


def flow_rows(answer: Answer) -> pd.DataFrame:
    """Return the paths' mean flows by month, beside the record's mean for that calendar month."""
    projection, traces = answer.projection, answer.traces
    record, months, drawn = projection.record, projection.months, projection.withdrawal_paths
    rows: dict[str, Any] = {"horizon": np.arange(1, len(months) + 1)}
    for name, paths, past in (
        ("inflow", projection.inflow_paths, record.inflow),
        ("outflow", projection.outflow_paths, record.gross_outflow),
    ):
        mean, usual = paths.mean(axis=0), _calendar_means(past)[months.asi8 % 12]
        rows |= {name: mean, f"usual_{name}": usual}
        rows[f"{name}_share"] = mean / np.where(usual > 0, usual, np.nan)
    short = (projection.shortfall_paths * record.to_volume(months)).cumsum(axis=1)
    chance, warning = (short > 0).mean(axis=0), " ".join(projection.extrapolations) or None
    rows |= {
        "shortfall_chance": chance,
        "shortfall": short.mean(axis=0) / np.where(chance, chance, 1),
        "least_saving": np.nan if answer.least_saving is None else answer.least_saving,
        "warning": pd.Series([warning] * len(months), dtype=object),
        "withdrawal": np.nan if drawn is None else drawn.mean(axis=0),
        "saving": projection.saving_paths.mean(axis=0),
        "transfer": projection.transfer_paths.mean(axis=0),
        "transfer_source": projection.transfer_source,
        "safe_withdrawal": np.nan if answer.safe_withdrawal is None else answer.safe_withdrawal,
        "traces": np.nan if traces is None else traces.shape[1],
        "continued": False if traces is None else np.isnan(traces.to_numpy(float)).any(axis=1),
    }
    return pd.DataFrame(rows)


def _calendar_means(flow: pd.Series) -> np.ndarray:
    """Return the mean of each calendar month, from January on."""
    values = flow.to_numpy()
    known = np.isfinite(values)
    calendar = flow.index.asi8[known] % 12
    total, count = np.bincount(calendar, values[known], 12), np.bincount(calendar, minlength=12)
    return total / np.where(count, count, np.nan)


def _months_to_goal(projection: core.Projection, scenario: Scenario) -> int:
    months = projection.months
    if (by := pd.Period(scenario.by or months[-1], "M")) not in months:
        raise core.DataError(
            f"The target's month must be from {months[0]} to {months[-1]}, where this scenario "
            f"ends, not {by}. Change `by` or the horizon."
        )
    return months.get_loc(by) + 1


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
