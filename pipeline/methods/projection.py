"""`projection`: month ends from a water balance, under the base case and each scenario."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import betaarma_core as core
from pipeline.methods.method import Case, Method, Tables
from pipeline.methods.risks import risk_rows

BASE = "base"


def base_case(case: Case) -> core.Projection:
    """From `inputs`: `volume` and `inflow` up to the origin, and `per_day`."""
    volume, inflow, per_day = (case.inputs[name] for name in ("volume", "inflow", "per_day"))
    stream, bounds = case.stream.child("projection"), case.origin.bounds
    return core.project(volume, inflow, case.horizon, stream, bounds=bounds, per_day=per_day)


def under(
    base: core.Projection, scenario: Mapping[str, Any], own_inflow: pd.Series | None
) -> core.Projection:
    """`own_inflow` is what the scenario's inflow_file holds."""
    inflow = own_inflow
    if scenario["inflow_percent"] is not None:
        inflow = base.mean_inflow() * scenario["inflow_percent"] / 100
    elif scenario["inflow_like"] is not None:
        inflow = base.inflow_like(scenario["inflow_like"])
    return base.what_if(inflow, scenario["saving"])


def _projection(case: Case) -> Tables:
    base = base_case(case)
    futures = {BASE: base}
    for scenario in case.settings["scenarios"]:
        name = scenario["name"]
        try:
            futures[name] = under(base, scenario, case.inputs["own_inflows"].get(name))
        except core.DataError as error:  # such as a year that lies after this origin
            warnings.warn(f"No scenario {name!r}: {error}", core.BetaARMAWarning, stacklevel=1)
    limits = {name: one.intervals(case.levels) for name, one in futures.items()}
    risks = {name: risk_rows(case, one) for name, one in futures.items()}
    return {
        "forecasts": limits[BASE] if _is_month_end(case) else _means(case, base),
        "projections": pd.concat(limits, names=["scenario"]).reset_index("scenario"),
        "projection_risks": pd.concat(risks, names=["scenario"]).reset_index("scenario"),
    }


def _observed(case: Case) -> pd.Series:
    values = case.origin.values
    return pd.Series(values, pd.period_range(end=case.origin.month, periods=len(values)))


def _is_month_end(case: Case) -> bool:
    ends = case.inputs["volume"]
    return np.allclose(_observed(case).reindex(ends.index), ends, rtol=1e-9)


def _means(case: Case, base: core.Projection) -> pd.DataFrame:
    return base.monthly_means(_observed(case)).intervals(case.levels)


PROJECTION = Method(
    "projection",
    "water balance, with auto",
    _projection,
    uses=("seed", "thresholds", "scenarios"),
    tables=("projections", "projection_risks"),
    stage="projections",
)
