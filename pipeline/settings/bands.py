"""A series' operating bands, and what may be withdrawn in each."""

from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from pipeline.errors import some
from pipeline.settings.fields import Threshold
from pipeline.settings.section import Section, validated


class BandSettings(Section):
    thresholds: dict[str, Threshold] = Field(default_factory=dict)
    thresholds_above: dict[str, Threshold] = Field(default_factory=dict)
    top_band: str = "Above all thresholds"
    band_limits: dict[str, float] = Field(default_factory=dict)
    limit_unit: str = "m³/s"
    #: The bands whose thresholds were given as shares of the capacity, and have since become
    #: numbers.
    _shares: tuple[str, ...] = PrivateAttr(default=())

    def edges(self, side: Literal["below", "above"]) -> dict[str, float | tuple[float, ...]]:
        """Return the thresholds on that side that are numbers. All are, once the source is read."""
        given = self.thresholds if side == "below" else self.thresholds_above
        return {band: edge for band, edge in given.items() if not isinstance(edge, str)}

    @property
    def relative_thresholds(self) -> dict[str, str]:
        """Thresholds that are shares or columns. They become numbers once the source is read."""
        every = self.thresholds | self.thresholds_above
        return {band: given for band, given in every.items() if isinstance(given, str)}

    @property
    def bands_without_limit(self) -> set[str]:
        return {self.top_band, *self.thresholds} - self.band_limits.keys()

    def about_unknown_goal(self, goal: str) -> str:
        bands = f", or a band that has a threshold: {some(self.thresholds, 10)}"
        return (
            f"The target {goal!r} is not understood. Give a volume, or a share of the capacity "
            f"such as 20%{bands if self.thresholds else ''}."
        )

    def with_thresholds(self, found: Mapping[str, float]) -> Self:
        """Put numbers in place of relative thresholds. A band that is not `found` is dropped."""
        if not (relative := self.relative_thresholds):
            return self
        given, dropped = self.model_dump(), relative.keys() - found.keys()
        for key in ("thresholds", "thresholds_above", "band_limits"):
            given[key] = {band: value for band, value in given[key].items() if band not in dropped}
        for key in ("thresholds", "thresholds_above"):
            given[key] = {band: found.get(band, edge) for band, edge in given[key].items()}
        resolved = validated(type(self), given, "its bands")
        resolved._shares = tuple(band for band, text in relative.items() if text.endswith("%"))
        return resolved

    def at_capacity(self, ratio: float) -> Self:
        """Return the bands of a month in which the capacity was `ratio` times today's."""
        if ratio == 1 or not self._shares:
            return self

        def scaled(edges: dict[str, Any]) -> dict[str, Any]:
            return {
                band: float(f"{edge * ratio:.10g}") if band in self._shares else edge
                for band, edge in edges.items()
            }

        return self.model_copy(
            update={
                "thresholds": scaled(self.thresholds),
                "thresholds_above": scaled(self.thresholds_above),
            }
        )

    @model_validator(mode="before")
    @classmethod
    def _normal_is_not_on_top(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and "top_band" not in given and given.get("thresholds_above"):
            return {**given, "top_band": "Normal"}
        return given

    @model_validator(mode="after")
    def _bands_are_distinct(self) -> Self:
        if len(set(self.thresholds.values())) < len(self.thresholds):
            raise ValueError("two thresholds have the same value")
        if twice := self.thresholds_above.keys() & {self.top_band, *self.thresholds}:
            raise ValueError(f"two bands are named {min(twice)!r}")
        below = [np.broadcast_to(edge, 12) for edge in self.edges("below").values()]
        above = [np.broadcast_to(edge, 12) for edge in self.edges("above").values()]
        if below and above and (np.max(below, axis=0) >= np.min(above, axis=0)).any():
            raise ValueError("thresholds_above must all be higher than thresholds")
        if unknown := self.band_limits.keys() - {self.top_band, *self.thresholds}:
            raise ValueError(f"band_limits names {min(unknown)!r}, which is no band")
        return self
