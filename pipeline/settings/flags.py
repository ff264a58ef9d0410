"""Declares a key of the settings that is also a command-line option of the same name and type."""

from typing import Any, NamedTuple

from pydantic import Field


class Flag(NamedTuple):
    help: str
    metavar: str | None
    #: Whether the option may be given several times.
    repeats: bool


def flag(
    help: str, metavar: str | None = None, default: Any = None, repeats: bool = False, **limits: Any
) -> Any:
    """Use it as pydantic's `Field`, to which `limits` such as `ge` are passed."""
    field = Field(default, **limits)
    field.metadata.append(Flag(help, metavar, repeats))
    return field
