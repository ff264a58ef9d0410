"""A file's inflow, by month, beside the month-end volume."""

import pandas as pd

from pipeline import units
from pipeline.errors import PipelineError
from pipeline.settings import SeriesSettings
from pipeline.sources.files.numbers import is_missing
from pipeline.sources.files.scale import text_or_column
from pipeline.sources.files.table import Table, folded
from pipeline.sources.files.values import by_day, marker_test
from pipeline.sources.monthly import is_monthly, monthly_means, usual_steps
from pipeline.sources.readings import Flows, no_values
from pipeline.units import Capacity

_OWN_UNIT = ("own", "volume", "same")


def read_flows(
    table: Table,
    when: int,
    what: int,
    ends: pd.Series,
    unit: str,
    capacity: Capacity | None,
    series: SeriesSettings,
    notes: list[str],
) -> Flows:
    column = table.column(series.inflow_column or "", "--inflow-column")
    inflow_unit = _unit(table, column, unit, series)
    # A zero is a real inflow, unless it stands beside a volume that is marked as missing.
    is_marker = marker_test(series.missing)
    zero = [text for text in series.missing if marker_test(["0"])(text)]
    rows = [
        r
        for r in table.rows
        if not (zero and is_marker(r.cell(column)) and r.cell(what) and is_marker(r.cell(what)))
    ]
    markers = [text for text in series.missing if text not in zero]
    large = inflow_unit == "cfs" or (inflow_unit != "m³/s" and ends.max() > 1000)
    inflow = no_values()
    if not all(is_missing(row.cell(column)) for row in rows):
        own = Table(table.headings, rows)
        readings, _ = by_day(
            own, when, column, series, [], large=large, lowest=-900, markers=markers
        )
        inflow = by_month(readings, add_up=not units.is_rate(inflow_unit))
    size = units.conversion(inflow_unit, unit, capacity) if inflow_unit else 1.0
    if units.is_rate(inflow_unit):
        name, per_day = str(inflow_unit), size
    else:
        name, per_day, inflow = f"{unit} per month", None, inflow * size
    notes.append(f"Inflow from {table.names[column]!r}, in {name}.")
    months = pd.DataFrame({"volume_end": ends, "inflow": inflow}).dropna(how="all")
    if series.withdrawal_column:
        column = table.column(series.withdrawal_column, "--withdrawal-column")
        drawn, _ = by_day(table, when, column, series, [], large=large, markers=markers)
        months["withdrawal"] = by_month(drawn, add_up=not per_day) * (1 if per_day else size)
    return Flows(months.sort_index().assign(source="file").rename_axis("month"), name, per_day)


def by_month(readings: pd.Series, add_up: bool) -> pd.Series:
    """The mean of a rate, or the sum of amounts. A month with too few readings has none."""
    if is_monthly(readings.index):
        return readings.set_axis(readings.index.to_period("M"))
    steps = usual_steps(readings.index)
    expected = (steps.index.days_in_month / steps).clip(lower=1)
    means = monthly_means(readings, expected.round())
    return (means * expected.where(steps < 28, 1)).round(10) if add_up else means


def _unit(table: Table, column: int, unit: str, series: SeriesSettings) -> str | None:
    """None for the volume's own."""
    heading = table.names[column]
    if series.inflow_unit is None:
        stated = units.named_in(heading)
        if units.is_rate(stated):
            return stated
        return stated if units.is_volume(stated) and stated != unit and unit != "units" else None
    given = text_or_column(table, series.inflow_unit, "--inflow-unit")
    text = folded(given).removesuffix("/month").removesuffix(" per month")
    if text in (*_OWN_UNIT, folded(unit)) or units.known(text) == unit:
        return None
    # A mean of one MW for a month is one MW-month.
    if text.startswith("mw") and unit.lower().startswith("mw"):
        return None
    if known := units.known(text):
        return known
    raise PipelineError(
        f"--inflow-unit takes m3/s, cfs, l/s, a volume such as hm3, or own; not {given!r}."
    )
