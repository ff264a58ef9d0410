"""The types of keys that may be written in several ways, in TOML or on the command line."""

import re
import zoneinfo
from datetime import date
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from pipeline.settings.dated import split_series


def _month(text: str) -> str:
    try:
        date.fromisoformat(f"{text}-01")
    except ValueError:
        raise ValueError(f"write a month as YYYY-MM, not {text!r}") from None
    return text


def _dates(texts: tuple[str, ...]) -> tuple[str, ...]:
    for text in texts:
        if not re.fullmatch(r"\d{4}-\d\d(-\d\d)?(\.\.\d{4}-\d\d(-\d\d)?)?", split_series(text)[1]):
            raise ValueError(
                f"write a date as 2020-10-14, 2020-10, FIRST..LAST or SERIES:DATE, not {text!r}"
            )
    return texts


def _time_zone(name: str) -> str:
    if name not in zoneinfo.available_timezones():
        raise ValueError(f"unknown time zone {name!r}; write it like America/Sao_Paulo")
    return name


def _texts(given: Any) -> Any:
    return [str(item) for item in (given if isinstance(given, list | tuple) else [given])]


def _number_if_one(given: Any) -> Any:
    """Turn text into a number if it is one. On the command line, numbers arrive as text."""
    try:
        return float(given) if isinstance(given, str) else given
    except ValueError:
        return given


def _capacity(given: Any) -> Any:
    """On the command line, amounts by date are written 2010-01=171 hm3,2026-03=145 hm3."""
    if isinstance(given, str) and re.match(r"\d{4}-\d\d ?=", given):
        given = {
            month.strip(): amount.strip()
            for month, _, amount in (part.partition("=") for part in given.split(","))
        }
    if given == {}:
        raise ValueError("give at least one capacity")
    return _number_if_one(given)


def _one_or_twelve(given: Any) -> Any:
    if isinstance(given, list | tuple) and len(given) != 12:
        raise ValueError(f"give one number, or twelve from January on, not {len(given)}")
    return _number_if_one(given)


def _by_month(given: Any) -> Any:
    """Accept one value or several. On the command line, several are separated by commas."""
    parts = given.split(",") if isinstance(given, str) else given
    if isinstance(parts, list | tuple) and len(parts) < 2:
        return parts[0] if parts else ""
    return parts


Month = Annotated[str, AfterValidator(_month)]
TimeZone = Annotated[str, AfterValidator(_time_zone)]
ByMonth = Annotated[float | tuple[float, ...], BeforeValidator(_by_month)]
Texts = Annotated[tuple[str, ...], BeforeValidator(_texts)]
Dates = Annotated[Texts, AfterValidator(_dates)]
NumberOrColumn = Annotated[float | str, BeforeValidator(_number_if_one)]
#: A threshold is one number, twelve numbers, a share of the capacity such as "30%", or a column.
Threshold = Annotated[float | tuple[float, ...] | str, BeforeValidator(_one_or_twelve)]
#: A capacity is one amount, a column, or a table of amounts by the month from which each holds.
Capacity = Annotated[float | str | dict[Month, NumberOrColumn], BeforeValidator(_capacity)]
#: A volume to hold is a number, a share of the capacity such as "20%", or a band's name.
Volume = Annotated[float | str, BeforeValidator(_number_if_one)]
