"""Warns of options that changed nothing, since the user probably meant something else."""

import re
from collections.abc import Iterator, Sequence

import pandas as pd

from pipeline.notes import Note, warning
from pipeline.settings import SeriesSettings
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


def unused_options(
    entry: SeriesSettings, sheets: Sequence[Sheet], notes: Sequence[Note], dates: Sequence[pd.Index]
) -> list[Note]:
    """Return a warning for each such option. `notes` and `dates` cover all the entry's series."""
    unused = [
        *_unused_markers(entry, sheets),
        *_unused_dates(entry, notes, dates),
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


def _unused_dates(
    entry: SeriesSettings, notes: Sequence[Note], dates: Sequence[pd.Index]
) -> Iterator[tuple[str, str]]:
    """Yield each --drop and --real that matches no reading, with the reason."""
    dropped = [day for note in notes if isinstance(note, Dropped) for day in note.days]
    for text in entry.drop:
        if not any(is_dropped(day, [text]) for day in dropped):
            yield f"--drop {text}", "no reading has that date"
    if entry.sabesp_id is not None:
        # --real may name a day that comes from Sabesp, and not from the file.
        return
    for text in set(entry.real) - {"all"}:
        if not any(days.strftime("%Y-%m-%d").str.startswith(text).any() for days in dates):
            yield f"--real {text}", "no reading has that date"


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
