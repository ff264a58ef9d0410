"""What the index shows of each series, and its line about them all."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import pandas as pd

from pipeline import units
from pipeline.report.i18n import I18n
from pipeline.report.newest import StoredForecast

_WIDTH, _HEIGHT, _MONTHS_AHEAD = 120, 36, 12


class Sparkline(NamedTuple):
    """A small plot as SVG points. For a reservoir, its bottom and top are the bounds."""

    #: The past is broken at each missing month.
    past: list[str]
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
    newest: StoredForecast
    link: str | None
    i18n: I18n

    @property
    def sort_keys(self) -> dict[str, float]:
        """For each column, a number to sort by, in which the worst series comes first."""
        newest, state = self.newest, self.newest.state
        keys = {"now": self._as_shown(state.value)}
        if newest.usual is not None:
            keys["usual"] = self._as_shown(newest.usual)
        if state.band:
            keys["band"] = -state.depth
        if newest.risks:
            is_in_worst, chance, *_ = newest.danger
            keys["risk"] = -2 * is_in_worst - chance
        return keys

    @property
    def gauge(self) -> Gauge:
        newest, state = self.newest, self.newest.state

        def place(value: float) -> float:
            return round(100 * min(max(state.fullness(value), 0), 1), 1)

        bands, month = newest.bands, pd.PeriodIndex([state.month])
        edges = {
            name: place(edge[0])
            for name, edge in zip(bands.thresholds, bands.edges(month), strict=True)
        }
        zones = []
        for band in sorted(edges, key=bands.depth):
            start, end = (edges[band], 100.0) if band in bands.above else (0.0, edges[band])
            zones.append((bands.shade(band), start, end))
        usual = None if newest.usual is None else place(newest.usual)
        return Gauge(place(state.value), usual, list(edges.values()), zones)

    @property
    def sparkline(self) -> Sparkline:
        newest = self.newest
        ahead, now = newest.months[:_MONTHS_AHEAD], len(newest.last_year) - 1
        drawn = [
            *(value for value in newest.last_year if not math.isnan(value)),
            *(limit for month in ahead for limit in (month.lower, month.upper)),
        ]
        low, high = newest.bounds if newest.settings.is_reservoir else (min(drawn), max(drawn))

        def points(first: int, values: list[float]) -> list[str]:
            heights = (_HEIGHT - 2 - (_HEIGHT - 4) * (y - low) / (high - low or 1) for y in values)
            return [
                f"{_WIDTH * i / (now + len(ahead) or 1):.0f},{y:.1f}"
                for i, y in enumerate(heights, first)
            ]

        point, lower, upper = (
            points(now, [newest.last_year[-1], *(getattr(month, key) for month in ahead)])
            for key in ("point", "lower", "upper")
        )
        past = groupby(points(0, newest.last_year), key=lambda place: place.endswith("nan"))
        runs = [" ".join(run) for is_missing, run in past if not is_missing]
        return Sparkline(runs, " ".join(point), " ".join(lower + upper[::-1]))

    def _as_shown(self, value: float) -> float:
        is_full_share = self.newest.settings.is_reservoir and not self.i18n.is_share
        return 100 * self.newest.state.fullness(value) if is_full_share else self.i18n.scale * value


def overview(current: Sequence[StoredForecast], others: int, i18n: I18n) -> str:
    """Sum up the series in a line. `current` must have no totals, or members count twice."""
    sentences = _stored_water(current, i18n)
    if banded := [newest.state.depth for newest in current if newest.state.band]:
        sentences.append(
            i18n.t(
                "In a warning band: {count} of {all}. In their worst band: {worst}.",
                count=sum(depth > 0 for depth in banded), all=len(banded), worst=banded.count(1),
            )
        )  # fmt: skip
    if compared := [
        newest.state.value < newest.usual for newest in current if newest.usual is not None
    ]:
        sentences.append(
            i18n.t("Lower than usual: {count} of {all}.", count=sum(compared), all=len(compared))
        )
    if others:
        sentences.append(i18n.t("Not up to date, and left out of this: {count}.", count=others))
    return " ".join(sentences)


def _stored_water(current: Sequence[StoredForecast], i18n: I18n) -> list[str]:
    """Return a sentence for each unit of volume that several reservoirs share."""
    by_unit = defaultdict(list)
    for newest in current:
        if newest.settings.is_reservoir and units.is_volume(newest.unit):
            by_unit[newest.unit].append(newest)
    sentences = []
    for unit, group in by_unit.items():
        stored, full = (
            sum(newest.state.value for newest in group),
            sum(newest.bounds[1] for newest in group),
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
