"""A scenario: another inflow, or a plan, under which a reservoir is projected."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from pipeline.settings.fields import ByMonth, Month
from pipeline.settings.section import Horizon, Level, Section

#: The name under which the projection without any scenario is stored.
BASE = "base"


class Scenario(Section):
    name: str = Field(min_length=1, max_length=200)
    inflow_percent: float | None = Field(default=None, ge=0, le=1000)
    inflow_like: int | None = Field(default=None, ge=1000, le=9999)
    inflow_file: Path | None = None
    saving: ByMonth = 0.0
    outflow: ByMonth | None = None
    withdrawal: Literal["limit"] | ByMonth | None = None
    horizon: Horizon | None = None
    target: float | None = None
    never_below: float | None = None
    by: Month | None = None
    chance: Level | None = None

    @property
    def inflows_given(self) -> int:
        return 3 - [self.inflow_percent, self.inflow_like, self.inflow_file].count(None)

    @property
    def goal(self) -> float | None:
        """The volume that the least saving is to hold."""
        return self.target if self.never_below is None else self.never_below

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.inflows_given > 1:
            raise ValueError("give one inflow: a percent of the mean, a past year, or a file")
        if self.outflow is not None and self.withdrawal is not None:
            raise ValueError("the outflow includes the withdrawal, so give only one of them")
        if self.target is not None and self.never_below is not None:
            raise ValueError("give a target or never_below, not both")
        if (self.goal is None) != (self.by is None) or (self.chance and self.goal is None):
            raise ValueError("target or never_below goes together with by, and chance needs them")
        if self.goal is not None and self.saving:
            raise ValueError("a target finds the saving, so leave out the saving")
        return self
