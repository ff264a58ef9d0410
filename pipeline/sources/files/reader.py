"""Reads a user's files as monthly series.

`read_many` works in two passes. It first reads every series by day, because the series in one
column must agree on a unit. It then turns each into months, when that series is asked for.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from functools import cache, partial

import pandas as pd

from pipeline import clock, units
from pipeline.errors import PipelineError
from pipeline.notes import Note, assumption, problem
from pipeline.settings import SeriesSettings
from pipeline.settings.reading import EVERY_COLUMN
from pipeline.sources.files import columns, past_bounds, scale, unit_evidence
from pipeline.sources.files.attributes import Attributes
from pipeline.sources.files.covariates import read_covariates
from pipeline.sources.files.dates import is_date
from pipeline.sources.files.download import Access
from pipeline.sources.files.duplicates import daily_means
from pipeline.sources.files.inflow import Volumes, read_flows
from pipeline.sources.files.joining import Column, joined, read_each
from pipeline.sources.files.periods import to_months
from pipeline.sources.files.scale import Limits
from pipeline.sources.files.sheets import Sheet, naming_file, open_attributes, open_sheets
from pipeline.sources.files.statements import Statement, statement_on, with_file_name
from pipeline.sources.files.unit_evidence import Evidence
from pipeline.sources.files.unused_options import ReadDates, unused_options
from pipeline.sources.files.values import by_day
from pipeline.sources.monthly import month_ends
from pipeline.sources.outliers import (
    find_outliers,
    is_vouched_for,
    stuck_at_the_end,
    with_materiality,
)
from pipeline.sources.readings import FlowReadings, Outlier, Readings

_MOST_SERIES = 5000
_UNKNOWN_UNIT = "unknown"

#: This function opens `inflow_input` once for all series. It returns each series' sheets, or the
#: error.
InflowSheets = Callable[[], dict[str | None, list[Sheet]] | PipelineError]


@dataclass(frozen=True)
class _DailySeries:
    """One series' readings by day, before their unit and months are decided."""

    settings: SeriesSettings
    # The series' name in the series column.
    key: str | None
    # Its name in a file of many series.
    label: str | None
    columns: list[Column]
    # Each single reading. The evidence has each day's mean.
    singles: pd.Series
    evidence: Evidence
    notes: list[Note]


def read_file(series: SeriesSettings, access: Access) -> Readings:
    return read_many(series, access)[0][1]()


def read_many(
    entry: SeriesSettings, access: Access
) -> list[tuple[SeriesSettings, Callable[[], Readings]]]:
    """Return each series' settings, with a function that gives its readings or its error."""
    today, attributes = max(access.today, clock.today()), open_attributes(entry, access)
    sheets = open_sheets(entry.input, entry, access, attributes)
    parts = _split(sheets, entry)
    if not 0 < len(parts) <= _MOST_SERIES:
        raise PipelineError(
            f"{sheets[-1].name}: It would give {len(parts):,} series, and 1 to {_MOST_SERIES:,} "
            "are taken. Check --series-column and --value-column."
        )
    settings = {
        name: _settings_of(entry, name, its_columns[-1]) for name, its_columns in parts.items()
    }
    found, errors = dict[str, _DailySeries](), {}
    for name, its_columns in parts.items():
        try:
            key, label = name if entry.series_column else None, name if entry.is_many else None
            found[name] = _read_days(settings[name], key, label, its_columns, attributes, today)
        except PipelineError as error:
            errors[name] = error
    with naming_file(sheets[-1].name):
        column = {name: series.evidence for name, series in found.items()}
        shared = unit_evidence.likeliest_kind(column) if entry.series_column else None
    dates = [
        ReadDates(settings[name].own_names, column[name].values.index, found[name].notes)
        if name in found
        else ReadDates(settings[name].own_names, None, [])
        for name in parts
    ]
    unused = unused_options(entry, sheets, dates)

    @cache
    def inflow_sheets() -> dict[str | None, list[Sheet]] | PipelineError:
        try:
            return _inflow_sheets(entry, access, attributes)
        except PipelineError as error:
            return error

    def read(name: str) -> Readings:
        if name in errors:
            raise errors[name]
        found[name].notes.extend(unused)
        return _to_readings(found[name], shared, today, inflow_sheets)

    return [(settings[name], partial(read, name)) for name in parts]


def _settings_of(entry: SeriesSettings, name: str, column: Column) -> SeriesSettings:
    if not entry.is_many:
        return entry.with_own_dates()
    return entry.of_one_series(entry.series_prefix + name, column.heading)


def _split(sheets: list[Sheet], entry: SeriesSettings) -> dict[str, list[Column]]:
    """Return, for each series, its rows and its column in each file."""
    parts, newest = defaultdict(list), None
    for sheet in reversed(sheets):
        with naming_file(sheet.name, sheet.notes):
            if entry.is_many and not entry.series_column:
                for value_column in _wide_columns(sheet, entry, is_newest=sheet is sheets[-1]):
                    parts[sheet.table.names[value_column]].append(Column(sheet, value_column))
                continue
            value_column = _value_column(sheet, entry, newest)
            newest = newest or sheet.table.names[value_column]
            for name, part in _by_series(sheet, entry).items():
                parts[name or entry.name].append(Column(part, value_column))
    return {name: part[::-1] for name, part in parts.items()}


def _value_column(sheet: Sheet, series: SeriesSettings, newest: str | None) -> int:
    """Find the column of values. `newest` is its heading in a later file, if there is one."""
    if isinstance(series.value_column, str):
        return sheet.table.column(series.value_column, "--value-column")
    if newest and len(same := sheet.table.find(newest)) == 1:
        return same[0]
    low, high = series.bounds or (0.0, 100.0)
    if isinstance(low, str) or isinstance(high, str) or (series.capacity and not series.bounds):
        low, high = 0.0, float("inf")
    value_column = columns.value_column(sheet.table, sheet.taken, (low, high), sheet.notes)
    if newest:
        text = (
            f"{sheet.table.names[value_column]!r} in {sheet.name} is taken to be what later files "
            "call "
            f"{newest!r}. To confirm, give them one heading."
        )
        sheet.notes.append(assumption("column", text))
    return value_column


def _wide_columns(sheet: Sheet, entry: SeriesSettings, is_newest: bool) -> list[int]:
    if entry.value_column == EVERY_COLUMN:
        return columns.number_columns(sheet.table, sheet.taken)
    names = (name for name in entry.value_column or () if is_newest or sheet.table.find(name))
    return [sheet.table.column(name, "--value-column") for name in names]


def _by_series(sheet: Sheet, entry: SeriesSettings) -> dict[str | None, Sheet]:
    if not entry.series_column:
        return {None: sheet}
    column, rows = sheet.table.column(entry.series_column, "--series-column"), defaultdict(list)
    for row in sheet.table.rows:
        rows[row.cell(column)].append(row)
    # A footer's text can look like a series' name, but its rows have no dates.
    dated = {
        name
        for name, its_rows in rows.items()
        if any(is_date(row.cell(sheet.date_column)) for row in its_rows)
    }
    if "" in dated:
        line = rows[""][0].line
        raise PipelineError(f"Line {line} names no series in {entry.series_column!r}. Add it.")
    return {name: sheet.with_rows(its_rows) for name, its_rows in rows.items() if name in dated}


def _inflow_sheets(
    entry: SeriesSettings, access: Access, attributes: Attributes | None
) -> dict[str | None, list[Sheet]]:
    reading_options = entry.model_copy(
        update={"date_column": None, "sheet": None, "value_column": None, "where": {}}
    )
    by_series = defaultdict(list)
    for sheet in open_sheets(entry.inflow_input, reading_options, access, attributes):
        with naming_file(sheet.name):
            # A --where condition applies only if this file has that column too.
            where = {name: text for name, text in entry.where.items() if sheet.table.find(name)}
            taken = [*sheet.taken, *(column for name in where for column in sheet.table.find(name))]
            sheet = replace(sheet, table=sheet.table.where(where), taken=taken)
            for name, part in _by_series(sheet, entry).items():
                by_series[name].append(part)
    return by_series


def _read_days(
    series: SeriesSettings,
    key: str | None,
    label: str | None,
    parts: list[Column],
    attributes: Attributes | None,
    today: date,
) -> _DailySeries:
    """Read one series by day from its column in each file, with the evidence on its unit."""
    if attributes and not parts[-1].sheet.has_attributes:
        names = [key or series.name.removeprefix(series.series_prefix), parts[-1].heading]
        parts = [
            Column(
                replace(sheet, table=attributes.joined_by_name(sheet.table, names)), value_column
            )
            for sheet, value_column in parts
        ]
    last = parts[-1].sheet
    notes = [*dict.fromkeys(note for part in parts for note in part.sheet.notes)]
    notes.append(
        Note(
            f"Dates from {last.table.names[last.date_column]!r}, values from {parts[-1].heading!r}."
        )
    )
    with naming_file(last.name):
        limits = scale.read_limits([part.sheet.table for part in parts], series, notes)
        limits = _with_varying_column(limits, parts, series, today)
    singles, evidence = _read_values(parts, limits, series, today, notes)
    return _DailySeries(series, key, label, parts, singles, evidence, notes)


def _read_values(
    parts: list[Column], limits: Limits, series: SeriesSettings, today: date, notes: list[Note]
) -> tuple[pd.Series, Evidence]:
    """Read and join the single readings, and collect what is said of their unit."""
    statements, marks, last = list[Statement](), set(), parts[-1].sheet

    def read(part: Column) -> pd.Series:
        table, lowest = part.sheet.table, limits.bounds[0] if limits.bounds else 0.0
        singles, mark = by_day(
            table, part.sheet.date_column, part.number, series, notes,
            large=limits.large, lowest=lowest, markers=series.missing, today=today,
        )  # fmt: skip
        marks.add(mark)
        notes.extend(columns.mixed_series(table))
        said = statement_on(part, mark, "storage|volume|value|", chosen_by=[*series.where.values()])
        is_share = series.bounds or unit_evidence.says_full(part.heading)
        statements.append(said if is_share else with_file_name(said, part.sheet.name))
        return singles

    singles = read_each(parts, read, notes)
    files = [(name, daily_means(readings)) for name, readings in singles]
    with naming_file(last.name, notes):
        given = scale.given_unit(last.table, series, mark := max(marks))
        statement = Statement.of_files(statements)
        if len(files) > 1 and not given:
            unit_evidence.refuse_mixed_scales(files)
    values = joined(files, notes)
    evidence = Evidence(parts[-1].heading, values, limits, given, statement, mark)
    if len(files) == 1:
        return singles[0][1], evidence
    # Where files overlap, only the readings behind the joined value count.
    kept = [
        readings[(means == values[means.index])[readings.index].to_numpy()]
        for (_, readings), (_, means) in zip(singles, files, strict=True)
    ]
    return pd.concat(kept).sort_index(kind="stable"), evidence


def _with_varying_column(
    limits: Limits, parts: list[Column], series: SeriesSettings, today: date
) -> Limits:
    """Read a column of capacities that changes, by month. The limits become the newest month's."""
    if (name := limits.varying) is None:
        return limits

    def read(part: Column) -> pd.Series:
        table = part.sheet.table
        return by_day(
            table,
            part.sheet.date_column,
            table.column(name, "--capacity"),
            series,
            [],
            large=True,
            markers=series.missing,
            today=today,
        ).means

    daily = joined(read_each([part for part in parts if part.sheet.table.find(name)], read, []), [])
    # A month's mean volume can be above the capacity with which the month ends.
    by_month = daily.groupby(daily.index.to_period("M")).agg(
        "last" if series.aggregate == "last" else "max"
    )
    if by_month.min() <= 0:
        raise PipelineError(
            f"{name!r} is {by_month.min():g} in {by_month.idxmin()}. If that stands for no "
            f"reading, pass --missing {by_month.min():g}."
        )
    newest = float(by_month.iloc[-1])
    if limits.bounds and series.bounds and series.bounds[1] == name:
        limits = limits._replace(bounds=(limits.bounds[0], newest))
    if limits.capacity and series.capacity == name:
        limits = limits._replace(capacity=limits.capacity._replace(amount=newest))
    return limits._replace(by_date=by_month)


def _to_readings(
    found: _DailySeries, kind: str | None, today: date, inflow_sheets: InflowSheets
) -> Readings:
    series, notes, sheet = found.settings, found.notes, found.columns[-1].sheet
    capacity = found.evidence.limits.capacity
    with naming_file(sheet.name, notes):
        unit, bounds = _scale(found, kind)
        readings = _screened(found, unit, bounds, today)
        bands = scale.threshold_columns(sheet.table, series, found.evidence.limits.large)
    flows, months, days = None, readings.months["value"], readings.days
    if series.names_inflow and unit != _UNKNOWN_UNIT:
        ends = months if days is None else month_ends(days, months.index, notes)
        volumes = Volumes(found.columns, ends, unit, bounds, capacity, found.label)
        flows = _flows(found, volumes, today, inflow_sheets)
    covariates = read_covariates(found.columns, months.index, series, found.label, notes)
    return replace(
        readings,
        notes=[*dict.fromkeys(notes)],
        flows=flows,
        title=_title(sheet, series),
        thresholds=bands,
        full=units.in_unit(capacity, unit) if capacity else None,
        cubic_metres=units.cubic_metres_in_share(unit, capacity),
        covariates=covariates,
    )


def _screened(found: _DailySeries, unit: str, bounds: tuple[float, float], today: date) -> Readings:
    """Return the monthly values and the readings behind them, and note what looks wrong."""
    series, values, notes, label = found.settings, found.evidence.values, found.notes, found.label
    notes += unit_evidence.change_of_unit(values, series.real, label)
    months, days = to_months(values, series, today, label, notes)
    notes += stuck_at_the_end(months["value"], series.real, label)
    outliers = _outliers(series, months["value"], days, bounds[1] - bounds[0])
    capacities = _capacities(found, unit)
    readings = Readings(
        months, unit, bounds, notes, days, outliers, capacities=capacities, label=label
    )
    if (singles := past_bounds.screened(found.singles, readings, series)) is found.singles:
        return readings
    months, days = to_months(daily_means(singles), series, today, label, notes)
    return replace(readings, months=months, days=days)


def _title(sheet: Sheet, series: SeriesSettings) -> str | None:
    """Return the series' title, if the file of attributes gives one."""
    titles = sheet.table.find("title") if series.attributes else []
    return (sheet.table.rows[-1].cell(titles[-1]) if titles else None) or None


def _capacities(found: _DailySeries, unit: str) -> pd.Series | None:
    """Return the capacities by date, unless the series is a volume between fixed bounds."""
    bounds = found.settings.bounds
    is_fixed = bounds and not isinstance(bounds[1], str) and unit not in units.SHARES
    return None if is_fixed or unit == _UNKNOWN_UNIT else found.evidence.limits.by_date


def _scale(found: _DailySeries, kind: str | None) -> tuple[str, tuple[float, float]]:
    """Return the unit and the bounds.

    If they cannot be found, that is noted as a problem. Stand-in bounds then let the other checks
    go on.
    """
    series, evidence, notes = found.settings, found.evidence, found.notes
    try:
        kind = kind or unit_evidence.likeliest_kind({series.name: evidence})
        unit, (low, high) = unit_evidence.scale_of(evidence, kind, series, notes)
        if unit != "units":
            scale.refuse_limits_in_other_unit(series, unit)
    except PipelineError as error:
        notes.append(problem(str(error)))
        return _UNKNOWN_UNIT, (
            min(evidence.values.min(), 0) - 1,
            abs(evidence.values.max()) * 1.01 + 1,
        )
    notes.append(Note(f"Unit: {unit}, between the bounds {low:.10g} and {high:.10g}."))
    return unit, (low, high)


def _outliers(
    series: SeriesSettings, months: pd.Series, days: pd.Series | None, span: float
) -> list[Outlier]:
    readings = months if days is None else days
    found = [
        outlier
        for outlier in find_outliers(readings, span)
        if not is_vouched_for(outlier.when, series.real)
    ]
    aggregates: set[str] = {series.aggregate, "last"} if series.has_inflow else {series.aggregate}
    return with_materiality(found, readings, months.index, aggregates, span)


def _flows(
    found: _DailySeries, volumes: Volumes, today: date, inflow_sheets: InflowSheets
) -> FlowReadings | str:
    """Return the flows, or why they cannot be used. That stops only the projection."""
    apart = inflow_sheets() if found.settings.inflow_input else None
    # A file that cannot be opened, as in an outage, stops the series, so that its stored flows
    # stay.
    if isinstance(apart, PipelineError):
        raise apart
    try:
        sheets = None if apart is None else apart.get(found.key, [])
        return read_flows(volumes, sheets, found.settings, today, found.notes)
    except PipelineError as error:
        return f"In the inflow of {found.columns[-1].sheet.name}: {error}"
