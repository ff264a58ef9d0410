"""The verdict of one check."""

from typing import NamedTuple


class Finding(NamedTuple):
    passed: bool
    message: str
    severe: bool = False  # if it fails, the run has not done what was asked
