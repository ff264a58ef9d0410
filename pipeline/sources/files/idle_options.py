"""Warnings about options that changed nothing, and so were probably meant otherwise."""

import re
from collections.abc import Iterator, Sequence

import pandas as pd

from pipeline.notes import warning
from pipeline.settings import SeriesSettings
from pipeline.sources.files.dates import clock_in, is_date
from pipeline.sources.files.sheets import Sheet
from pipeline.sources.files.table import folded
from pipeline.sources.files.values import Dropped, is_dropped, marker_test


def idle_options(
    entry: SeriesSettings, sheets: Sequence[Sheet], notes: Sequence[str], dates: Sequence[pd.Index]
) -> list[str]:
    """`notes` and `dates` are those of all the entry's series."""
    return [
        warning(f"{option} has no effect: {why}.")
        for option, why in _idle(entry, sheets, notes, dates)
    ]


def _idle(
    entry: SeriesSettings, sheets: Sequence[Sheet], notes: Sequence[str], dates: Sequence[pd.Index]
) -> Iterator[tuple[str, str]]:
    rows = (row for sheet in sheets for row in sheet.table.rows)
    cells = (
        {text for row in rows for text in row.cells if not is_date(text)} if entry.missing else ()
    )
    usual = marker_test([])
    for text in entry.missing:
        is_marker = marker_test([text])
        if not any(is_marker(cell) and (not usual(cell) or cell == text) for cell in cells):
            hint = f". To leave out that date, pass --drop {text}" * is_date(text)
            yield f"--missing {text}", f"no value is written so{hint}"
    for code in entry.bad_flag:
        columns = (
            (sheet, column)
            for sheet in sheets
            for column in sheet.table.find(entry.flag_column or "")
        )
        if not any(
            folded(code) in map(folded, set(sheet.table.cells(column))) for sheet, column in columns
        ):
            yield f"--bad-flag {code}", "no reading has that code"
    dropped = [day for note in notes if isinstance(note, Dropped) for day in note.days]
    for text in entry.drop:
        if not any(is_dropped(day, [text]) for day in dropped):
            yield f"--drop {text}", "no reading has that date"
    for text in set(entry.real) - {"all"} if entry.sabesp_id is None else ():
        if not any(days.strftime("%Y-%m-%d").str.startswith(text).any() for days in dates):
            yield f"--real {text}", "no reading has that date"
    is_daily = (
        any(not days.to_period("M").is_unique for days in dates[:20]) or entry.sabesp_id is not None
    )
    first = [row.cell(sheet.when) for sheet in sheets for row in sheet.table.rows[:50]]
    for key, is_idle, why in (
        ("inflow_unit", not entry.names_inflow, "no inflow is named"),
        ("inflow_period", not entry.names_inflow, "no inflow is named"),
        ("inflow_aggregate", not entry.names_inflow, "no inflow is named"),
        ("transfer_column", not entry.names_inflow, "no inflow is named"),
        ("drop_flow", not entry.names_inflow, "no inflow is named"),
        (
            "timezone",
            not any(clock and clock.offset is not None for clock in map(clock_in, first)),
            "the stamps name no zone, so they are taken as local",
        ),
        ("withdrawal_column", not entry.names_inflow, "no inflow is named"),
        ("series_prefix", not entry.is_many, "there is one series"),
        ("min_readings", not is_daily, "there is one reading a month"),
        ("date_order", all(text[:4].isdigit() for text in first), "the dates begin with the year"),
        (
            "first_year",
            all(re.search(r"\d{4}", text) for text in first),
            "the years have four digits",
        ),
    ):
        if is_idle and getattr(entry, key) != SeriesSettings.model_fields[key].default:
            yield f"--{key.replace('_', '-')}", why
