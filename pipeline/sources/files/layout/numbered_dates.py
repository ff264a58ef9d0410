"""Dates that look like numbers: 2019.01, and a spreadsheet's 43466."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import pairwise

from pipeline.notes import Note, assumption
from pipeline.settings import SeriesSettings
from pipeline.sources.files.columns import has_dates
from pipeline.sources.files.table import DAY_NUMBER, DECIMAL_MONTH, Table

_DAY_ZERO = {1900: datetime(1899, 12, 30), 1904: datetime(1904, 1, 1)}
_CALENDAR_STEPS = {1, 7, 10, 11, 14, 15, 16, 28, 29, 30, 31}


def decimal_months(table: Table, series: SeriesSettings, notes: list[Note]) -> Table:
    for column in _columns_like(DECIMAL_MONTH, table, series):
        cells = table.cells(column)
        matches = [DECIMAL_MONTH.fullmatch(text) for text in cells]
        written = {match[2] for match in matches if match}
        dates = []
        for i, (text, match) in enumerate(zip(cells, matches, strict=True)):
            month = match and int(match[2])
            # A spreadsheet shows October, 2019.10, as 2019.1.
            if match and match[2] == "1" and "10" not in written:
                beside = {int(near[2]) for near in _neighbours(matches, i) if near[1] == match[1]}
                month = 10 if "01" in written or "02" in written or beside & {9, 11} else 1
            dates.append(f"{match[1]}-{month:02}" if match else text)
        notes.append(Note(f"Read {table.names[column]!r} as year.month: 2019.10 is October."))
        return table.with_dates([column], dates)
    return table


def _neighbours(matches: list[re.Match[str] | None], i: int) -> list[re.Match[str]]:
    """Return the nearest different date on each side. Several series may share one date."""
    this = matches[i]
    sides = (reversed(matches[max(i - 1000, 0) : i]), matches[i + 1 : i + 1000])
    found = (
        next((near for near in side if near and this and near[0] != this[0]), None)
        for side in sides
    )
    return [match for match in found if match]


def day_numbers(table: Table, series: SeriesSettings, notes: list[Note]) -> Table:
    for column in _columns_like(DAY_NUMBER, table, series):
        cells = table.cells(column)
        days = sorted({int(text[:5]) for text in cells if DAY_NUMBER.fullmatch(text)})
        steps = [later - earlier for earlier, later in pairwise(days)]
        if sum(step in _CALENDAR_STEPS for step in steps) > 0.75 * len(steps):
            zero = series.day_zero or _likeliest_zero(days, notes)
            dates = [_day(text, zero) if DAY_NUMBER.fullmatch(text) else text for text in cells]
            other = "" if series.day_zero else " A sheet from an old Mac may need --day-zero 1904."
            notes.append(
                Note(
                    f"Read {table.names[column]!r} as a spreadsheet's day numbers: "
                    f"{days[0]} is {_day(str(days[0]), zero)}.{other if zero == 1900 else ''}"
                )
            )
            return table.with_dates([column], dates)
    return table


def _likeliest_zero(days: list[int], notes: list[Note]) -> int:
    """Return 1904 if counting from that year makes every day a month end, and else 1900."""
    if not all((_DAY_ZERO[1904] + timedelta(day + 1)).day == 1 for day in days):
        return 1900
    text = (
        "The day numbers are counted from 1904, since only that makes them month ends. To confirm, "
        "pass --day-zero 1904."
    )
    notes.append(assumption("century", text))
    return 1904


def _day(text: str, zero: int) -> str:
    moment = _DAY_ZERO[zero] + timedelta(float(text.replace(",", ".")))
    return moment.strftime("%Y-%m-%d" if text.isdigit() else "%Y-%m-%d %H:%M")


def _columns_like(form: re.Pattern[str], table: Table, series: SeriesSettings) -> Iterator[int]:
    if has_dates(table, series):
        return
    for column in table.find(series.date_column or "") or range(len(table.headings)):
        cells = table.sample(column)
        if len(set(cells)) > 1 and sum(bool(form.fullmatch(text)) for text in cells) > 0.8 * len(
            cells
        ):
            yield column
