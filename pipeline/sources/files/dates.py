"""Dates as people write them, in English, Portuguese or Spanish."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from pipeline.errors import PipelineError, every
from pipeline.notes import Note, assumption, problem
from pipeline.settings import SeriesSettings

_MONTH_NAMES = (
    "january janeiro enero",
    "february fevereiro febrero",
    "march março marco marzo",
    "april abril",
    "may maio mayo",
    "june junho junio",
    "july julho julio",
    "august agosto",
    "september setembro septiembre setiembre sept",
    "october outubro octubre",
    "november novembro noviembre",
    "december dezembro diciembre",
)
_NEAR_FUTURE_YEARS = 5
_MONTHS = {
    form: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for form in (name, name[:3])
}
_TIME = re.compile(
    r"(?:(?:[t ,]+|(?<=\d{4}):)(?P<hour>\d{1,2}):(?P<minute>\d\d)"
    r"(?::\d\d(?:[.,]\d+)?)? ?(?P<half>[ap]m)?"
    r"|(?:(?<=\d{8})[t ]?|(?<=[a-z/.-]\d{4})[ ,]+|(?<=\d{4}[-/]\d\d[-/]\d\d) )"
    r"(?P<packed>[0-2]\d[0-5]\d)(?:[0-5]\d)?)"
    r" ?(?P<zone>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$"
)
_MILLISECONDS = re.compile(r"(-?\d{1,13})(?:\.0)?|/Date\((-?\d{1,13})(?:[+-]\d{4})?\)/", re.ASCII)
_MILLISECONDS_TO_2100 = 4_102_444_800_000
_YEAR, _NUMBER, _NAME = r"(?P<year>[12]\d{3})", r"\d{1,2}", r"(?P<name>[a-zç]{3,10})"
_SHORT_YEAR, _DAY = r"(?P<year>[12]\d{3}|\d\d)", rf"(?P<day>{_NUMBER})(?:st|nd|rd|th)?"
_GAP = r"(?:\.? de |[-/., ]{0,3})"
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_YEAR}([-/.])(?P<month>{_NUMBER})\2{_DAY}",
        rf"{_YEAR}(?:[-/]|[- ]?m)(?P<month>{_NUMBER})",
        rf"(?P<month>{_NUMBER})[-/]{_YEAR}",
        rf"(?P<either>{_NUMBER})([-/.])(?P<other>{_NUMBER})\2{_SHORT_YEAR}",
        r"(?P<year>(?:19|20)\d\d)(?P<month>0[1-9]|1[0-2])(?P<day>[0-3]\d)?",
        rf"{_NAME}{_GAP}{_SHORT_YEAR}",
        rf"{_YEAR}{_GAP}{_NAME}(?:{_GAP}{_DAY})?",
        rf"{_DAY}{_GAP}{_NAME}{_GAP}{_SHORT_YEAR}",
        rf"{_NAME}{_GAP}{_DAY}[-/, ]+{_YEAR}",
    )
]


class _Parts(NamedTuple):
    # The year may have only two digits.
    year: int
    month: int
    day: int
    # This is true for a date written a/b/year, which is read here with the day first.
    swappable: bool
    has_day: bool


class Clock(NamedTuple):
    """The time of day in a stamp."""

    # The minutes after midnight. 24:00 is 1440.
    minutes: int
    #: The minutes by which its zone is ahead of UTC, if it names one.
    offset: int | None


# The results are cached, because a file of many series repeats its dates.
@lru_cache(100_000)
def _split(text: str) -> _Parts | None:
    text = _TIME.sub("", " ".join(text.lower().split()))
    for form in _FORMS:
        if match := form.fullmatch(text):
            found = match.groupdict()
            month = found.get("month") or found.get("other") or _MONTHS.get(found["name"])
            if month is None:
                return None
            day = found.get("day") or found.get("either")
            return _Parts(
                int(found["year"]), int(month), int(day or 1), "either" in found, bool(day)
            )
    return None


def month_number(name: str) -> int | None:
    return _MONTHS.get(name.lower().rstrip("."))


@lru_cache(100_000)
def clock_in(text: str) -> Clock | None:
    if not (found := _TIME.search(" ".join(text.lower().split()))):
        return None
    if found["hour"]:
        hour, minute = int(found["hour"]), int(found["minute"])
    else:
        hour, minute = int(found["packed"][:2]), int(found["packed"][2:])
    if found["half"]:
        hour = hour % 12 + (12 if found["half"] == "pm" else 0)
    offset = None if found["zone"] is None else 0
    if digits := re.sub(r"\D", "", found["zone"] or ""):
        sign = -1 if found["zone"][0] == "-" else 1
        offset = sign * (60 * int(digits[:2]) + int(digits[2:] or 0))
    return Clock(60 * hour + minute, offset)


def has_day(text: str) -> bool:
    parts = _split(text)
    return bool(parts and parts.has_day)


def milliseconds_in(text: str) -> int | None:
    """Read a count of milliseconds since 1970, as ArcGIS and OData write their dates."""
    found = _MILLISECONDS.fullmatch(text)
    count = int(found[1] or found[2]) if found else None
    return count if count is not None and abs(count) < _MILLISECONDS_TO_2100 else None


def is_instant(text: str) -> bool:
    """Say whether a cell may be such a count. A small number more likely is not."""
    return len(text) > 10 and milliseconds_in(text) is not None


def is_date(text: str) -> bool:
    return len(text) < 50 and _split(text) is not None


def read_dates(
    cells: Sequence[tuple[int, str]], series: SeriesSettings, today: date, notes: list[Note]
) -> list[date | None]:
    """Return the date in each (line, text), with no change of zone, or None if it is unreadable."""
    readable = [place for place, (_, text) in enumerate(cells) if is_date(text)]
    parts = [part for place in readable if (part := _split(cells[place][1]))]
    parts = _with_centuries(parts, series.first_year, today, notes)
    order: str | None = series.date_order
    unsure = [(cells[at], part) for at, part in zip(readable, parts, strict=True) if part.swappable]
    if unsure:
        order = order or _detect_order(unsure)
        notes.append(Note(f"Dates are {'day' if order == 'dmy' else 'month'} first."))
    dates: list[date | None] = [None] * len(cells)
    for place, (year, month, day, swappable, _) in zip(readable, parts, strict=True):
        with suppress(ValueError):
            swapped = swappable and order == "mdy"
            dates[place] = date(year, day, month) if swapped else date(year, month, day)
    if None in dates:
        bad = [cell for cell, day in zip(cells, dates, strict=True) if day is None]
        notes.append(_about_bad_dates(bad, order if unsure else None, series.skip_bad_dates))
    if unsure:
        good = [(cell, day) for cell, day in zip(cells, dates, strict=True) if day]
        _refuse_mixed_order([cell for cell, _ in good], [day for _, day in good])
    return dates


def _about_bad_dates(bad: list[tuple[int, str]], order: str | None, may_skip: bool) -> Note:
    if may_skip:
        listed = every(f"line {line} ({text!r})" for line, text in bad)
        return Note(f"Left out, as --skip-bad-dates asks: {listed}.")

    def fault(line: int, text: str) -> str:
        if not text:
            return f"Line {line} has a value and no date"
        return f"Line {line}: {text!r} is not {'in the calendar' if is_date(text) else 'a date'}"

    hint = f" Dates were read as {order}: see --date-order." if order else ""
    return problem(
        f"{every(fault(*cell) for cell in bad)}. Write dates like 2015-01-31, or leave such rows "
        f"out with --skip-bad-dates.{hint}"
    )


def _refuse_mixed_order(cells: Sequence[tuple[int, str]], dates: list[date]) -> None:
    """Refuse dates of which only some have the day and the month swapped.

    A spreadsheet that is set to the other order swaps each date that it can, and leaves the rest.
    """
    if _is_in_order(dates):
        return
    swapped = [date(read.year, read.day, read.month) if read.day <= 12 else read for read in dates]
    if _is_in_order(swapped) and any(day.day > 12 for day in dates):
        line, text = next(
            cell
            for cell, as_read, other in zip(cells, dates, swapped, strict=True)
            if as_read != other
        )
        raise PipelineError(
            f"Line {line}: {text!r} and others have their day and month in the other order than "
            "the rest, as a spreadsheet may leave them. Export it with dates like 2015-01-31."
        )


def _is_in_order(dates: list[date]) -> bool:
    return (ordered := sorted(dates)) == dates or ordered == dates[::-1]


def _with_centuries(
    parts: list[_Parts], first: int | None, today: date, notes: list[Note]
) -> list[_Parts]:
    """Give two-digit years their century. They are taken as one record that ends by today.

    The record begins after the widest gap between the years.
    """
    short = sorted({part.year for part in parts if part.year < 100})
    if not short:
        return parts
    if first is None:
        gaps = zip(short, [short[-1], *short], strict=False)
        begins, ends = max(gaps, key=lambda pair: (pair[0] - pair[1]) % 100 or 100)
        if (ahead := (ends - today.year) % 100) and ahead <= _NEAR_FUTURE_YEARS:
            raise PipelineError(
                f"Its two-digit years end with {ends:02}, which is in the future, or a century "
                "ago. Remove the future's rows, or give the record's first year with --first-year."
            )
        last = today.year - (today.year - ends) % 100
        first = last - (ends - begins) % 100
        text = f"Two-digit years are taken as {first} to {last}. "
        text += f"To confirm, pass --first-year {first}."
        notes.append(assumption("century", text))
    return [p._replace(year=first + (p.year - first) % 100) if p.year < 100 else p for p in parts]


def _detect_order(unsure: list[tuple[tuple[int, str], _Parts]]) -> str:
    parts = [part for _, part in unsure]
    day_first, month_first = sum(p.day > 12 for p in parts), sum(p.month > 12 for p in parts)
    if day_first or month_first:
        return "dmy" if day_first >= month_first else "mdy"
    # Read the other way, the 1st of each month would be the first 12 days of each January.
    firsts, seconds = {p.day for p in parts}, {p.month for p in parts}
    if len({p.year for p in parts}) > 1 and {len(firsts), len(seconds)} == {1, 12}:
        return "dmy" if len(firsts) == 1 else "mdy"
    line, text = next((cell for cell, p in unsure if p.day != p.month), unsure[0][0])
    raise PipelineError(
        f"Line {line}: in {text!r} the day and the month could be swapped. "
        "Pass --date-order dmy or --date-order mdy."
    )
