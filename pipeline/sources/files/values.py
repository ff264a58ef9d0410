"""Reads one column of a plain table as numbers by day."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import pandas as pd

from pipeline import clock
from pipeline.errors import PipelineError, every, some
from pipeline.notes import Note, problem, warning
from pipeline.settings import SeriesSettings
from pipeline.sources.files.dates import is_date, read_dates
from pipeline.sources.files.duplicates import Reading, daily_means, one_per_time
from pipeline.sources.files.flags import without_flagged
from pipeline.sources.files.numbers import is_missing, read_numbers, split_number, to_float
from pipeline.sources.files.rows import NoRowsError, Row
from pipeline.sources.files.stamps import local_days
from pipeline.sources.files.table import Table
from pipeline.sources.files.workbooks import UNCALCULATED

_NINES = re.compile(r"-9{3,}([.,][09]+)?|-99[.,]9+")
# This matches a number with a status letter, as in "58.0 p" for provisional.
_STATUS = re.compile(r"(.*\d) [bdeprsu]{1,2}")


@dataclass(frozen=True)
class Dropped(Note):
    """A note on the readings that --drop left out, whose days the rest of the reader needs."""

    days: tuple[date, ...] = ()


def is_dropped(day: date, drop: Sequence[str]) -> bool:
    """Say whether --drop covers a day. Each item of `drop` is a day, a month, or FIRST..LAST."""
    text, spans = day.isoformat(), (given.partition("..") for given in drop)
    return any(
        first <= text and text[: len(last or first)] <= (last or first) for first, _, last in spans
    )


def marker_test(named: Sequence[str]) -> Callable[[str], bool]:
    """Return a test of whether a cell is one of the usual markers or of those `named`."""

    def number(text: str) -> float | None:
        written = split_number(text)
        return to_float(written.digits) if written else None

    texts, numbers = {text.casefold() for text in named}, set(map(number, named)) - {None}
    return lambda text: (
        is_missing(text) or text.casefold() in texts or bool(numbers and number(text) in numbers)
    )


def markers_beside(series: SeriesSettings) -> list[str]:
    """Return the markers for the other columns. A zero may be no volume, but it is a real flow."""
    return [text for text in series.missing if not marker_test(["0"])(text)]


class Dated(NamedTuple):
    row: Row
    day: date


class ByDay(NamedTuple):
    """A column's readings, in order."""

    #: Each single reading, so a day may have several.
    singles: pd.Series
    #: The unit that is written after the numbers.
    mark: str

    @property
    def means(self) -> pd.Series:
        return daily_means(self.singles)


def by_day(
    table: Table,
    date_column: int,
    value_column: int,
    series: SeriesSettings,
    notes: list[Note],
    *,
    large: bool,
    lowest: float = 0.0,
    markers: Sequence[str] = (),
    today: date | None = None,
) -> ByDay:
    """Read a column. Every column of readings is read here.

    Args:
        table: The rows, with their dates in `date_column` and the readings in `value_column`.
        large: Whether values may pass 1,000, so that a comma or point may separate thousands.
        lowest: A number like -999 stands for no reading if it is below this.
        markers: Other texts that stand for no reading.
        today: If it is given, nothing can have been measured after it.
    """
    rows = _with_a_reading(
        _without_footer(table.rows, date_column, value_column, notes),
        value_column,
        lowest,
        markers,
        notes,
    )
    rows = without_flagged(table, rows, date_column, value_column, series, notes)
    dated = _dated(rows, date_column, series, today or clock.today(), notes)
    dated = _without_dropped(dated, series.drop, notes)
    if today:
        dated = _without_future(dated, today, notes)
    if series.start:
        dated = _from_start(dated, series.start, notes)
    cells = [(reading.row.line, _calculated(reading.row, value_column)) for reading in dated]
    values, mark = read_numbers(cells, series.decimal, large, notes)
    readings = [
        Reading(*reading, value)
        for reading, value in zip(dated, values, strict=True)
        if not math.isnan(value)
    ]
    if not readings:
        raise PipelineError("No row has a date and a number. See --date-column and --value-column.")
    return ByDay(one_per_time(table, date_column, readings, series.duplicates, notes), mark)


def _with_a_reading(
    rows: list[Row], value_column: int, lowest: float, markers: Sequence[str], notes: list[Note]
) -> list[Row]:
    texts, is_marker = {row.cell(value_column) for row in rows}, marker_test(markers)
    nines = {text for text in texts if _NINES.fullmatch(text) and to_float(text) < lowest}
    if nines:
        notes.append(Note(f"Took {some(sorted(nines))} for no reading."))
    absent = nines | set(filter(is_marker, texts))
    if absent == texts:
        raise NoRowsError("No row has a date and a value. See --date-column and --value-column.")
    if absent:
        lines = dict.fromkeys(row.line for row in rows if row.cell(value_column) in absent)
        notes.append(Note(f"No value on line {some(lines)}."))
    return [row for row in rows if row.cell(value_column) not in absent]


def _dated(
    rows: list[Row], date_column: int, series: SeriesSettings, today: date, notes: list[Note]
) -> list[Dated]:
    written = read_dates([(row.line, row.cell(date_column)) for row in rows], series, today, notes)
    readable = [row for row, day in zip(rows, written, strict=True) if day]
    if not readable:
        raise PipelineError("No row has a date that can be read. See --date-column.")
    days = local_days(
        [row.cell(date_column) for row in readable], list(filter(None, written)), series, notes
    )
    return list(map(Dated, readable, days))


def _without_dropped(dated: list[Dated], drop: Sequence[str], notes: list[Note]) -> list[Dated]:
    if not drop or not (
        dropped := [reading.day for reading in dated if is_dropped(reading.day, drop)]
    ):
        return dated
    text = f"Left out, as --drop asks: {some(dict.fromkeys(dropped))}."
    notes.append(Dropped(text, days=tuple(dropped)))
    if len(dropped) == len(dated):
        raise NoRowsError("--drop leaves no reading.")
    return [reading for reading in dated if not is_dropped(reading.day, drop)]


def _without_future(dated: list[Dated], today: date, notes: list[Note]) -> list[Dated]:
    """Deal with dates after today.

    A later month is a mistake. Later days of this month come from a forecast or a pre-filled form,
    and are left out.
    """
    if later := [reading for reading in dated if reading.day.replace(day=1) > today]:
        first, last = min(reading.day for reading in later), max(reading.day for reading in later)
        text = (
            f"Line {later[0].row.line}: {later[0].day:%Y-%m} is in the future, so nothing has been "
            "measured in it. Correct the date, or leave such rows out with --drop "
            f"{first:%Y-%m}..{last:%Y-%m}."
        )
        if len(later) == len(dated):
            raise PipelineError(
                f"All its dates are in the future, from {first:%Y-%m} on. Correct them, or if its "
                "years are of another calendar, say what to add to them with --year-offset."
            )
        notes.append(problem(text))
        dated = [reading for reading in dated if reading.day.replace(day=1) <= today]
    ahead = sorted({reading.day for reading in dated if reading.day > today})
    # A monthly file may date this month by its last day, which `to_months` deals with.
    days = {reading.day for reading in dated} if ahead else set()
    if ahead and len(days) > len(ahead) and len({day.replace(day=1) for day in days}) < len(days):
        notes.append(
            warning(
                f"Left out, as they are after today and cannot have been measured: {every(ahead)}."
            )
        )
        return [reading for reading in dated if reading.day <= today]
    return dated


def _without_footer(
    rows: list[Row], date_column: int, value_column: int, notes: list[Note]
) -> list[Row]:
    end = len(rows)
    while end and _is_footer(rows[end - 1].cell(date_column), rows[end - 1].cell(value_column)):
        end -= 1
    if end < len(rows):
        notes.append(Note(f"Skipped the footer, from line {rows[end].line}."))
    return rows[:end]


def _is_footer(stamp: str, value: str) -> bool:
    """Say whether a row is a footer or a total, and not a reading with a bad or missing date."""
    label = bool(stamp) and not any(character.isdigit() for character in stamp)
    return not is_date(stamp) and (label or not split_number(value))


def _from_start(dated: list[Dated], start: str, notes: list[Note]) -> list[Dated]:
    first = date.fromisoformat(f"{start}-01")
    if not (kept := [reading for reading in dated if reading.day >= first]):
        raise NoRowsError(
            f"Its last reading, {max(reading.day for reading in dated)}, is before --start {start}."
        )
    if len(kept) < len(dated):
        notes.append(Note(f"Left out {len(dated) - len(kept)} reading(s) before {start}."))
    return kept


def _calculated(row: Row, value_column: int) -> str:
    if (text := row.cell(value_column)) == UNCALCULATED:
        raise PipelineError(
            f"Line {row.line} has a formula with no stored value. Open the file in a spreadsheet "
            "and save it, which calculates its formulas."
        )
    flagged = _STATUS.fullmatch(text)
    return flagged[1] if flagged else text
