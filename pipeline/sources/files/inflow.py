"""A file's inflow, by month, beside the month-end volume."""

from collections.abc import Sequence
from datetime import date

import pandas as pd

from pipeline import units
from pipeline.errors import PipelineError, some
from pipeline.notes import assumption, of_kind
from pipeline.settings import SeriesSettings
from pipeline.sources.files import columns, flow_units
from pipeline.sources.files.joining import Column, joined, read_each
from pipeline.sources.files.rows import NoRowsError
from pipeline.sources.files.sheets import Sheet, naming
from pipeline.sources.files.values import by_day, marker_test
from pipeline.sources.monthly import is_monthly, monthly_means, usual_steps
from pipeline.sources.readings import Flows, no_values
from pipeline.units import Capacity


def read_flows(
    volumes: Sequence[Column],
    apart: Sequence[Sheet] | None,
    ends: pd.Series,
    unit: str,
    capacity: Capacity | None,
    series: SeriesSettings,
    today: date,
    notes: list[str],
) -> Flows:
    """The inflow is in the sheets `apart`, or else beside the `volumes`."""
    beside = [_without_false_zeros(column, series) for column in volumes]
    if apart is None:
        sources = _named(beside, series.inflow_column or "", "--inflow-column")
    else:
        sources = [
            Column(sheet, _inflow_column(sheet, series, volumes[0].heading)) for sheet in apart
        ]
    if not sources:
        raise PipelineError("--inflow-input has no row for this series.")
    stated = {
        flow_units.inflow_unit(one, apart is not None, unit, series, notes) for one in sources
    }
    if len(stated) > 1:
        raise PipelineError(f"Its files differ in its unit: {some(stated)}. Convert them to one.")
    inflow_unit = stated.pop()
    is_rate = units.is_rate(inflow_unit)
    size = flow_units.inflow_size(inflow_unit, unit, capacity, notes)
    large = inflow_unit == "cfs" or (inflow_unit != "m³/s" and ends.max() > 1000)
    markers = [text for text in series.missing if not marker_test(["0"])(text)]
    # A mean of one MW for a month is one MW-month.
    is_mean = is_rate or (not inflow_unit and unit.lower().startswith("mw"))

    def monthly(own: Sequence[Column]) -> pd.Series:
        def read(one: Column) -> pd.Series:
            table, when = one.sheet.table, one.sheet.when
            return by_day(
                table,
                when,
                one.what,
                series,
                said,
                large=large,
                lowest=-900,
                markers=markers,
                today=today,
            )[0]

        said: list[str] = []
        try:
            readings = joined(read_each(own, read), said)
        except NoRowsError:
            return no_values()
        notes.extend(of_kind("assumption", said))
        return _by_month(readings, not is_mean, series, notes) * (1 if is_rate else size)

    name = str(inflow_unit) if is_rate else f"{unit} per month"
    months = pd.DataFrame({"volume_end": ends, "inflow": monthly(sources)}).dropna(how="all")
    notes.append(f"Inflow from {sources[-1].heading!r}, in {name}.")
    if drawn := series.withdrawal_column:
        sheets = [sheet for sheet in apart or () if sheet.table.find(drawn)] or beside
        own = _named(sheets, drawn, "--withdrawal-column")
        ratio = flow_units.withdrawal_ratio(own[-1], inflow_unit or unit)
        months["withdrawal"] = monthly(own) * ratio
    rows = months.sort_index().assign(source="file").rename_axis("month")
    return Flows(rows, name, size if is_rate else None)


def _named(sheets: Sequence[Sheet], name: str, option: str) -> list[Column]:
    """Early files may lack the column."""
    having = [sheet for sheet in sheets if sheet.table.find(name)] or sheets[-1:]
    return [Column(sheet, sheet.table.column(name, option)) for sheet in having]


def _inflow_column(sheet: Sheet, series: SeriesSettings, volume: str) -> int:
    """As named, or the only column of numbers, or the one named like the volume's."""
    with naming(sheet.name):
        if series.inflow_column:
            return sheet.table.column(series.inflow_column, "--inflow-column")
        numbers = columns.number_columns(sheet.table, sheet.taken)
        if len(found := [c for c in numbers if c in sheet.table.find(volume)] or numbers) != 1:
            listed = some(repr(sheet.table.names[column]) for column in numbers)
            raise PipelineError(f"Choose the inflow with --inflow-column: {listed}.")
        return found[0]


def _without_false_zeros(volume: Column, series: SeriesSettings) -> Sheet:
    """A zero is a real inflow, unless it stands beside a volume that is marked as missing."""
    sheet, is_marker = volume.sheet, marker_test(series.missing)
    if not is_marker("0") or not (inflow := sheet.table.find(series.inflow_column or "")):
        return sheet
    pairs = ((row, row.cell(volume.what), row.cell(inflow[0])) for row in sheet.table.rows)
    return sheet.with_rows(
        [row for row, own, flow in pairs if not (own and is_marker(own) and is_marker(flow))]
    )


def _by_month(
    readings: pd.Series, add_up: bool, series: SeriesSettings, notes: list[str]
) -> pd.Series:
    """The mean of a rate, or the sum of amounts. A month with too few readings has none."""
    months = readings.index.to_period("M")
    if is_monthly(readings.index):
        return readings.set_axis(months) if series.inflow_period != "day" else no_values()
    steps = usual_steps(readings.index)
    expected = (steps.index.days_in_month / steps).clip(lower=1)
    means = monthly_means(readings, expected.round())
    lone = (months.value_counts().reindex(steps.index) == 1) & (steps >= 28)
    if lone.any() and series.inflow_period is None:
        text = (
            f"In {some(lone.index[lone], 4)} the inflow has one row, where other months have many. "
            "It may be one day's, so it is left out. If it is the month's, pass --inflow-period "
            "month; if not, --inflow-period day."
        )
        notes.append(assumption("period", text))
    means = means if series.inflow_period == "month" else means.mask(lone)
    return (means * expected.where(steps < 28, 1)).round(10) if add_up else means
