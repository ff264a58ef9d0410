"""Joins a date that is in separate columns: year, month, day, week and time of day."""

import re
from collections.abc import Callable
from datetime import date
from itertools import pairwise

from pipeline.errors import PipelineError
from pipeline.notes import Note
from pipeline.settings import SeriesSettings
from pipeline.sources.files.columns import has_dates
from pipeline.sources.files.dates import clock_in, has_day, month_number
from pipeline.sources.files.layout.years import carried_down, year_column, year_shifts
from pipeline.sources.files.numbers import is_missing
from pipeline.sources.files.rows import Row
from pipeline.sources.files.table import YEAR, Table

_COUNT = re.compile(r"[mws]?([0-9]{1,2})(?:\.0)?", re.IGNORECASE)
_CLOCK = re.compile(
    r"\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m|z|utc|gmt|[+-]\d\d(:?\d\d)?)?", re.IGNORECASE
)
_CLOCK_OR_NUMBER = re.compile(rf"{_CLOCK.pattern}|[0-2]?\d([0-5]\d)?", re.IGNORECASE)
_TIME_NAME = re.compile(r"(time|hour|hr|hh|hhmm|hora|horario|horário|heure)\b", re.IGNORECASE)
#: For each part: its usual names, its highest value, and how many values it must show if unnamed.
_PARTS = {
    "month": ({"month", "mon", "mo", "mm", "mes", "mês"}, 12, 12),
    "day": ({"day", "dy", "dd", "dia", "día"}, 31, 28),
    "week": ({"week", "wk", "semana"}, 53, 50),
}


def join(table: Table, series: SeriesSettings, notes: list[Note]) -> Table:
    if has_dates(table, series):
        return table
    year, found = _date_columns(table, series)
    if year is None and "month" in found:
        raise PipelineError(
            f"{table.names[found['month']]!r} has months with no year, so they cannot be placed. "
            "Add a column of years, or write each like Jan 2015."
        )
    if "month" in found and ("day" in found or "week" not in found):
        parts: list[str] = [part for part in ("month", "day") if part in found]
    else:
        parts = ["week"] if "week" in found else []
    if year is None or not parts:
        return table
    cells = [
        carried_down(table.cells(year), "year", notes),
        *(table.cells(found[part]) for part in parts),
    ]
    if len(parts) == 2:
        cells[1] = carried_down(cells[1], "month", notes)
    write = _thursday if parts == ["week"] else _calendar(cells, table.names[year], series)
    dates = [_date(texts, write) for texts in zip(*cells, strict=True)]
    columns = [year, *(found[part] for part in parts)]
    notes.append(
        Note(f"Joined the date from {', '.join(repr(table.names[column]) for column in columns)}.")
    )
    if parts == ["week"]:
        notes.append(Note("Weeks are taken as ISO weeks, each in the month of its Thursday."))
    if None in dates:
        notes.append(Note(f"Skipped {dates.count(None)} line(s) of totals or headings."))
    return table.with_dates(columns, dates)


def join_time(table: Table, series: SeriesSettings, notes: list[Note]) -> Table:
    """Add a column of times to the dates, if a date has several rows."""
    dates = (
        [column for column, text in enumerate(table.rows[0].cells) if has_day(text)]
        if table.rows
        else []
    )
    dates = [column for column in dates if column in table.find(series.date_column or "")] or dates
    if not dates:
        return table
    column, stamps = dates[0], table.cells(dates[0])
    times = _time_columns(table, column)
    if not times or len(set(stamps)) == len(stamps):
        return table
    # A workbook writes a date with no time as midnight.
    days = [stamp.removesuffix(" 00:00:00") for stamp in stamps]
    if any(map(clock_in, set(days))):
        return table
    time = min(times, key=lambda other: abs(other - column - 0.5))
    packed = any(len(text) > 2 for text in table.cells(time))
    rows = []
    for row, day in zip(table.rows, days, strict=True):
        stamp = f"{day} {_clock(row.cell(time), packed)}".strip()
        rows.append(Row(row.line, [*row.cells[:column], stamp, *row.cells[column + 1 :]]))
    notes.append(Note(f"Joined the time in {table.names[time]!r} to the date."))
    return Table(table.headings, rows)


def _time_columns(table: Table, date_column: int) -> list[int]:
    found = []
    for column, name in enumerate(table.names):
        cells = {text for text in table.cells(column)[:500] if text}
        form = _CLOCK_OR_NUMBER if _TIME_NAME.match(name) else _CLOCK
        if column != date_column and len(cells) > 1 and all(map(form.fullmatch, cells)):
            found.append(column)
    return found


def _clock(text: str, packed: bool) -> str:
    """Write a time as 08:30. A bare number is hours, or with `packed`, hours and minutes."""
    if not text.isdecimal():
        return text
    hours, minutes = divmod(int(text), 100) if packed else (int(text), 0)
    return f"{hours:02}:{minutes:02}"


def _date_columns(table: Table, series: SeriesSettings) -> tuple[int | None, dict[str, int]]:
    """Return the column of years, and the column of each other part of a date that is found."""
    values = _value_columns(table, series)
    free = [column for column in range(len(table.headings)) if column not in values]
    year, found = year_column(table, series, free), dict[str, int]()
    for part in _PARTS:
        among = [column for column in free if column != year and column not in found.values()]
        if (column := _column_of(part, table, among)) is not None:
            found[part] = column
    return year, found


def _value_columns(table: Table, series: SeriesSettings) -> list[int]:
    named = [series.value_column, series.inflow_column, series.series_column]
    return [column for name in named if isinstance(name, str) for column in table.find(name)]


def _count(text: str) -> int | None:
    match = _COUNT.fullmatch(text)
    return int(match[1]) if match else month_number(text)


def _column_of(part: str, table: Table, among: list[int]) -> int | None:
    """Find a part's column by its name, or else as one that counts through all its values."""
    names, highest, fewest = _PARTS[part]
    unnamed = []
    for column in among:
        cells = [text for text in table.cells(column)[:100_000] if text]
        counts = [n for n in map(_count, cells) if n is not None]
        if len(counts) <= 0.8 * len(cells) or sum(n > highest for n in counts) > len(counts) / 50:
            continue
        worded = any(map(month_number, cells[:50]))
        if table.names[column].lower() in names or (worded and part == "month"):
            return column
        steps = [abs(b - a) for a, b in pairwise(counts) if a != b]
        if len(set(counts)) >= fewest and min(counts) == 1 and steps.count(1) > 0.7 * len(steps):
            unnamed.append(column)
    return next(iter(unnamed), None)


def _date(texts: tuple[str, ...], write: Callable[..., str]) -> str | None:
    """Write a row's date, or return None for totals. A bad date stays bad, to be reported."""
    year, *others = texts
    counts = [_count(text) for text in others]
    if YEAR.fullmatch(year) and None not in counts:
        return write(int(year[:4]), *counts)
    is_label = any(
        len(cell) > 3 and cell.replace(" ", "").isalpha() and not _count(cell) for cell in texts
    )
    return None if is_label or all(map(is_missing, others)) else " ".join(texts) + " ?"


def _thursday(year: int, week: int) -> str:
    try:
        return date.fromisocalendar(year, week, 4).isoformat()
    except ValueError:
        return f"{year} week {week}"


def _calendar(cells: list[list[str]], heading: str, series: SeriesSettings) -> Callable[..., str]:
    """Return a function that writes a date. It shifts the year if the file has water years."""
    shifts = year_shifts(first := _first_month(cells[0], cells[1]), heading, series)

    def write(year: int, month: int, day: int = 1) -> str:
        shift = shifts[1] if month < first else shifts[0]
        return f"{year + shift}-{month:02}-{day:02}"

    return write


def _first_month(years: list[str], months: list[str]) -> int:
    """Return the month in which the file's years begin. In a water year it is not January."""
    rows = [(year, month) for year, month in zip(years, map(_count, months), strict=True) if month]
    starts, keeps_year_in_january = set(), []
    for (year, month), (next_year, next_month) in pairwise(rows):
        if {month, next_month} == {12, 1}:
            keeps_year_in_january.append(year == next_year)
        if year != next_year and abs(month - next_month) == 1:
            starts.add(max(month, next_month))
    is_water_year = len(starts) == 1 and keeps_year_in_january and all(keeps_year_in_january)
    return starts.pop() if is_water_year else 1
