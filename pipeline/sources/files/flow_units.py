"""Finds the units of a file's inflow and withdrawal. A unit that is assumed gets a warning."""

import re

import numpy as np
import pandas as pd

from pipeline import units
from pipeline.errors import PipelineError
from pipeline.notes import Note, assumption
from pipeline.settings import SeriesSettings
from pipeline.sources.files.joining import Column
from pipeline.sources.files.scale import in_unit_columns, text_or_column
from pipeline.sources.files.table import folded
from pipeline.units import SHARES, Capacity

_OWN_UNIT = ("own", "volume", "same")


def inflow_unit(
    column: Column, is_apart: bool, unit: str, series: SeriesSettings, notes: list[Note]
) -> str | None:
    """Return the inflow's unit, or None if it is the volume's own `unit` per month.

    `is_apart` says that the inflow is in another file than the volume.
    """
    if series.inflow_unit is not None:
        said = [text_or_column(column.sheet.table, series.inflow_unit, "--inflow-unit")]
    else:
        owners = f"inflow|flow|{re.escape(column.heading)}"
        if is_apart:
            # A column that is only called "unit" is the inflow's, unless the volume is beside it.
            owners += "|"
        said = [units.named_in(column.heading) or "", *in_unit_columns(column.sheet.table, owners)]
    for text in (re.sub("(/| per )month$", "", folded(text)) for text in said if text):
        if _is_own(text, unit):
            return None
        if known := (units.given if series.inflow_unit else units.known)(text):
            # Where the volume's unit is not known, only the user can say that they differ.
            is_comparable = series.inflow_unit or unit != "units" or units.is_rate(known)
            return known if is_comparable else None
    if series.inflow_unit is not None:
        raise PipelineError(
            f"--inflow-unit takes a rate such as m3/s or cfs, a volume such as hm3, or own; "
            f"not {said[0]!r}."
        )
    note = (
        f"Nothing gives the unit of {column.heading!r}, so it is taken as the volume's own. "
        "If that is right, pass --inflow-unit own; if not, its unit, as in --inflow-unit m3/s."
    )
    notes.append(assumption("inflow unit", note))
    return None


def inflow_size(
    flow_unit: str | None, unit: str, capacity: Capacity | None, notes: list[Note]
) -> float:
    """Return what one unit of inflow adds to the series. For a rate, that is in one day."""
    if flow_unit is None:
        return 1.0
    if unit in SHARES and capacity and not capacity.unit:
        usual = units.usual_volume(flow_unit)
        note = f"The capacity has no unit, so it is taken as {usual}. "
        note += f"Give one, as in --capacity '{capacity.amount:.10g} {usual}'."
        notes.append(assumption("inflow unit", note))
    return units.conversion(flow_unit, unit, capacity)


def unit_ratio(heading: str, flow_unit: str, months: pd.PeriodIndex) -> float | np.ndarray:
    """Return the factor from another flow's unit, as its heading gives it, to the inflow's."""
    stated = units.named_in(heading)
    if stated is None or not units.known(stated):
        return 1.0
    ratio = units.monthly_ratio(stated, flow_unit, months.days_in_month.to_numpy())
    if ratio is None and units.is_rate(stated):
        raise PipelineError(
            f"{heading!r} is in {stated}, which cannot be turned into the inflow's unit, "
            f"{flow_unit}. Name the inflow's with --inflow-unit."
        )
    return 1.0 if ratio is None else ratio


def _is_own(text: str, unit: str) -> bool:
    is_energy = text.startswith("mw") and unit.lower().startswith("mw")
    return text in (*_OWN_UNIT, folded(unit)) or units.known(text) == unit or is_energy
