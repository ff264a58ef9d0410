"""The verdict of one check."""

from typing import NamedTuple


class Finding(NamedTuple):
    passed: bool
    message: str
    #: If a severe check fails, the run has not done what was asked.
    severe: bool = False
