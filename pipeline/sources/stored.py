"""Turns `Readings` into JSON and back, so that one asset can store them for the next."""

import json
from typing import Any

import pandas as pd

from pipeline.notes import Note
from pipeline.sources.readings import FlowReadings, Outlier, Readings


def to_json(readings: Readings) -> str:
    flows, days = readings.flows, readings.days
    parts = vars(readings) | {
        "months": _frame_as_data(readings.months),
        "notes": [[note.text, note.kind, note.topic] for note in readings.notes],
        "days": None if days is None else [list(days.index.astype(str)), days.tolist()],
        "outliers": [
            [str(outlier.first), str(outlier.last), *outlier[2:]] for outlier in readings.outliers
        ],
        "capacities": None if readings.capacities is None else readings.capacities.tolist(),
        "clipped": {str(month): value for month, value in readings.clipped.items()},
    }
    if isinstance(flows, FlowReadings):
        parts["flows"] = vars(flows) | {"months": _frame_as_data(flows.months)}
    if readings.covariates is not None:
        parts["covariates"] = {
            "month": readings.covariates.index.asi8.tolist(),
            "columns": readings.covariates.to_dict("list"),
        }
    parts.pop("digest", None)
    return json.dumps(parts, default=lambda number: number.item())


def from_json(text: str) -> Readings:
    parts = json.loads(text)
    flows, days = parts["flows"], parts["days"]
    parts |= {
        "months": _frame({"estimated": False} | parts["months"])[
            ["value", "filled", "source", "estimated"]
        ],
        "bounds": tuple(parts["bounds"]),
        "notes": [Note(*note) for note in parts["notes"]],
        "days": None if days is None else pd.Series(days[1], pd.DatetimeIndex(days[0]), float),
        "outliers": [
            Outlier(_time(first), _time(last), *rest) for first, last, *rest in parts["outliers"]
        ],
        "clipped": {pd.Period(month): value for month, value in parts["clipped"].items()},
    }
    if parts["capacities"] is not None:
        parts["capacities"] = pd.Series(parts["capacities"], parts["months"].index, float)
    if covariates := parts.get("covariates"):
        months = pd.PeriodIndex.from_ordinals(covariates["month"], freq="M", name="month")
        parts["covariates"] = pd.DataFrame(covariates["columns"], months)
    if isinstance(flows, dict):
        parts["flows"] = FlowReadings(**flows | {"months": _frame(flows["months"])})
    return Readings(**parts)


def _frame_as_data(frame: pd.DataFrame) -> dict[str, Any]:
    return {"month": frame.index.asi8.tolist()} | {
        str(name): frame[name].tolist() for name in frame
    }


def _frame(data: dict[str, Any]) -> pd.DataFrame:
    months = pd.PeriodIndex.from_ordinals(data.pop("month"), freq="M", name="month")
    return pd.DataFrame(data, months)


def _time(text: str) -> pd.Timestamp | pd.Period:
    return pd.Period(text, "M") if len(text) == len("YYYY-MM") else pd.Timestamp(text)
