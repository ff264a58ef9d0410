"""Numbers as people write them: decimal commas, thousands marks, and a unit at the end."""

import math
import re
import shlex
from collections.abc import Sequence
from typing import NamedTuple

from pipeline.errors import PipelineError, every, some
from pipeline.notes import Note, problem

_MISSING = re.compile(
    r"[-–—.…:*?x]*|: [a-z]{1,2}|#?n[./]? ?[ad]\.?|s[./]?[di]\.?|nan|null|none|m|missing|no data"
)
_NUMBER = re.compile(
    r"(?P<digits>[-+]?[.,]?\d(?:[\d.,'’]| (?=\d{3}))*(?:e[-+]?\d+)?)"
    r" ?(?P<unit>%|°[cf]|[a-z][a-z²³/-]*3?)?"
)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
# Larger numbers are fill values, as in NetCDF.
_LARGEST = 1e20
_OTHER = {".": ",", ",": "."}


class Written(NamedTuple):
    digits: str
    unit: str


def is_missing(text: str) -> bool:
    return _MISSING.fullmatch(text.lower()) is not None


def split_number(text: str) -> Written | None:
    if len(text) > 60:
        return None
    match = _NUMBER.fullmatch(" ".join(text.lower().replace("−", "-").split()))
    return match and Written(re.sub("[ '’]", "", match["digits"]), match["unit"] or "")


def to_float(digits: str, decimal: str | None = None) -> float:
    """Parse digits, or return NaN. By default the last mark is decimal if it occurs once."""
    if decimal is None:
        last = max(".,", key=digits.rfind)
        decimal = last if digits.count(last) < 2 else _OTHER[last]
    whole, _, rest = digits.partition(decimal)
    thousands = _OTHER[decimal]
    if thousands in whole and not _GROUPED[thousands].fullmatch(whole):
        return math.nan
    try:
        return float(whole.replace(thousands, "") + ("." + rest if rest else ""))
    except ValueError:
        return math.nan


def read_numbers(
    cells: Sequence[tuple[int, str]],
    decimal: str | None,
    large: bool,
    notes: list[Note] | None = None,
) -> tuple[list[float], str]:
    """Return the number in each (line, text), and the unit written after the numbers.

    1,234 can mean over a thousand only if the values may be `large`. A cell that is not a number is
    an error. If `notes` is given, it becomes NaN and a problem in the notes instead.
    """
    written = [split_number(text) or Written("", "") for _, text in cells]
    if large and decimal is None:
        decimal = _detect_decimal(cells, written)
    unit = next((number.unit for number in written if number.unit), "")
    values, faults = [], dict[str, list[int]]()
    for (line, text), number in zip(cells, written, strict=True):
        value = to_float(number.digits, decimal)
        if not abs(value) < _LARGEST or number.unit not in ("", unit):
            value = math.nan
            faults.setdefault(text, []).append(line)
        values.append(value)
    if faults:
        if notes is None:
            raise PipelineError(_about_faults(faults, decimal, unit))
        notes.append(problem(_about_faults(faults, decimal, unit)))
    return values, unit


def _about_faults(lines_of: dict[str, list[int]], decimal: str | None, unit: str) -> str:
    def fault(text: str) -> str:
        number = split_number(text)
        if number and number.unit not in ("", unit):
            return f"is not in {unit}, as others are"
        return "is not a number" + (
            f" with the decimal mark {decimal!r} (see --decimal)" if decimal else ""
        )

    listed = some(
        (f"Line {every(lines)}: {text!r} {fault(text)}" for text, lines in lines_of.items()), 50
    )
    options = " ".join(f"--missing {shlex.quote(text)}" for text in list(lines_of)[:50])
    return f"{listed}. Correct it, or if it stands for no reading, pass {options}."


def _detect_decimal(cells: Sequence[tuple[int, str]], written: list[Written]) -> str | None:
    unsure = None
    for cell, (digits, _) in zip(cells, written, strict=True):
        last = max(".,", key=digits.rfind)
        if digits.count(last) > 1:
            return _OTHER[last]
        if last in digits and not _GROUPED[last].fullmatch(digits):
            return last
        unsure = unsure or (cell if last in digits else None)
    if unsure:
        raise PipelineError(
            f"Line {unsure[0]}: the mark in {unsure[1]!r} could be for decimals or thousands. "
            "Pass --decimal . or --decimal , to name the decimal one."
        )
    return None
