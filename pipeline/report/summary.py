"""Each series in a few figures, from the warehouse, for the index, the terminal and the alerts."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from pipeline.home import Home
from pipeline.methods import METHODS
from pipeline.report.bands import Bands
from pipeline.report.i18n import I18n
from pipeline.settings import SeriesSettings
from pipeline.warehouse import database
from pipeline.warehouse.series_status import stored_settings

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
    SELECT series, month, origin, CASE method WHEN 'projection' THEN volume_end ELSE value END AS y
    FROM observations JOIN newest USING (series)
    LEFT JOIN lead USING (series) LEFT JOIN flows USING (series, month)
), history AS (
    SELECT series, list(y ORDER BY month) FILTER (month + INTERVAL 12 MONTH >= origin) AS last_year,
        median(y) FILTER (month(month) = month(origin) AND month < origin) AS usual
    FROM past WHERE y IS NOT NULL GROUP BY series
), chances AS (
    SELECT series, method, label, list(probability_ever_below ORDER BY horizon) AS ever
    FROM (FROM projection_risks ANTI JOIN updated USING (series)
          SELECT *, 'projection' AS method WHERE scenario = 'base'
          UNION ALL BY NAME
          FROM nowcast_risks SELECT *, 'projection' AS method WHERE scenario = 'base'
          UNION ALL BY NAME FROM threshold_risks SELECT *, 'auto' AS method)
    JOIN newest USING (series, origin) GROUP BY ALL
), risks AS (
    SELECT series, method, list((label, ever)) AS risks FROM chances GROUP BY ALL
)
SELECT series, title, unit, lower_bound, upper_bound, origin, last_year, usual, level, forecast,
    risks, entry, coalesce(in_settings, true), fingerprint, as_of, latest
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
    usual: float | None  # the median of this calendar month in earlier years
    level: float
    #: Empty if there is no current forecast from the origin.
    forecast: list[Ahead]
    #: By band and horizon, the chance of having been in that band or beyond.
    chances: dict[str, list[float]]
    #: The last day that updated the forecast and the chances, and its value.
    as_of: date | None
    latest: float | None

    @property
    def value(self) -> float:
        return self.last_year[-1]

    @cached_property
    def bands(self) -> Bands:
        return Bands.of(self.settings)

    @cached_property
    def band(self) -> str | None:
        return self.bands.holding(self.value, self.origin)

    @property
    def limit(self) -> float | None:
        return self.bands.limits.get(self.band or "")

    @property
    def lower_bands(self) -> dict[str, list[float]]:
        """The chances of the bands under today's."""
        labels = self.bands.labels
        lower = labels[labels.index(self.band) + 1 :] if self.band else []
        return {label: self.chances[label] for label in lower if label in self.chances}

    def share(self, value: float) -> float:
        return (value - self.bounds[0]) / (self.bounds[1] - self.bounds[0])

    def i18n(self, language: str = "en") -> I18n:
        return I18n(language, self.unit, self.bounds[1] - self.bounds[0])


def read_summaries(home: Home) -> dict[str, Summary]:
    """Of every published series that is not retired."""
    if not home.warehouse.exists():
        return {}
    with database.reading(home.warehouse) as connection:
        if database.format_of(connection) < database.STORAGE_FORMAT:
            return {}
        rows = connection.execute(_QUERY, [list(METHODS)]).fetchall()
        settings = stored_settings(connection)
    found = {}
    for name, title, unit, low, high, origin, past, usual, level, ahead, risks, *status in rows:
        month, (entry, in_settings, fingerprint, as_of, latest) = pd.Period(origin, "M"), status
        forecast = [Ahead(month + step, *row[1:]) for step, row in enumerate(ahead or (), 1)]
        found[name] = Summary(
            settings[name], entry or name, in_settings, fingerprint, title, unit, (low, high),
            month, past, usual, level or 0.9, forecast, dict(risks or ()), as_of, latest,
        )  # fmt: skip
    return found


def by_risk(summaries: dict[str, Summary]) -> list[str]:
    """By the share of its thresholds that a series is expected to pass, if all have some. Then by
    how low its interval reaches."""
    banded = all(one.chances for one in summaries.values())

    def safety(name: str) -> tuple[float, float, str]:
        one = summaries[name]
        depth = sum(ever[-1] for ever in one.chances.values()) / len(one.chances) if banded else 0
        lowest = min((ahead.lower for ahead in one.forecast), default=one.value)
        return -round(depth, 2), one.share(lowest), name

    return sorted(summaries, key=safety)
