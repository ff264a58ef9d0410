"""What the index shows of each series, and its line about them all."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from pipeline import units
from pipeline.report.i18n import I18n
from pipeline.report.summary import Summary

_WIDTH, _HEIGHT, _MONTHS_AHEAD = 120, 36, 12


class Sparkline(NamedTuple):
    """A small plot as SVG points. For a reservoir, its bottom and top are the bounds."""

    past: str
    median: str
    interval: str


class Gauge(NamedTuple):
    """A bar that shows how full a reservoir is. Each number is a percentage of the capacity."""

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
        """For each column, a number to sort by, in which the worst series comes first."""
        summary, state = self.summary, self.summary.state
        keys = {"now": self._as_shown(state.value)}
        if summary.usual is not None:
            keys["usual"] = self._as_shown(summary.usual)
        if state.band:
            keys["band"] = -state.depth
        # A series that is already in its worst band goes before any that only risks a worse
        # summary.
        if summary.recovery is not None:
            keys["risk"] = summary.recovery - 3
        elif summary.risk:
            keys["risk"] = -summary.risk[1]
        return keys

    @property
    def gauge(self) -> Gauge:
        summary, state = self.summary, self.summary.state

        def place(value: float) -> float:
            return round(100 * min(max(state.fullness(value), 0), 1), 1)

        bands, month = summary.bands, pd.PeriodIndex([state.month])
        edges = {
            name: place(edge[0])
            for name, edge in zip(bands.thresholds, bands.edges(month), strict=True)
        }
        zones = []
        for band in sorted(edges, key=bands.depth):
            start, end = (edges[band], 100.0) if band in bands.above else (0.0, edges[band])
            zones.append((bands.shade(band), start, end))
        usual = None if summary.usual is None else place(summary.usual)
        return Gauge(place(state.value), usual, list(edges.values()), zones)

    @property
    def sparkline(self) -> Sparkline:
        summary = self.summary
        ahead, now = summary.forecast[:_MONTHS_AHEAD], len(summary.last_year) - 1
        drawn = [
            *summary.last_year,
            *(limit for month in ahead for limit in (month.lower, month.upper)),
        ]
        low, high = summary.bounds if summary.is_reservoir else (min(drawn), max(drawn))

        def points(first: int, values: list[float]) -> list[str]:
            heights = (_HEIGHT - 2 - (_HEIGHT - 4) * (y - low) / (high - low or 1) for y in values)
            return [
                f"{_WIDTH * i / (now + len(ahead) or 1):.0f},{y:.1f}"
                for i, y in enumerate(heights, first)
            ]

        point, lower, upper = (
            points(now, [summary.last_year[-1], *(getattr(month, key) for month in ahead)])
            for key in ("point", "lower", "upper")
        )
        return Sparkline(*map(" ".join, (points(0, summary.last_year), point, lower + upper[::-1])))

    def _as_shown(self, value: float) -> float:
        is_full_share = self.summary.is_reservoir and not self.i18n.is_share
        return (
            100 * self.summary.state.fullness(value) if is_full_share else self.i18n.scale * value
        )


def overview(current: Sequence[Summary], others: int, i18n: I18n) -> str:
    """Sum up the series in a line. `current` must have no totals, or members count twice."""
    sentences = _stored_water(current, i18n)
    if banded := [summary.state.depth for summary in current if summary.state.band]:
        sentences.append(
            i18n.t(
                "In a warning band: {count} of {all}. In their worst band: {worst}.",
                count=sum(depth > 0 for depth in banded), all=len(banded), worst=banded.count(1),
            )
        )  # fmt: skip
    if compared := [
        summary.state.value < summary.usual for summary in current if summary.usual is not None
    ]:
        sentences.append(
            i18n.t("Lower than usual: {count} of {all}.", count=sum(compared), all=len(compared))
        )
    if others:
        sentences.append(i18n.t("Not up to date, and left out of this: {count}.", count=others))
    return " ".join(sentences)


def _stored_water(current: Sequence[Summary], i18n: I18n) -> list[str]:
    """Return a sentence for each unit of volume that several reservoirs share."""
    by_unit = defaultdict(list)
    for summary in current:
        if summary.is_reservoir and units.is_volume(summary.unit):
            by_unit[summary.unit].append(summary)
    sentences = []
    for unit, group in by_unit.items():
        stored, full = (
            sum(summary.state.value for summary in group),
            sum(summary.bounds[1] for summary in group),
        )
        if len(group) > 1 and full > 0:
            sentences.append(
                i18n.t(
                    "{count} reservoirs hold {amount} together, {share} of their capacity.",
                    count=len(group),
                    amount=I18n(i18n.language, unit, full).amount(stored),
                    share=i18n.share(max(stored, 0) / full),
                )
            )
    return sentences
