"""Dates that count from another start: Buddhist or Taiwanese years, and milliseconds from 1970."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from datetime import datetime, timedelta
from functools import partial

from pipeline.errors import PipelineError
from pipeline.notes import Note
from pipeline.settings import SeriesSettings
from pipeline.sources.files.dates import is_date, is_instant, milliseconds_in
from pipeline.sources.files.layout.years import is_named_year
from pipeline.sources.files.rows import Row
from pipeline.sources.files.table import YEAR, folded

#: Each calendar's offset, and the years that it writes for 1920 to 2060.
_CALENDARS = {"Buddhist": (-543, range(2463, 2604)), "Taiwanese": (1911, range(9, 150))}
_SAMPLE, _WIDEST = 60, 50
#: The places where a year may stand: first, last, before a packed month and day, or alone.
_YEAR_FIRST = re.compile(r"(\d{2,4})(?=[-/.]\d\d?[-/.]\d|[-/]\d\d?$|[- ]?[A-Za-z])", re.ASCII)
_YEAR_LAST = re.compile(r"(?<=[-/. ])(\d{2,4})(?=$|[ T]\d\d?:)", re.ASCII)
_PACKED = re.compile(r"(\d{4}(?=\d\d$)|\d{2,4}(?=\d{4}$))", re.ASCII)
_ALONE = re.compile(r"(\d{1,4})$", re.ASCII)

Rewrite = Callable[[str], str | None]


def shift_years(rows: list[Row], series: SeriesSettings, notes: list[Note]) -> list[Row]:
    if not (offset := series.year_offset):
        _refuse_other_calendar(rows)
        return rows
    if not (rewrites := _columns_of_years(rows, offset)):
        raise PipelineError(
            f"With --year-offset {offset}, no column has dates from 1700 to 2199. Correct it, or "
            "leave it out."
        )
    notes.append(Note(f"Added {offset} to every year."))
    return _rewritten(rows, rewrites)


def _refuse_other_calendar(rows: list[Row]) -> None:
    stamps = (text for row in _sample(rows) for text in row.cells[:_WIDEST] if is_date(text))
    if any(re.search(r"(?<!\d)(1[7-9]|2[01])\d\d", text) for text in stamps):
        return
    for name, (offset, years) in _CALENDARS.items():
        # Two-digit years and bare numbers are too common to be a sign.
        if _columns_of_years(rows, offset, range(max(years.start, 100), years.stop)):
            raise PipelineError(
                f"Its years look like those of the {name} calendar. If they are, pass "
                f"--year-offset {offset}."
            )


def _columns_of_years(
    rows: list[Row], offset: int, sign: range | None = None
) -> dict[int, Rewrite]:
    """Find the columns that the offset turns into dates. With `sign`, a year must be in that."""
    found: dict[int, Rewrite] = {}
    for column, cells in _columns(rows).items():
        is_named = any(is_named_year(row.cell(column)) for row in rows[:_SAMPLE])
        places = [_YEAR_FIRST, _YEAR_LAST]
        if is_named or (column == 0 and not sign):
            places += [_PACKED, _ALONE]
        elif column == 0 and offset < 0:
            places += [_PACKED]
        counts = {}
        for place in places:
            fitting = [text for text in cells if _shifted(text, place, offset)]
            years = {int(match[1]) for text in fitting if (match := _year_in(text, place))}
            if len(fitting) > 0.7 * len(cells) and (not sign or years.intersection(sign)):
                # A day of the month could pass for a two-digit year, but is never over 31.
                counts[place] = len(fitting), max(years)
        if counts:
            best = max(counts, key=lambda place: counts[place])
            found[column] = partial(_shifted, place=best, offset=offset)
    return found


def _year_in(text: str, place: re.Pattern[str]) -> re.Match[str] | None:
    text = re.sub("[年月]", "/", text).rstrip("日/")
    return place.search(text) if place is _YEAR_LAST else place.match(text)


def _shifted(text: str, place: re.Pattern[str], offset: int) -> str | None:
    if not (match := _year_in(text, place)) or not YEAR.fullmatch(
        year := str(int(match[1]) + offset)
    ):
        return None
    shifted = match.string[: match.start(1)] + year + match.string[match.end(1) :]
    return shifted if place is _ALONE or is_date(shifted) else None


def from_milliseconds(rows: list[Row], series: SeriesSettings, notes: list[Note]) -> list[Row]:
    """Write such counts as times in UTC, if they are named or the file has no other dates."""
    columns = _columns(rows)
    counting = [number for number, cells in columns.items() if _counts_time(cells)]
    if series.date_column:
        name = folded(series.date_column)
        named = [n for n in counting if any(folded(row.cell(n)) == name for row in rows[:_SAMPLE])]
    else:
        named = []
    if not counting or (
        not named and any(len({*filter(is_date, cells)}) > 2 for cells in columns.values())
    ):
        return rows
    notes.append(Note("Read the dates as milliseconds since 1970, in UTC."))
    return _rewritten(rows, dict.fromkeys(named or counting, _in_utc))


def _counts_time(cells: list[str]) -> bool:
    if sum(map(is_instant, cells)) <= len(cells) / 2:
        return False
    counts = sorted({count for count in map(milliseconds_in, cells) if count is not None})
    # A volume in litres can be as large, but it does not go by whole seconds.
    return len(counts) > 1 and sum(count % 1000 == 0 for count in counts) > len(counts) / 2


def _in_utc(text: str) -> str | None:
    if (count := milliseconds_in(text)) is None:
        return None
    return f"{datetime(1970, 1, 1) + timedelta(milliseconds=count):%Y-%m-%dT%H:%M:%S}Z"


def _sample(rows: list[Row]) -> list[Row]:
    return rows[:: len(rows) // _SAMPLE + 1]


def _columns(rows: list[Row]) -> dict[int, list[str]]:
    """Return a sample of each column's cells that have a figure, which leaves out the headings."""
    found = defaultdict(list)
    for row in _sample(rows):
        for column, text in enumerate(row.cells[:_WIDEST] if len(row.cells) > 1 else ()):
            if any(map(str.isdigit, text)):
                found[column].append(text)
    return found


def _rewritten(rows: list[Row], rewrites: Mapping[int, Rewrite]) -> list[Row]:
    def rewrite(column: int, text: str) -> str:
        return (column in rewrites and rewrites[column](text)) or text

    return [Row(row.line, [rewrite(*cell) for cell in enumerate(row.cells)]) for row in rows]
