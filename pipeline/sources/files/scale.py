"""What the options and the file itself say of a column's unit and bounds."""

import re
from typing import NamedTuple

import pandas as pd

from pipeline import units
from pipeline.errors import PipelineError, some
from pipeline.notes import Note
from pipeline.settings import SeriesSettings
from pipeline.sources.capacity import read_by_date
from pipeline.sources.files.numbers import is_missing, read_numbers
from pipeline.sources.files.statements import Statement, in_unit_columns
from pipeline.sources.files.table import Table
from pipeline.units import SHARES, Capacity


class Limits(NamedTuple):
    """The bounds and the capacity that the options give, with any column that they name read."""

    bounds: tuple[float, float] | None
    # If the capacity changes, this is the newest.
    capacity: Capacity | None
    #: The capacity or the upper bound from each month on, if the settings give it so.
    by_date: pd.Series | None = None
    #: The name of the column that holds it, if that column varies.
    varying: str | None = None

    @property
    def large(self) -> bool:
        sizes = [*map(abs, self.bounds or ()), self.capacity.amount if self.capacity else 0]
        return max(sizes) > 1000


def read_limits(tables: list[Table], series: SeriesSettings, notes: list[Note]) -> Limits:
    bounds = capacity = by_date = varying = None
    if series.bounds:
        low, high = (_numbers(bound, "--bounds", tables, series) for bound in series.bounds)
        bounds = min(low), max(high)
        if bounds[0] >= bounds[1]:
            raise PipelineError(f"Its bounds, {bounds[0]:g} and {bounds[1]:g}, are not LOW HIGH.")
        if min(low) < max(low):
            notes.append(
                Note(
                    f"{series.bounds[0]!r} runs from {min(low):g} to {max(low):g}: took the lowest."
                )
            )
        varying = str(series.bounds[1]) if min(high) < max(high) else None
    if isinstance(series.capacity, dict):
        capacity, by_date = read_by_date(series.capacity)
    elif series.capacity and not (capacity := units.read_capacity(series.capacity)):
        # It is not an amount, so it names a column.
        amounts = _numbers(series.capacity, "--capacity", tables, series)
        capacity = Capacity(max(amounts), _capacity_unit(tables[-1], str(series.capacity), notes))
        varying = varying or (str(series.capacity) if min(amounts) < max(amounts) else None)
    if capacity and capacity.amount <= 0:
        raise PipelineError(f"Its capacity, {capacity.amount:g}, is not above 0. Correct it.")
    return Limits(bounds, capacity, by_date, varying)


def _capacity_unit(table: Table, name: str, notes: list[Note]) -> str | None:
    beside = in_unit_columns(table, f"capacity|{re.escape(name)}").values()
    stated = units.stated_in(" ".join([name, *(f"({text})" for text in beside)]))
    unit = stated.unit if units.is_volume(stated.unit) else None
    if stated.unread:
        advice = "To settle it, write its unit plainly, as in 'capacity (hm3)'."
        statement = Statement(unit, (repr(stated.unread),))
        notes += statement.assumptions(name, unit or "the series' unit", advice)
    return unit


def refuse_limits_in_other_unit(series: SeriesSettings, unit: str) -> None:
    """A column of bounds or of a band is taken in the series' unit, so it may name no other."""
    for name in (*(series.bounds or ()), *series.relative_thresholds.values()):
        stated = units.named_in(name) if isinstance(name, str) else None
        if units.is_volume(stated) and stated != unit:
            raise PipelineError(
                f"{name!r} is in {stated}, and the series in {unit}. Convert it to {unit}."
            )


def _numbers(
    given: float | str, option: str, tables: list[Table], series: SeriesSettings
) -> list[float]:
    """Return an option's number, or the distinct numbers in the column that it names."""
    if not isinstance(given, str):
        return [given]
    values = []
    for table in [table for table in tables if table.find(given)] or tables:
        column = table.column(given, option)
        lines = {row.cell(column): row.line for row in reversed(table.rows)}
        cells = [(line, text) for text, line in lines.items() if not is_missing(text)]
        values += read_numbers(cells, series.decimal, large=True)[0]
    if not values:
        raise PipelineError(f"{option}: {given!r} is empty for this series. Fill it in.")
    return values


def threshold_columns(table: Table, series: SeriesSettings, large: bool) -> dict[str, float | str]:
    """Read the thresholds that are given as columns. A share of the capacity stays text."""
    found: dict[str, float | str] = {}
    for band, name in series.relative_thresholds.items():
        if units.share_in(name) is None:
            column = table.column(name, "thresholds")
            cells = [
                (row.line, row.cell(column))
                for row in table.rows
                if not is_missing(row.cell(column))
            ]
            if len({text for _, text in cells}) > 1:
                raise PipelineError(f"The band {band!r} needs one value, but {name!r} varies.")
            if cells and (cells[0][1].endswith("%") or units.named_in(name) == "percent"):
                found[band] = f"{read_numbers(cells[:1], series.decimal, False)[0][0]}%"
            elif cells:
                found[band] = read_numbers(cells[:1], series.decimal, large)[0][0]
    return found


def text_or_column(table: Table, given: str, option: str) -> str:
    """Return `given`, or what the column of that name holds for this series."""
    if given in SHARES or units.known(given) or not table.find(given):
        return given
    held = set(table.cells(table.column(given, option))) - {""}
    if len(held) != 1:
        raise PipelineError(f"{option}: {given!r} must hold one unit, not {some(sorted(held))}.")
    return held.pop()


def given_unit(table: Table, series: SeriesSettings, mark: str) -> str | None:
    if series.unit is None:
        return None
    text = text_or_column(table, series.unit, "--unit")
    unit = "percent" if text == "%" else (units.given(text) if text not in SHARES else text) or text
    if unit not in SHARES and not units.is_volume(unit) and text == series.unit:
        raise PipelineError(
            f"--unit takes percent, fraction, a volume such as hm3 or af, or a column's name; "
            f"not {text!r}. To name another unit, set unit_label."
        )
    if mark == "%" and unit != "percent":
        raise PipelineError(f"The values are marked %, so they are not {unit}s. Leave out --unit.")
    return unit
