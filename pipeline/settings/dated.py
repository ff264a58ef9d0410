"""The options that name dates. In a file of many, "North:2022-06" is for one series alone."""

import shlex
from collections.abc import Iterable

DATED_KEYS = ("drop", "drop_flow", "real")


def split_series(text: str) -> tuple[str, str]:
    """Return the series that an option's value names, which may be empty, and its dates."""
    series, _, dates = text.rpartition(":")
    return series.strip(), dates.strip()


def is_for(series: str, names: Iterable[str]) -> bool:
    return not series or series.casefold() in (name.casefold() for name in names)


def dated_option(option: str, dates: str, label: str | None) -> str:
    """Write such an option as advice. `label` is the series' name in a file of many."""
    return f"--{option} {shlex.quote(f'{label}:{dates}' if label else dates)}"
