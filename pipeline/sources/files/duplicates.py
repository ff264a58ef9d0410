"""Reduces rows to one value for each time, since rows may share one."""

import shlex
from collections import defaultdict
from datetime import date
from statistics import fmean
from typing import NamedTuple

import numpy as np
import pandas as pd

from pipeline.errors import PipelineError, every
from pipeline.notes import Note, problem
from pipeline.sources.files.dates import clock_in, is_date
from pipeline.sources.files.numbers import is_missing, split_number
from pipeline.sources.files.rows import Row
from pipeline.sources.files.stamps import is_repeated_hour
from pipeline.sources.files.table import Table


class Reading(NamedTuple):
    row: Row
    day: date
    value: float


def one_per_time(
    table: Table, date_column: int, readings: list[Reading], rule: str | None, notes: list[Note]
) -> pd.Series:
    """Return the readings by day, in order. A day with several times has several.

    `rule` says which value counts where one time has two: "mean", "first" or "last".
    """
    by_time: dict[tuple[date, str], list[Reading]] = defaultdict(list)
    for reading in readings:
        stamp = reading.row.cell(date_column)
        by_time[reading.day, stamp if clock_in(stamp) else ""].append(reading)
    has_hours = len({day for day, _ in by_time}) < len(by_time)
    by_day: dict[date, list[float]] = defaultdict(list)
    conflicts, repeated_hours, repeats = [], [], 0
    for (day, stamp), same in by_time.items():
        values = [reading.value for reading in same]
        if len(set(values)) == 1:
            repeats += len(values) - 1
            values = values[:1]
        elif has_hours and len(values) == 2 and is_repeated_hour(day, stamp):
            repeated_hours.append(day)
        else:
            conflicts.append(same)
            values = {"first": values[:1], "last": values[-1:]}.get(rule or "", [fmean(values)])
        by_day[day] += values
    if repeats:
        notes.append(Note(f"Counted {repeats} repeated reading(s) once."))
    if repeated_hours:
        notes.append(
            Note(
                "Counted both readings of the hour that the clocks repeat on "
                f"{every(dict.fromkeys(repeated_hours))}."
            )
        )
    if conflicts:
        notes.append(_about_conflicts(table, conflicts, rule, len(by_time)))
    if has_hours:
        notes.append(Note("Each day is the mean of its readings."))
    days = np.repeat(np.array(list(by_day), dtype="datetime64[s]"), [*map(len, by_day.values())])
    kept = [value for values in by_day.values() for value in values]
    return pd.Series(kept, pd.DatetimeIndex(days)).sort_index(kind="stable")


def daily_means(readings: pd.Series) -> pd.Series:
    return readings if readings.index.is_unique else readings.groupby(level=0).mean()


def _about_conflicts(
    table: Table, conflicts: list[list[Reading]], rule: str | None, times: int
) -> Note:
    days = list(dict.fromkeys(same[0].day for same in conflicts))
    if rule:
        return Note(
            f"Took the {rule} of the values for one time, as --duplicates asks, on {every(days)}."
        )
    first = conflicts[0][0]
    other = next(reading for reading in conflicts[0] if reading.value != first.value)
    text = (
        f"Lines {first.row.line} and {other.row.line} give two values for {first.day}: "
        f"{first.value:g} and {other.value:g}."
    )
    separate = _how_to_separate(table, first.row, other.row)
    # The rows are most likely of several series, so any further check would mislead.
    if separate and len(conflicts) > times / 2:
        raise PipelineError(f"{text} {separate}")
    more = f" So do other lines for {every(days[1:])}." if days[1:] else ""
    choose = "Say which counts with --duplicates mean, first or last, or choose rows with --where."
    return problem(f"{text}{more} {f'{separate} ' if separate else ''}{choose}")


def _how_to_separate(table: Table, first: Row, second: Row) -> str | None:
    for column, name in enumerate(table.names):
        label, other = first.cell(column), second.cell(column)
        if label != other and not (split_number(label) or is_date(label) or is_missing(label)):
            condition = f"{name}={label}".replace("'", "'\"'\"'")
            return (
                f"If the file holds several series, choose one with --where '{condition}', "
                f"or take all with --series-column {shlex.quote(name)}."
            )
    return None
