"""A scenario: another inflow, or a plan, under which a reservoir is projected."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from pipeline.settings.fields import ByMonth, Month, Volume
from pipeline.settings.flags import flag
from pipeline.settings.section import Horizon, Level, Section

#: The name under which the projection without any scenario is stored.
BASE = "base"
#: Stored fingerprints hash these keys even when they are not set, so this list never changes.
_ALWAYS_HASHED = (
    "name", "inflow_percent", "inflow_like", "inflow_file", "saving", "outflow", "withdrawal",
    "horizon", "target", "never_below", "by", "chance", "inflow_from", "inflow_history",
    "terciles", "season_months", "transfer", "safe_withdrawal",
)  # fmt: skip


def _three_chances(given: Any) -> Any:
    try:
        chances = [float(part) for part in (given.split(",") if isinstance(given, str) else given)]
    except (TypeError, ValueError):
        chances = []
    if len(chances) != 3 or min(chances) < 0 or not abs(sum(chances) - 1) <= 0.011:
        raise ValueError(
            "give the chances of a dry, a normal and a wet season, which add up to 1, as in "
            "0.5,0.3,0.2"
        )
    return chances


class Scenario(Section):
    name: str = Field(min_length=1, max_length=200)
    inflow_percent: float | None = flag("This share of the mean inflow.", "N", ge=0, le=1000)
    inflow_like: int | None = flag("Each calendar month as in that year.", "YEAR", ge=1000, le=9999)
    inflow_file: Path | None = flag("Inflow by month: one trace or many.", "FILE")
    saving: ByMonth = flag("So much less outflow, in the inflow's unit.", "N[,N…]", 0.0)
    outflow: ByMonth | None = flag("The whole outflow. The last value repeats.", "N[,N…]")
    withdrawal: Literal["limit"] | ByMonth | None = flag(
        "What is drawn, or `limit` for each band's.", "N[,N…]"
    )
    horizon: Horizon | None = flag("Months ahead. [default: the series']", "N")
    target: Volume | None = flag(
        "Find the least saving that holds this: a volume, 20%, or a band's name.", "VOLUME"
    )
    never_below: Volume | None = flag("Like --target, but at every month end until --by.", "VOLUME")
    by: Month | None = flag(
        "The month at whose end, or until which, it must hold. [default: the last]", "YYYY-MM"
    )
    chance: Level | None = flag("The chance with which the target must hold. [default: 0.9]", "P")
    inflow_from: int | None = flag("The season that began in that year.", "YEAR", ge=1000, le=9999)
    inflow_history: bool = flag("One trace for each past year.", default=False)
    terciles: Annotated[tuple[float, float, float], BeforeValidator(_three_chances)] | None = flag(
        "A seasonal outlook's three chances.", "DRY,NORMAL,WET"
    )
    season_months: int | None = flag(
        "The months that the outlook covers. [default: 3]", "N", ge=1, le=12
    )
    transfer: ByMonth | None = flag("Water brought in, in place of the usual.", "N[,N…]")
    safe_withdrawal: bool = flag(
        "With a target, find the largest withdrawal, or multiple of the planned one.", default=False
    )

    @property
    def inflows_given(self) -> int:
        given = [self.inflow_percent, self.inflow_like, self.inflow_from, self.inflow_file]
        return sum(key is not None for key in given) + (1 if self.inflow_history else 0)

    @property
    def goal(self) -> float | str | None:
        """The volume that the least saving, or the safe withdrawal, is to hold."""
        return self.target if self.never_below is None else self.never_below

    @property
    def replaces_operators(self) -> bool:
        return self.safe_withdrawal or self.outflow is not None or self.withdrawal is not None

    @model_serializer(mode="wrap")
    def _without_unused_keys(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return self.keys_in_use(dump(self), always=_ALWAYS_HASHED)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.inflows_given > 1:
            raise ValueError(
                "give one inflow: a percent of the mean, a past year, all past years, or a file"
            )
        if self.outflow is not None and self.withdrawal is not None:
            raise ValueError("the outflow includes the withdrawal, so give only one of them")
        if self.target is not None and self.never_below is not None:
            raise ValueError("give a target or never_below, not both")
        if self.safe_withdrawal and self.goal is None:
            raise ValueError("safe_withdrawal needs a target or never_below")
        if self.safe_withdrawal and self.withdrawal == "limit":
            raise ValueError(
                "safe_withdrawal scales a demand by month, so give the withdrawal as numbers"
            )
        if self.goal is None and (self.by or self.chance):
            raise ValueError("by and chance need a target or never_below")
        if self.goal is not None and self.saving:
            raise ValueError("a target finds the saving or the withdrawal, so leave out the saving")
        if self.terciles and self.inflows_given and not (self.inflow_history or self.inflow_file):
            raise ValueError(
                "terciles weight many futures, so they cannot go with one given inflow"
            )
        if self.season_months and not self.terciles:
            raise ValueError("season_months needs terciles")
        return self
