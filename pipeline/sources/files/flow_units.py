"""The units of a file's inflow and withdrawal: as stated, or else as assumed, and then said so."""

import re

import numpy as np
import pandas as pd

from pipeline import units
from pipeline.errors import PipelineError
from pipeline.notes import assumption
from pipeline.settings import SeriesSettings
from pipeline.sources.files.joining import Column
from pipeline.sources.files.scale import in_unit_columns, text_or_column
from pipeline.sources.files.table import folded
from pipeline.units import SHARES, Capacity

_OWN_UNIT = ("own", "volume", "same")


def inflow_unit(
    column: Column, is_apart: bool, unit: str, series: SeriesSettings, notes: list[str]
) -> str | None:
    """None for the volume's own `unit`, by month."""
    if series.inflow_unit is not None:
        said = [text_or_column(column.sheet.table, series.inflow_unit, "--inflow-unit")]
    else:
        # Beside the volume, a column that is only called "unit" is the volume's.
        owners = f"inflow|flow|{re.escape(column.heading)}{'|' * is_apart}"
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
    flow_unit: str | None, unit: str, capacity: Capacity | None, notes: list[str]
) -> float:
    """What one unit of inflow adds to the series: in a day, if it is a rate."""
    if flow_unit is None:
        return 1.0
    if unit in SHARES and capacity and not capacity.unit:
        usual = units.usual_volume(flow_unit)
        note = f"The capacity has no unit, so it is taken as {usual}. "
        note += f"Give one, as in --capacity '{capacity.amount:.10g} {usual}'."
        notes.append(assumption("inflow unit", note))
    return units.conversion(flow_unit, unit, capacity)


def unit_ratio(heading: str, flow_unit: str, months: pd.PeriodIndex) -> float | np.ndarray:
    """What one unit of another flow is in the inflow's. It is 1 unless its heading differs."""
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
