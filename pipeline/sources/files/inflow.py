"""A file's inflow, withdrawal and transfer, by month, beside the month-end volume."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from pipeline import units
from pipeline.errors import PipelineError, some
from pipeline.notes import Note, assumption, of_kind, problem
from pipeline.settings import SeriesSettings
from pipeline.sources import flow_screen
from pipeline.sources.files import columns, flow_units
from pipeline.sources.files.flow_units import OWN
from pipeline.sources.files.joining import Column, joined, read_each
from pipeline.sources.files.rows import NoRowsError
from pipeline.sources.files.sheets import Sheet, naming_file
from pipeline.sources.files.values import by_day, marker_test, markers_beside
from pipeline.sources.flow_screen import Flow, Storage
from pipeline.sources.monthly import DAYS_FROM_END, is_monthly, monthly_means, usual_steps
from pipeline.sources.readings import FlowReadings, no_values
from pipeline.units import Capacity

#: Flows in these units often pass 1,000, so a comma or a point may separate thousands.
_LARGE_RATES = ("cfs", "m³/day", "m³/h", "m³", "l/s")


@dataclass(frozen=True)
class Volumes:
    """The storage that the flows belong to."""

    columns: Sequence[Column]
    month_ends: pd.Series
    unit: str
    bounds: tuple[float, float]
    capacity: Capacity | None
    #: The series' name in a file of many.
    label: str | None


@dataclass(frozen=True)
class _FlowReader:
    """Reads a flow of one unit. Every flow passes the same checks."""

    series: SeriesSettings
    today: date
    notes: list[Note]
    large: bool
    #: Whether a month is the mean of its readings, as for a rate, or else their sum.
    is_mean: bool
    storage: Storage
    label: str | None

    def monthly(self, sources: Sequence[Column], flow: Flow) -> pd.Series:
        """Read one flow by month. Problems go into the notes, so that all are reported together."""
        series, heading = self.series, sources[-1].heading
        try:
            readings = self._by_day(sources)
        except NoRowsError:
            return no_values()
        is_daily = not is_monthly(readings.index)
        screened = readings if is_daily else readings.set_axis(readings.index.to_period("M"))
        if suspects := flow_screen.suspect_flows(screened, flow, series.real, self.storage):
            self.notes.append(
                problem(flow_screen.about_suspect_flows(suspects, heading, self.label))
            )
        if flow == "withdrawal" and len(negative := flow_screen.pumped_back(screened, series.real)):
            if series.negative_withdrawal is None:
                self.notes.append(problem(flow_screen.about_pumping(negative, repr(heading))))
            else:
                dated = readings[screened.index.isin(negative.index)]
                choice = series.negative_withdrawal
                readings = flow_screen.with_pumping_settled(readings, dated, choice)
        is_running_mean = is_daily and flow_screen.looks_like_month_to_date(readings)
        if series.inflow_aggregate == "last" and is_daily and (flow == "inflow" or is_running_mean):
            return _last_of_month(readings)
        if is_running_mean and series.inflow_aggregate is None:
            text = (
                f"{heading!r} looks like a mean of the month so far, and is averaged again. If it "
                "is one, pass --inflow-aggregate last; if not, --inflow-aggregate mean."
            )
            self.notes.append(assumption("period", text))
        return _by_month(readings, not self.is_mean, series, self.notes)

    def _by_day(self, sources: Sequence[Column]) -> pd.Series:
        series = self.series
        options = series.model_copy(update={"drop": (*series.drop, *series.drop_flow)})
        said: list[Note] = []

        def read(source: Column) -> pd.Series:
            # The flag column may be only in the volume's file.
            has_flags = source.sheet.table.find(series.flag_column or "")
            chosen = options if has_flags else options.model_copy(update={"flag_column": None})
            return by_day(
                source.sheet.table, source.sheet.date_column, source.number, chosen, said,
                large=self.large, lowest=-900, markers=markers_beside(series), today=self.today,
            ).means  # fmt: skip

        readings = joined(read_each(sources, read, said), said)
        self.notes.extend(note for note in said if note.kind != "information")
        return readings


def read_flows(
    volumes: Volumes,
    apart: Sequence[Sheet] | None,
    series: SeriesSettings,
    today: date,
    notes: list[Note],
) -> FlowReadings:
    """Read the flows from the sheets `apart`, or else from beside the volumes."""
    beside = [_without_false_zeros(column, series) for column in volumes.columns]
    if apart is None:
        sources = _named(beside, series.inflow_column or "", "--inflow-column")
    else:
        heading = volumes.columns[0].heading
        sources = [Column(sheet, _inflow_column(sheet, series, heading)) for sheet in apart]
    if not sources:
        raise PipelineError("--inflow-input has no row for this series.")
    unit_of = partial(flow_units.flow_unit, unit=volumes.unit, series=series, notes=notes)
    # A column that is only called "unit" is the inflow's, unless the volume is beside it.
    owners = "inflow|flow" if apart is None else "inflow|flow|"
    stated = unit_of(sources, "inflow", owners=owners, otherwise=None)
    # Where the volume's unit is not known, only the user can say that the inflow's differs.
    is_like_volume = volumes.unit == "units" and units.is_volume(stated) and not series.inflow_unit
    unit = OWN if is_like_volume else stated
    size = flow_units.size_in_series(unit, volumes.unit, volumes.capacity, notes)
    # A rate is stored as it is, and any other flow in the volume's unit.
    is_rate, said = units.is_rate(unit), list[Note]()
    factor, name = (1, unit) if is_rate else (size, f"{volumes.unit} per month")
    inflow = _reader(volumes, unit, size, series, today, said).monthly(sources, "inflow") * factor
    months = pd.DataFrame({"volume_end": volumes.month_ends, "inflow": inflow}).dropna(how="all")
    others: dict[Flow, str | None] = {
        "withdrawal": series.withdrawal_column,
        "transfer": series.transfer_column,
    }
    for flow, column in others.items():
        if column:
            sheets = [sheet for sheet in apart or () if sheet.table.find(column)] or beside
            found = _named(sheets, column, f"--{flow}-column")
            its_unit = unit_of(found, flow, owners=f"{flow}|flow", otherwise=stated)
            values = _reader(volumes, its_unit, size, series, today, said).monthly(found, flow)
            ratio = _ratio(its_unit, stated, size, volumes, values.index, notes)
            months[flow] = values * factor * ratio
    _raise_problems(said, notes)
    notes.append(Note(f"Inflow from {sources[-1].heading!r}, in {name}."))
    rows = months.sort_index().assign(source="file").rename_axis("month")
    return FlowReadings(rows, name, size if is_rate else None, unit != OWN)


def _ratio(
    unit: str,
    inflow_unit: str,
    inflow_size: float,
    volumes: Volumes,
    months: pd.PeriodIndex,
    notes: list[Note],
) -> float | np.ndarray:
    """Return the factor that turns another flow's monthly figures into the inflow's unit."""
    days = months.days_in_month.to_numpy()
    if (ratio := units.monthly_ratio(unit, inflow_unit, days)) is not None:
        return ratio
    # One of the two is in the volume's own unit.
    if unit == OWN:
        return 1 / (inflow_size * (days if units.is_rate(inflow_unit) else 1))
    size = flow_units.size_in_series(unit, volumes.unit, volumes.capacity, notes)
    return size * (days if units.is_rate(unit) else 1)


def _reader(
    volumes: Volumes, unit: str, size: float, series: SeriesSettings, today: date, notes: list[Note]
) -> _FlowReader:
    """Set up the reading of flows, one unit of which adds `size` to the volume."""
    ends, (low, high), is_rate = volumes.month_ends, volumes.bounds, units.is_rate(unit)
    days = pd.Series(ends.index.days_in_month if is_rate else 1, ends.index)
    return _FlowReader(
        series,
        today,
        notes,
        large=unit != "m³/s" and (unit in _LARGE_RATES or ends.max() > 1000),
        # For stored energy, a mean inflow of one MW for a month is one MW-month.
        is_mean=is_rate or (unit == OWN and volumes.unit.lower().startswith("mw")),
        storage=Storage((ends - low) / (high - low), size * days / (high - low)),
        label=volumes.label,
    )


def _raise_problems(of_flows: list[Note], notes: list[Note]) -> None:
    """Add the flows' notes to the series', and raise the problems that only the flows have."""
    notes.extend(note for note in of_flows if note.kind != "problem")
    problems = dict.fromkeys(of_kind("problem", of_flows))
    if new := [note.text for note in problems if note not in notes]:
        raise PipelineError(" ".join(new))


def _last_of_month(readings: pd.Series) -> pd.Series:
    """Return each month's last reading, unless the month's readings stop well before its end."""
    near_end = readings[readings.index.days_in_month - readings.index.day <= DAYS_FROM_END]
    return near_end.groupby(near_end.index.to_period("M")).last()


def _named(sheets: Sequence[Sheet], name: str, option: str) -> list[Column]:
    """Find a named column in each sheet that has it. Early files may lack it."""
    having = [sheet for sheet in sheets if sheet.table.find(name)] or sheets[-1:]
    return [Column(sheet, sheet.table.column(name, option)) for sheet in having]


def _inflow_column(sheet: Sheet, series: SeriesSettings, volume: str) -> int:
    """Find the inflow: the named column, the one named like the volume's, or the only one."""
    with naming_file(sheet.name):
        if series.inflow_column:
            return sheet.table.column(series.inflow_column, "--inflow-column")
        numbers = columns.number_columns(sheet.table, sheet.taken)
        if (
            len(
                found := [number for number in numbers if number in sheet.table.find(volume)]
                or numbers
            )
            != 1
        ):
            listed = some(repr(sheet.table.names[column]) for column in numbers)
            raise PipelineError(f"Choose the inflow with --inflow-column: {listed}.")
        return found[0]


def _without_false_zeros(volume: Column, series: SeriesSettings) -> Sheet:
    """Leave out rows where both volume and inflow are marked as missing. Other zeros are real."""
    sheet, is_marker = volume.sheet, marker_test(series.missing)
    if not is_marker("0") or not (inflow := sheet.table.find(series.inflow_column or "")):
        return sheet
    pairs = ((row, row.cell(volume.number), row.cell(inflow[0])) for row in sheet.table.rows)
    return sheet.with_rows(
        [
            row
            for row, stored, flow in pairs
            if not (stored and is_marker(stored) and is_marker(flow))
        ]
    )


def _by_month(
    readings: pd.Series, add_up: bool, series: SeriesSettings, notes: list[Note]
) -> pd.Series:
    """Return each month's mean, or its sum with `add_up`. A month with too few readings is NaN."""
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
