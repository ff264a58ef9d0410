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

# The query returns a row for each series. Its forecast is the nowcast if there is one, else the
# projection, and else that of the first method in $1.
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
    # The last thirteen months' values, ending with the origin's.
    last_year: list[float]
    # The distance from the series' lowest value to its highest.
    moved: float
    # The median at this time of year, in earlier years.
    usual: float | None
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
        at_end = [(band, by_month[-1]) for band, by_month in by_depth]
        return max(at_end, key=lambda item: item[1], default=None)

    @property
    def is_reservoir(self) -> bool:
        return self.settings.is_reservoir

    def share(self, value: float) -> float:
        return (value - self.bounds[0]) / (self.bounds[1] - self.bounds[0])

    def i18n(self, language: str = "en") -> I18n:
        return I18n.of(language, self.unit, self.bounds, self.moved)


def read_summaries(home: Home) -> dict[str, Summary]:
    """Return the summary of every published series that is not retired."""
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
    """Return one series' summary from the working database."""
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
        settings=settings,
        entry=entry or name,
        in_settings=in_settings,
        fingerprint=fingerprint,
        title=title,
        unit=unit,
        bounds=(low, high),
        origin=month,
        last_year=last_year,
        moved=moved,
        usual=usual,
        level=level or 0.9,
        forecast=forecast,
        chances=dict(risks or ()),
        as_of=as_of,
        latest=latest,
        chances_at_end=dict(at_end or ()),
    )


def by_risk(summaries: dict[str, Summary]) -> list[str]:
    """Return the series' names, those most at risk first.

    The order is by the present band, then by the chance of a worse one, and then by how empty a
    reservoir could get. Other series come last there, since for them a low value may be good or
    bad.
    """

    def safety(name: str) -> tuple[float, float, float, str]:
        summary = summaries[name]
        lowest = min((ahead.lower for ahead in summary.forecast), default=summary.state.value)
        chance = round(summary.risk[1], 2) if summary.risk else 0
        chance = chance if summary.recovery is None else round(1 - summary.recovery, 2)
        return (
            -summary.state.depth,
            -chance,
            summary.share(lowest) if summary.is_reservoir else 2,
            name,
        )

    return sorted(summaries, key=safety)
