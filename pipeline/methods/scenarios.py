"""Applies a scenario from the settings or the command line, and says what flows it assumes."""

from __future__ import annotations

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import betaarma_core as core
from pipeline import units
from pipeline.methods.goals import Goal, drawn_flow
from pipeline.methods.method import Case, InflowFile
from pipeline.settings import BandSettings, Scenario

DEFAULT_SEASON_MONTHS = 3
#: A scenario's columns of `projection_flows` and `projection_plans`, each with a value by month.
#: The sliders need hundreds of these, and a DataFrame would cost more than the simulation.
FlowColumns = dict[str, np.ndarray]


class Answer(NamedTuple):
    """A projection under a scenario, with what was found if the scenario has a target."""

    projection: core.Projection
    goal: Goal | None = None
    #: The least saving that holds the target, which the projection includes. It is infinite if no
    #: saving does.
    least_saving: float | None = None
    #: The safe withdrawal by month, which the projection includes. If none is safe, it is None and
    #: nothing is drawn.
    safe_withdrawal: np.ndarray | None = None
    #: If the scenario plans what is drawn, the safe withdrawal is this multiple of the plan.
    safe_multiple: float | None = None
    #: The inflow that was given, with a column for each trace.
    traces: pd.DataFrame | None = None
    file: InflowFile | None = None


def apply_scenario(
    base: core.Projection,
    scenario: Scenario,
    case: Case,
    file: InflowFile | None,
    record: pd.Series | None = None,
) -> Answer:
    """Return the projection under a scenario.

    Args:
        file: What the scenario's inflow_file holds.
        record: The inflow to replay a year from, if it goes past the origin, as in a hindcast.
    """
    past = base.record.inflow if record is None else record
    inflow = _inflow(base, scenario, file.traces if file else None, past)
    with warnings.catch_warnings():
        # The answer's cautions say these in the reader's language.
        warnings.simplefilter("ignore", core.ExtrapolationWarning)
        warnings.simplefilter("ignore", core.TransferWarning)
        changed = base.what_if(
            inflow,
            scenario.saving,
            transfer=scenario.transfer,
            terciles=scenario.terciles,
            season_months=scenario.season_months or DEFAULT_SEASON_MONTHS,
            **_drawing(base, scenario, case),
        )
        if scenario.goal is None:
            answer = Answer(changed)
        elif scenario.safe_withdrawal:
            answer = _with_safe_withdrawal(changed, scenario, case)
        else:
            answer = _with_least_saving(changed, Goal.of(scenario, case, changed.months))
    return answer._replace(traces=inflow if isinstance(inflow, pd.DataFrame) else None, file=file)


def _drawing(base: core.Projection, scenario: Scenario, case: Case) -> dict[str, Any]:
    """Return the scenario's plan for what is drawn, as a keyword of `what_if`."""
    if scenario.outflow is not None:
        return {"outflow": scenario.outflow}
    if scenario.withdrawal is None:
        return {}
    if scenario.withdrawal == "limit":
        return {"withdrawal": _band_limits(case.settings, case.flows.unit)}
    return {drawn_flow(base) if scenario.safe_withdrawal else "withdrawal": scenario.withdrawal}


def _with_least_saving(projection: core.Projection, goal: Goal) -> Answer:
    saving = goal.least_saving(projection)
    saved = projection if saving == math.inf else projection.what_if(saving=saving)
    return Answer(saved, goal, least_saving=saving)


def _with_safe_withdrawal(projection: core.Projection, scenario: Scenario, case: Case) -> Answer:
    goal = Goal.of(scenario, case, projection.months)
    if planned := _drawing(projection, scenario, case):
        [(flow, demand)] = planned.items()
        multiple = goal.safe_multiple(projection)
    else:
        flow, demand, multiple = drawn_flow(projection), 1.0, goal.safe_withdrawal(projection)
    if multiple == math.inf:
        raise core.DataError(
            f"Nothing is drawn until {projection.months[len(goal.levels) - 1]}, so no withdrawal "
            "is too large. Choose a later month with `by`."
        )
    drawn = _by_month((multiple or 0.0) * np.atleast_1d(demand), len(projection.months))
    return Answer(
        projection.what_if(**{flow: drawn}),  # type: ignore[arg-type]
        goal,
        safe_withdrawal=None if multiple is None else drawn,
        safe_multiple=multiple if planned else None,
    )


def _by_month(values: np.ndarray, months: int) -> np.ndarray:
    """Repeat the last value, or cut the list, to that many months."""
    return values[np.minimum(np.arange(months), len(values) - 1)]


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


def scenario_horizon(scenario: Scenario, origin: pd.Period, usual: int) -> int:
    """Return how many months ahead a scenario goes."""
    needed = (pd.Period(scenario.by) - origin).n if scenario.by else 0
    return scenario.horizon or (max(usual, needed) if needed <= 120 else usual)


def flow_columns(answer: Answer) -> FlowColumns:
    """Return the paths' mean flows by month, beside the record's mean for that calendar month."""
    projection, traces, goal = answer.projection, answer.traces, answer.goal
    months, (chance, shortfall) = projection.months, projection.shortfall_so_far
    columns: dict[str, Any] = {"horizon": np.arange(1, len(months) + 1), **projection.flow_means}
    for name, by_calendar_month in projection.record.calendar_means.items():
        usual = columns[f"usual_{name}"] = by_calendar_month[months.asi8 % 12]
        columns[f"{name}_share"] = columns[name] / np.where(usual > 0, usual, np.nan)
    columns |= {
        # This one is not stored, since the table says whether a row is a nowcast's.
        "has_begun": (columns["horizon"] == 1) & (projection.elapsed > 0),
        "shortfall_chance": chance,
        "shortfall": shortfall,
        "least_saving": np.nan if answer.least_saving is None else answer.least_saving,
        "warning": " ".join(projection.extrapolations) or None,
        "transfer_source": projection.transfer_source,
        "safe_withdrawal": np.nan if answer.safe_withdrawal is None else answer.safe_withdrawal,
        "safe_multiple": np.nan if answer.safe_multiple is None else answer.safe_multiple,
        "target_volume": _by_month(goal.levels, len(months)) if goal else np.nan,
        "traces": np.nan if traces is None else traces.shape[1],
        "continued": False if traces is None else np.isnan(traces.to_numpy(float)).any(axis=1),
        **_use_of_file(answer.file, months),
    }
    return {name: np.full(len(months), values) for name, values in columns.items()}


def _use_of_file(file: InflowFile | None, months: pd.PeriodIndex) -> dict[str, Any]:
    if file is None:
        return {"file_months_passed": np.nan, "file_months_used": np.nan, "file_unit": None}
    return {
        "file_months_passed": (months[0] - file.first_month).n,
        "file_months_used": file.traces.reindex(months).notna().any(axis=1).sum(),
        "file_unit": file.stated_unit,
    }


def _band_limits(series: BandSettings, inflow_unit: str) -> core.BandLimits:
    limits, top = series.band_limits, series.top_band
    if lacking := series.bands_without_limit:
        raise core.DataError(
            f"To draw the limit, each band needs one, and {min(lacking)!r} has none. "
            "Set band_limits in the settings."
        )
    limit_unit = units.given(series.limit_unit) or series.limit_unit
    if (ratio := units.flow_ratio(limit_unit, inflow_unit)) is None:
        raise core.DataError(
            f"The bands' limits are in {series.limit_unit}, and the inflow is in {inflow_unit}. "
            f"Give band_limits in the inflow's unit, with limit_unit = {inflow_unit!r}."
        )
    lower = [(edge, limits[band] * ratio) for band, edge in series.edges("below").items()]
    return core.BandLimits(limits[top] * ratio, lower)
