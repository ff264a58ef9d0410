"""One column of a plain table as numbers by day."""

import re
import shlex
from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import date

import numpy as np
import pandas as pd

from pipeline.errors import PipelineError, some
from pipeline.settings import SeriesSettings
from pipeline.sources.files.dates import has_time, is_date, read_dates
from pipeline.sources.files.numbers import is_missing, read_numbers, split_number, to_float
from pipeline.sources.files.rows import NoRowsError, Row
from pipeline.sources.files.table import Table
from pipeline.sources.files.workbooks import UNCALCULATED

_NINES = re.compile(r"-9{3,}([.,][09]+)?|-99[.,]9+")
_STATUS = re.compile(r"(.*\d) [bdeprsu]{1,2}")  # as in "58.0 p", for provisional


class Dropped(str):
    """A note on the readings that --drop left out."""

    days: list[date]

    @classmethod
    def of(cls, days: list[date]) -> "Dropped":
        (note := cls(f"Left out, as --drop asks: {some(dict.fromkeys(days))}.")).days = days
        return note


def is_dropped(day: date, drop: Sequence[str]) -> bool:
    """Each of `drop` is a day, a month, or FIRST..LAST."""
    text, spans = day.isoformat(), (given.partition("..") for given in drop)
    return any(
        first <= text and text[: len(last or first)] <= (last or first) for first, _, last in spans
    )


def marker_test(named: Sequence[str]) -> Callable[[str], bool]:
    """Whether a cell stands for no reading: as the user says, or as is usual."""

    def number(text: str) -> float | None:
        written = split_number(text)
        return to_float(written.digits) if written else None

    texts, numbers = {text.casefold() for text in named}, set(map(number, named)) - {None}
    return lambda text: (
        is_missing(text) or text.casefold() in texts or bool(numbers and number(text) in numbers)
    )


def by_day(
    table: Table,
    when: int,
    what: int,
    series: SeriesSettings,
    notes: list[str],
    *,
    large: bool,
    lowest: float = 0.0,
    markers: Sequence[str] = (),
    today: date | None = None,
) -> tuple[pd.Series, str]:
    """The readings in order, and the unit written after them. Nothing real is under `lowest`.

    If `today` is given, a later month is refused.
    """
    is_marker = marker_test(markers)
    rows = _without_footer(table.rows, when, what, notes)
    nines = {
        text
        for text in {row.cell(what) for row in rows}
        if _NINES.fullmatch(text) and to_float(text) < lowest
    }
    if nines:
        notes.append(f"Took {some(sorted(nines))} for no reading.")
    absent = [is_marker(row.cell(what)) or row.cell(what) in nines for row in rows]
    if all(absent):
        raise NoRowsError("No row has a date and a value. See --date-column and --value-column.")
    if any(absent):
        lines = dict.fromkeys(row.line for row, gone in zip(rows, absent, strict=True) if gone)
        notes.append(f"No value on line {some(lines)}.")
    rows = [row for row, gone in zip(rows, absent, strict=True) if not gone]
    dates = read_dates([(r.line, r.cell(when)) for r in rows], series, today or date.today(), notes)
    if series.drop:
        kept = [i for i, day in enumerate(dates) if not is_dropped(day, series.drop)]
        if len(kept) < len(rows):
            notes.append(Dropped.of([day for day in dates if is_dropped(day, series.drop)]))
        rows, dates = [rows[i] for i in kept], [dates[i] for i in kept]
        if not rows:
            raise NoRowsError("--drop leaves no reading.")
    if today and max(dates).replace(day=1) > today:
        line, day = next(
            (r.line, d) for r, d in zip(rows, dates, strict=True) if d.replace(day=1) > today
        )
        raise PipelineError(
            f"Line {line}: {day:%Y-%m} is in the future, so nothing has been measured in it. "
            f"Correct the date, or leave such rows out with --drop {day:%Y-%m}..{max(dates):%Y-%m}."
        )
    if series.start:
        rows, dates = _from_start(rows, dates, series.start, notes)
    cells = [(row.line, _calculated(row, what)) for row in rows]
    values, mark = read_numbers(cells, series.decimal, large)
    return _one_per_date(table, when, rows, dates, values, notes), mark


def _without_footer(rows: list[Row], when: int, what: int, notes: list[str]) -> list[Row]:
    end = len(rows)
    while end and _is_footer(rows[end - 1].cell(when), rows[end - 1].cell(what)):
        end -= 1
    if end < len(rows):
        notes.append(f"Skipped the footer, from line {rows[end].line}.")
    return rows[:end]


def _is_footer(when: str, what: str) -> bool:
    """A source line or a total, as against a reading whose date is mistyped or missing."""
    label = bool(when) and not any(character.isdigit() for character in when)
    return not is_date(when) and (label or not split_number(what))


def _from_start(
    rows: list[Row], dates: list[date], start: str, notes: list[str]
) -> tuple[list[Row], list[date]]:
    first = date.fromisoformat(f"{start}-01")
    kept = [i for i, day in enumerate(dates) if day >= first]
    if not kept:
        raise NoRowsError(f"Its last reading, {max(dates)}, is before --start {start}.")
    if len(kept) < len(rows):
        notes.append(f"Left out {len(rows) - len(kept)} reading(s) before {start}.")
    return [rows[i] for i in kept], [dates[i] for i in kept]


def _calculated(row: Row, what: int) -> str:
    if (text := row.cell(what)) == UNCALCULATED:
        raise PipelineError(
            f"Line {row.line} has a formula with no stored value. Open the file in a spreadsheet "
            "and save it, which calculates its formulas."
        )
    flagged = _STATUS.fullmatch(text)
    return flagged[1] if flagged else text


def _one_per_date(
    table: Table,
    when: int,
    rows: list[Row],
    dates: list[date],
    values: list[float],
    notes: list[str],
) -> pd.Series:
    seen: dict[date, dict[str, tuple[Row, float]]] = defaultdict(dict)
    for row, day, value in zip(rows, dates, values, strict=True):
        moment = row.cell(when) if has_time(row.cell(when)) else ""
        first, known = seen[day].setdefault(moment, (row, value))
        if known != value:
            raise PipelineError(
                f"Lines {first.line} and {row.line} give two values for {day}: {known:g} and "
                f"{value:g}. {_how_to_separate(table, (first, row))}"
            )
    distinct = sum(map(len, seen.values()))
    if distinct < len(rows):
        notes.append(f"Counted {len(rows) - distinct} repeated reading(s) once.")
    if len(seen) < distinct:
        notes.append("Each day is the mean of its readings.")
    means = [sum(value for _, value in day.values()) / len(day) for day in seen.values()]
    index = pd.DatetimeIndex(np.array(list(seen), dtype="datetime64[s]"))
    return pd.Series(means, index).sort_index()


def _how_to_separate(table: Table, rows: Sequence[Row]) -> str:
    for column, name in enumerate(table.names):
        one, other = (row.cell(column) for row in rows)
        if one != other and not (split_number(one) or is_date(one) or is_missing(one)):
            return (
                f"If the file holds several series, choose one, as in --where '{name}={one}', "
                f"or take all with --series-column {shlex.quote(name)}."
            )
    return "Remove the wrong one, or choose rows with --where COLUMN=VALUE."
