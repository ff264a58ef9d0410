"""Each series in a few figures, from the warehouse, for the index, the terminal and the alerts."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from pipeline.home import Home
from pipeline.methods import METHODS
from pipeline.report.bands import Bands
from pipeline.report.i18n import I18n
from pipeline.report.state import State
from pipeline.settings import SeriesSettings
from pipeline.warehouse import database
from pipeline.warehouse.repository import SeriesStore
from pipeline.warehouse.series_status import stored_settings
from pipeline.warehouse.waiting import newest_results

# Month ends lead where they are projected, as updated by newer days. Else the first method.
_QUERY = """
WITH updated AS (
    SELECT series, max(day) AS as_of, arg_max(value, day) AS latest FROM recent_days
    WHERE series IN (SELECT series FROM nowcasts) GROUP BY series
), limits AS (
    SELECT series, target, level, point, lower, upper, 'projection' AS method
    FROM (FROM latest_projection ANTI JOIN updated USING (series) UNION ALL BY NAME FROM nowcasts)
    WHERE scenario = 'base'
    UNION ALL BY NAME
    SELECT series, target, level, point, lower, upper, method
    FROM latest_forecast WHERE method != 'projection'
), lead AS (
    SELECT series, method, level, list((target, point, lower, upper) ORDER BY target) AS forecast
    FROM limits GROUP BY series, method, level
    QUALIFY row_number() OVER (
        PARTITION BY series ORDER BY list_position($1, method), abs(level - 0.9), level) = 1
), newest AS (
    SELECT series, max(month) AS origin FROM observations GROUP BY series
), past AS (
    -- Each month keeps its share of its own capacity.
    SELECT series, month, origin, CASE method WHEN 'projection' THEN volume_end ELSE value END
        * coalesce(series.upper_bound / capacities.upper_bound, 1) AS y
    FROM observations JOIN newest USING (series) JOIN series USING (series)
    LEFT JOIN lead USING (series) LEFT JOIN flows USING (series, month)
    LEFT JOIN capacities USING (series, month)
), history AS (
    SELECT series, list(y ORDER BY month) FILTER (month + INTERVAL 12 MONTH >= origin) AS last_year,
        max(y) - min(y) AS moved, median(y) FILTER (month(month) = month(origin)
            AND month < origin) AS usual,
        median(y) FILTER (month(month) = month(origin) % 12 + 1) AS usual_next
    FROM past WHERE y IS NOT NULL GROUP BY series
), chances AS (
    SELECT series, replace(method, 'nowcast', 'projection') AS method, label,
        list(probability_ever ORDER BY horizon) AS ever, arg_max(probability, horizon) AS at_end
    FROM band_risks JOIN newest USING (series, origin) LEFT JOIN updated USING (series)
    WHERE scenario = 'base' AND (method != 'projection' OR as_of IS NULL) GROUP BY ALL
), risks AS (
    SELECT series, method, list((label, ever) ORDER BY label) AS risks,
        list((label, at_end) ORDER BY label) AS at_end
    FROM chances GROUP BY ALL
)
SELECT series, title, unit, lower_bound, upper_bound, origin, last_year, moved, usual, level,
    forecast, risks, entry, coalesce(in_settings, true), fingerprint, as_of, latest,
    at_end, usual_next
FROM series JOIN newest USING (series) JOIN history USING (series) LEFT JOIN lead USING (series)
LEFT JOIN risks USING (series, method) LEFT JOIN series_status USING (series)
LEFT JOIN updated USING (series)
WHERE retired IS NOT true ORDER BY series
"""


class Ahead(NamedTuple):
    month: pd.Period
    point: float
    lower: float
    upper: float


@dataclass(frozen=True)
class Summary:
    settings: SeriesSettings
    entry: str
    in_settings: bool
    fingerprint: str | None
    title: str
    unit: str
    bounds: tuple[float, float]
    origin: pd.Period
    last_year: list[float]  # ending with the origin
    moved: float  # from its lowest to its highest
    usual: float | None  # the median for this time of year in earlier years
    level: float
    #: Empty if there is no current forecast from the origin.
    forecast: list[Ahead]
    #: By band and horizon, the chance of having been in that band or beyond.
    chances: dict[str, list[float]]
    #: The last day that updated the forecast and the chances, and its value.
    as_of: date | None
    latest: float | None

    #: By band, the chance of being in it or beyond in the forecast's last month.
    chances_at_end: dict[str, float]

    @cached_property
    def bands(self) -> Bands:
        return Bands.of(self.settings)

    @cached_property
    def state(self) -> State:
        return State(
            self.bands, self.bounds, self.settings.is_reservoir, self.origin, self.last_year[-1],
            self.as_of, self.latest,
        )  # fmt: skip

    @property
    def worse_bands(self) -> dict[str, list[float]]:
        """The chances of the bands beyond today's."""
        return {band: self.chances[band] for band in self.state.worse_bands if band in self.chances}

    @property
    def recovery(self) -> float | None:
        """In the worst band, the chance of being out of it in the forecast's last month."""
        if self.state.depth < 1 or self.state.band not in self.chances_at_end:
            return None
        return 1 - self.chances_at_end[str(self.state.band)]

    @property
    def risk(self) -> tuple[str, float] | None:
        """The likeliest worse band, and its chance by the end of the forecast."""
        by_depth = sorted(self.worse_bands.items(), key=lambda item: self.bands.depth(item[0]))
        return max(((b, ever[-1]) for b, ever in by_depth), key=lambda one: one[1], default=None)

    @property
    def is_reservoir(self) -> bool:
        return self.settings.is_reservoir

    def share(self, value: float) -> float:
        return (value - self.bounds[0]) / (self.bounds[1] - self.bounds[0])

    def i18n(self, language: str = "en") -> I18n:
        return I18n.of(language, self.unit, self.bounds, self.moved)


def read_summaries(home: Home) -> dict[str, Summary]:
    """Of every published series that is not retired."""
    if not home.warehouse.exists():
        return {}
    with database.reading(newest_results(home)) as connection:
        if database.format_of(connection) < 3:
            return {}
        if database.format_of(connection) == 3:
            connection.execute(
                "CREATE TEMP TABLE capacities (series TEXT, month DATE, upper_bound DOUBLE)"
            )
        rows = connection.execute(_QUERY, [list(METHODS)]).fetchall()
        settings = stored_settings(connection)
    return {row[0]: _summary(row, settings[row[0]]) for row in rows}


def read_summary(store: SeriesStore, settings: SeriesSettings) -> Summary | None:
    """Of one series as it stands in the working database."""
    rows = store.rows(_QUERY, list(METHODS))
    return _summary(rows[0], settings) if rows else None


def _summary(row: tuple[Any, ...], settings: SeriesSettings) -> Summary:
    name, title, unit, low, high, origin, last_year, moved, usual, level, ahead, risks = row[:12]
    entry, in_settings, fingerprint, as_of, latest, at_end, usual_next = row[12:]
    month = pd.Period(origin, "M")
    if as_of and usual is not None and usual_next is not None:
        usual += (usual_next - usual) * as_of.day / (month + 1).days_in_month
    forecast = [Ahead(month + step, *limits[1:]) for step, limits in enumerate(ahead or (), 1)]
    return Summary(
        settings, entry or name, in_settings, fingerprint, title, unit, (low, high), month,
        last_year, moved, usual, level or 0.9, forecast, dict(risks or ()), as_of, latest,
        dict(at_end or ()),
    )  # fmt: skip


def by_risk(summaries: dict[str, Summary]) -> list[str]:
    """Those in a warning band first, the deepest ahead. Then by the chance of a worse band. Then
    reservoirs, by how empty they could get: of other series, low may be good or bad."""

    def safety(name: str) -> tuple[float, float, float, str]:
        one = summaries[name]
        lowest = min((ahead.lower for ahead in one.forecast), default=one.state.value)
        chance = round(one.risk[1], 2) if one.risk else 0
        chance = chance if one.recovery is None else round(1 - one.recovery, 2)
        return (
            -one.state.depth,
            -chance,
            one.share(lowest) if one.is_reservoir else 2,
            name,
        )

    return sorted(summaries, key=safety)
