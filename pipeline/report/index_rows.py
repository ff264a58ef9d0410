"""What the index shows of each series, and its line about them all."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from pipeline import units
from pipeline.report.i18n import I18n
from pipeline.report.summary import Summary

_WIDTH, _HEIGHT, _MONTHS_AHEAD = 120, 36, 12


class Sparkline(NamedTuple):
    """SVG points, with the bounds at its bottom and top if it is a reservoir's."""

    past: str
    median: str
    interval: str


class Gauge(NamedTuple):
    """Each number is a percentage of the capacity."""

    level: float
    usual: float | None
    edges: list[float]
    #: Each band's style, start and end.
    zones: list[tuple[str, float, float]]


class Row(NamedTuple):
    name: str
    summary: Summary
    link: str | None
    i18n: I18n

    @property
    def sort_keys(self) -> dict[str, float]:
        """By column, a number that sorts as what the column shows. The worst comes first."""
        one, state = self.summary, self.summary.state
        keys = {"now": self._as_shown(state.value)}
        if one.usual is not None:
            keys["usual"] = self._as_shown(one.usual)
        if state.band:
            keys["band"] = -state.depth
        if one.recovery is not None:  # it is in the worst band, so it goes before any mere chance
            keys["risk"] = one.recovery - 3
        elif one.risk:
            keys["risk"] = -one.risk[1]
        return keys

    @property
    def gauge(self) -> Gauge:
        one, state = self.summary, self.summary.state

        def place(value: float) -> float:
            return round(100 * min(max(state.fullness(value), 0), 1), 1)

        bands, month = one.bands, pd.PeriodIndex([state.month])
        edges = {
            name: place(edge[0])
            for name, edge in zip(bands.thresholds, bands.edges(month), strict=True)
        }
        zones = []
        for band in sorted(edges, key=bands.depth):
            start, end = (edges[band], 100.0) if band in bands.above else (0.0, edges[band])
            zones.append((f"zone{math.ceil(4 * bands.depth(band))}", start, end))
        usual = None if one.usual is None else place(one.usual)
        return Gauge(place(state.value), usual, list(edges.values()), zones)

    @property
    def sparkline(self) -> Sparkline:
        one = self.summary
        ahead, now = one.forecast[:_MONTHS_AHEAD], len(one.last_year) - 1
        drawn = [
            *one.last_year,
            *(limit for month in ahead for limit in (month.lower, month.upper)),
        ]
        low, high = one.bounds if one.is_reservoir else (min(drawn), max(drawn))

        def points(first: int, values: list[float]) -> list[str]:
            heights = (_HEIGHT - 2 - (_HEIGHT - 4) * (y - low) / (high - low or 1) for y in values)
            return [
                f"{_WIDTH * i / (now + len(ahead) or 1):.0f},{y:.1f}"
                for i, y in enumerate(heights, first)
            ]

        point, lower, upper = (
            points(now, [one.last_year[-1], *(getattr(month, key) for month in ahead)])
            for key in ("point", "lower", "upper")
        )
        return Sparkline(*map(" ".join, (points(0, one.last_year), point, lower + upper[::-1])))

    def _as_shown(self, value: float) -> float:
        is_full_share = self.summary.is_reservoir and not self.i18n.is_share
        return (
            100 * self.summary.state.fullness(value) if is_full_share else self.i18n.scale * value
        )


def overview(current: Sequence[Summary], others: int, v: I18n) -> str:
    """`current` leaves out the totals, which would count their members twice."""
    sentences = _stored_water(current, v)
    if banded := [one.state.depth for one in current if one.state.band]:
        sentences.append(
            v.t(
                "In a warning band: {count} of {all}. In their worst band: {worst}.",
                count=sum(depth > 0 for depth in banded), all=len(banded), worst=banded.count(1),
            )
        )  # fmt: skip
    if compared := [one.state.value < one.usual for one in current if one.usual is not None]:
        sentences.append(
            v.t("Lower than usual: {count} of {all}.", count=sum(compared), all=len(compared))
        )
    if others:
        sentences.append(v.t("Not up to date, and left out of this: {count}.", count=others))
    return " ".join(sentences)


def _stored_water(current: Sequence[Summary], v: I18n) -> list[str]:
    """A sentence for each unit of volume that several reservoirs share."""
    by_unit = defaultdict(list)
    for one in current:
        if one.is_reservoir and units.is_volume(one.unit):
            by_unit[one.unit].append(one)
    sentences = []
    for unit, group in by_unit.items():
        stored, full = sum(one.state.value for one in group), sum(one.bounds[1] for one in group)
        if len(group) > 1 and full > 0:
            sentences.append(
                v.t(
                    "{count} reservoirs hold {amount} together, {share} of their capacity.",
                    count=len(group),
                    amount=I18n(v.language, unit, full).amount(stored),
                    share=v.share(max(stored, 0) / full),
                )
            )
    return sentences
