"""Warns of options that changed nothing, since the user probably meant something else."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from pipeline.notes import Note, warning
from pipeline.settings import SeriesSettings
from pipeline.settings.dated import DATED_KEYS, is_for, split_series
from pipeline.sources.files.dates import clock_in, is_date
from pipeline.sources.files.sheets import Sheet
from pipeline.sources.files.table import folded
from pipeline.sources.files.values import Dropped, is_dropped, marker_test

_INFLOW_KEYS = (
    "inflow_unit",
    "inflow_period",
    "inflow_aggregate",
    "transfer_column",
    "drop_flow",
    "withdrawal_column",
)


class ReadDates(NamedTuple):
    """The dates of one series, as far as it could be read."""

    names: Sequence[str]
    days: pd.DatetimeIndex | None
    notes: Sequence[Note]


def unused_options(
    entry: SeriesSettings, sheets: Sequence[Sheet], read: Sequence[ReadDates]
) -> list[Note]:
    """Return a warning for each such option. `read` covers all the entry's series."""
    dates = [series.days for series in read if series.days is not None]
    unused = [
        *_unused_markers(entry, sheets),
        *_unused_dates(entry, read),
        *_inapplicable(entry, sheets, dates),
    ]
    return [warning(f"{option} has no effect: {why}.") for option, why in unused]


def _unused_markers(entry: SeriesSettings, sheets: Sequence[Sheet]) -> Iterator[tuple[str, str]]:
    """Yield each --missing and --bad-flag that matches no cell, with the reason."""
    if entry.missing:
        rows = (row for sheet in sheets for row in sheet.table.rows)
        cells = {text for row in rows for text in row.cells if not is_date(text)}
        is_usual_marker = marker_test([])
        for text in entry.missing:
            matching = filter(marker_test([text]), cells)
            if not any(cell == text or not is_usual_marker(cell) for cell in matching):
                hint = f". To leave out that date, pass --drop {text}" if is_date(text) else ""
                yield f"--missing {text}", f"no value is written so{hint}"
    if entry.bad_flag:
        codes = {
            folded(code)
            for sheet in sheets
            for column in sheet.table.find(entry.flag_column or "")
            for code in set(sheet.table.cells(column))
        }
        for code in entry.bad_flag:
            if folded(code) not in codes:
                yield f"--bad-flag {code}", "no reading has that code"


def _unused_dates(entry: SeriesSettings, read: Sequence[ReadDates]) -> Iterator[tuple[str, str]]:
    """Yield each --drop, --drop-flow and --real that matches no series or no reading."""
    for key in DATED_KEYS:
        for text in getattr(entry, key):
            option, (name, when) = f"--{key.replace('_', '-')} {text}", split_series(text)
            meant = [series for series in read if is_for(name, series.names)]
            if not meant:
                yield option, f"no series is named {name!r}"
            elif not any(_has_date(series, key, when, entry) for series in meant):
                yield option, "no reading has that date"


def _has_date(series: ReadDates, key: str, when: str, entry: SeriesSettings) -> bool:
    if series.days is None or key == "drop_flow":
        return True
    if key == "drop":
        dropped = (day for note in series.notes if isinstance(note, Dropped) for day in note.days)
        return any(is_dropped(day, [when]) for day in dropped)
    # --real may name a day that comes from Sabesp, and not from the file.
    if when == "all" or entry.sabesp_id is not None:
        return True
    return bool(series.days.strftime("%Y-%m-%d").str.startswith(when).any())


def _inapplicable(
    entry: SeriesSettings, sheets: Sequence[Sheet], dates: Sequence[pd.Index]
) -> Iterator[tuple[str, str]]:
    """Yield each option that is set but does not apply to such a file, with the reason."""
    stamps = [row.cell(sheet.date_column) for sheet in sheets for row in sheet.table.rows[:50]]
    is_daily = any(not days.to_period("M").is_unique for days in dates[:20])
    reasons: dict[str, str] = {}
    if not entry.names_inflow:
        reasons |= dict.fromkeys(_INFLOW_KEYS, "no inflow is named")
    if not any(clock and clock.offset is not None for clock in map(clock_in, stamps)):
        reasons["timezone"] = "the stamps name no zone, so they are taken as local"
    if not entry.withdrawal_column and entry.sabesp_id is None:
        reasons["negative_withdrawal"] = "no withdrawal is named"
    for flow in ("withdrawal", "transfer"):
        if not getattr(entry, f"{flow}_column"):
            reasons[f"{flow}_unit"] = f"no {flow} is named"
    if not entry.is_many:
        reasons["series_prefix"] = "there is one series"
    if not is_daily and entry.sabesp_id is None:
        reasons["min_readings"] = "there is one reading a month"
    if all(text[:4].isdigit() for text in stamps):
        reasons["date_order"] = "the dates begin with the year"
    if all(re.search(r"\d{4}", text) for text in stamps):
        reasons["first_year"] = "the years have four digits"
    for key, why in reasons.items():
        if getattr(entry, key) != SeriesSettings.model_fields[key].default:
            yield f"--{key.replace('_', '-')}", why
