"""Marks a key of the settings as a command-line option too, so that it is declared only once."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Flag:
    """Goes into a key's `Annotated` type. The option's name and type follow from the key's."""

    help: str
    metavar: str | None = None
    #: Whether the option may be given several times.
    repeats: bool = False
    #: How many values follow it.
    values: int = 1
    #: The option's name, if it is not the key's.
    name: str | None = None
