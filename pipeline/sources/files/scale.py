"""What a file's values are measured in, and between which bounds."""

import re
from typing import NamedTuple

import pandas as pd

from pipeline import units
from pipeline.errors import PipelineError, some
from pipeline.settings import SeriesSettings
from pipeline.sources.files.numbers import is_missing, read_numbers
from pipeline.sources.files.table import Table
from pipeline.units import SHARES, Capacity

_UNIT_COLUMN = re.compile(r"((storage|volume|value)[ _])?(units?|unidad(e|es)?)", re.IGNORECASE)
_HIGHEST_PERCENT = 110


class Limits(NamedTuple):
    """What the options say, with each column that they name read."""

    bounds: tuple[float, float] | None
    capacity: Capacity | None

    @property
    def large(self) -> bool:
        sizes = [*map(abs, self.bounds or ()), self.capacity.amount if self.capacity else 0]
        return max(sizes) > 1000


def limit_columns(table: Table, series: SeriesSettings) -> list[int]:
    columns = [table.column(b, "--bounds") for b in series.bounds or () if isinstance(b, str)]
    if isinstance(series.capacity, str) and not units.read_capacity(series.capacity):
        columns.append(table.column(series.capacity, "--capacity"))
    return columns


def read_limits(table: Table, series: SeriesSettings, notes: list[str]) -> Limits:
    def numbers(given: float | str, option: str) -> list[float]:
        if not isinstance(given, str):
            return [given]
        column = table.column(given, option)
        cells = [(r.line, r.cell(column)) for r in table.rows if not is_missing(r.cell(column))]
        if not cells:
            raise PipelineError(f"{option}: {given!r} is empty for this series. Fill it in.")
        values = read_numbers(cells, series.decimal, large=True)[0]
        if min(values) < max(values):
            notes.append(
                f"{given!r} runs from {min(values):g} to {max(values):g}: took the widest."
            )
        return values

    bounds = capacity = None
    if series.bounds:
        low, high = (numbers(bound, "--bounds") for bound in series.bounds)
        bounds = min(low), max(high)
        if bounds[0] >= bounds[1]:
            raise PipelineError(f"Its bounds, {bounds[0]:g} and {bounds[1]:g}, are not LOW HIGH.")
    if series.capacity:
        capacity = units.read_capacity(series.capacity)
        if capacity is None:
            stated = units.named_in(str(series.capacity))
            amount = max(numbers(series.capacity, "--capacity"))
            capacity = Capacity(amount, stated if units.is_volume(stated) else None)
        if capacity.amount <= 0:
            raise PipelineError(f"Its capacity, {capacity.amount:g}, is not above 0. Correct it.")
    return Limits(bounds, capacity)


def text_or_column(table: Table, given: str, option: str) -> str:
    """`given`, or what the column of that name holds for this series."""
    if given in SHARES or units.known(given) or not table.find(given):
        return given
    held = set(table.cells(table.column(given, option))) - {""}
    if len(held) != 1:
        raise PipelineError(f"{option}: {given!r} must hold one unit, not {some(sorted(held))}.")
    return held.pop()


def stated_unit(table: Table, what: int, mark: str, series: SeriesSettings) -> str | None:
    """What the file says: after the numbers, in the heading, or in a column of units."""
    if mark:
        return "percent" if mark == "%" else units.known(mark) or mark
    said = [table.names[what], *series.where.values()]
    for column, name in enumerate(table.names):
        if _UNIT_COLUMN.fullmatch(name) and len(held := set(table.sample(column)) - {""}) == 1:
            said.append(f"({held.pop()})")
    return next(filter(None, map(units.named_in, said)), None)


def scale_of(
    table: Table, what: int, mark: str, values: pd.Series, limits: Limits, series: SeriesSettings
) -> tuple[str, tuple[float, float]]:
    heading, stated = table.names[what], stated_unit(table, what, mark, series)
    unit = _given_unit(table, series, mark) or _told_unit(
        heading, stated, mark, values, limits, series
    )
    if limits.bounds or unit in SHARES:
        return unit, limits.bounds or SHARES[unit]
    if limits.capacity:
        return unit, (0.0, units.in_unit(limits.capacity, unit))
    raise PipelineError(
        f"The values in {heading!r} are in {unit}, which is no share. Give their limits with "
        "--bounds LOW HIGH or --capacity, or choose another --value-column. If they are a "
        "percentage after all, pass --unit percent."
    )


def _given_unit(table: Table, series: SeriesSettings, mark: str) -> str | None:
    if series.unit is None:
        return None
    text = text_or_column(table, series.unit, "--unit")
    unit = "percent" if text == "%" else units.known(text) or text
    if unit not in SHARES and not units.is_volume(unit) and text == series.unit:
        raise PipelineError(
            f"--unit takes percent, fraction, a volume such as hm3, af or Ml, or a column's name; "
            f"not {text!r}. To name another unit, set unit_label."
        )
    if mark == "%" and unit != "percent":
        raise PipelineError(f"The values are marked %, so they are not {unit}s. Leave out --unit.")
    return unit


def _told_unit(
    heading: str,
    stated: str | None,
    mark: str,
    values: pd.Series,
    limits: Limits,
    series: SeriesSettings,
) -> str:
    fractions = values.median() <= 1 and (values > 1.5).mean() < 0.1
    if stated == "percent" and fractions and not mark and not limits.bounds:
        if "%" not in heading:
            return "fraction"
        raise PipelineError(
            f"{heading!r} says percent, but its values look like fractions. "
            "Pass --unit percent or --unit fraction."
        )
    if stated:
        return stated
    volume = units.known(series.unit_label or "") or (limits.capacity and limits.capacity.unit)
    if limits.bounds:
        about_100 = 100 <= limits.bounds[1] <= _HIGHEST_PERCENT and limits.bounds[0] <= 0
        is_percent = limits.bounds[1] == 100 or (about_100 and values.max() <= _HIGHEST_PERCENT)
        return "percent" if is_percent else volume or "units"
    if limits.capacity and not fractions:
        top, full = values.max(), limits.capacity.amount
        from_column = isinstance(series.capacity, str) and not units.read_capacity(series.capacity)
        if top > 1.3 * _HIGHEST_PERCENT or (from_column and full / 2 <= top <= 1.3 * full):
            return volume or "units"
        if from_column and full < 100 and top <= full:
            return volume or "units"
    return "fraction" if fractions else "percent"
