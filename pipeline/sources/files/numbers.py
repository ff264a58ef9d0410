"""Numbers as people write them: decimal commas, thousands marks, and a unit at the end."""

import math
import re
import shlex
from collections.abc import Sequence
from typing import NamedTuple

from pipeline.errors import PipelineError

_MISSING = re.compile(
    r"[-–—.…:*?x]*|: [a-z]{1,2}|#?n[./]? ?[ad]\.?|s[./]?[di]\.?|nan|null|none|m|missing|no data"
)
_NUMBER = re.compile(
    r"(?P<digits>[-+]?[.,]?\d(?:[\d.,'’]| (?=\d{3}))*(?:e[-+]?\d+)?)"
    r" ?(?P<unit>%|°[cf]|[a-z][a-z²³/-]*3?)?"
)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_LARGEST = 1e20  # beyond are fill values, as in NetCDF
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
    """NaN if it is malformed. Without `decimal`, a single last mark is the decimal one."""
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
    cells: Sequence[tuple[int, str]], decimal: str | None, large: bool
) -> tuple[list[float], str]:
    """The number in each (line, text), and the unit written after them.

    Only if values may be `large` can 1,234 mean a thousand and more.
    """
    written = [split_number(text) or Written("", "") for _, text in cells]
    if large and decimal is None:
        decimal = _detect_decimal(cells, written)
    unit = next((number.unit for number in written if number.unit), "")
    values = []
    for (line, text), number in zip(cells, written, strict=True):
        values.append(to_float(number.digits, decimal))
        if not abs(values[-1]) < _LARGEST:
            mark = f" with the decimal mark {decimal!r} (see --decimal)" if decimal else ""
            raise PipelineError(
                f"Line {line}: {text!r} is not a number{mark}. Correct it, or if it stands for no "
                f"reading, pass --missing {shlex.quote(text)}."
            )
        if number.unit not in ("", unit):
            raise PipelineError(
                f"Line {line}: {text!r} is not in {unit}, as others are. Correct it."
            )
    return values, unit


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
