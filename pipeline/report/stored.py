"""Reads the newest forecast of each series from the warehouse, or of one from a run's database."""

import math
import statistics
from typing import Any

import pandas as pd

from pipeline.home import Home
from pipeline.methods import leading_method, main_level
from pipeline.methods.projection import PROJECTION
from pipeline.report.newest import Ahead, Risk, StoredForecast
from pipeline.settings import SeriesSettings
from pipeline.warehouse import database
from pipeline.warehouse.repository import SeriesStore
from pipeline.warehouse.series_status import retired_series, stored_settings
from pipeline.warehouse.waiting import newest_results

# The query gives a row for each series, as of the month $1 or else its newest. A nowcast takes the
# place of the projection that it updates.
_QUERY = """
WITH newest AS (
    SELECT series, max(month) AS origin FROM observations
    WHERE month <= coalesce($1::DATE, month) GROUP BY series
), days AS (
    SELECT series, max(day) AS day, arg_max(value, day) AS day_value
    FROM recent_days JOIN newest USING (series)
    WHERE datediff('month', origin, day) = 1 GROUP BY series
), updated AS (
    SELECT DISTINCT series, true AS has_nowcast FROM nowcasts JOIN newest USING (series, origin)
), made AS (
    SELECT series, method, level, list((point, lower, upper) ORDER BY horizon) AS months FROM (
        SELECT *, 'projection' AS method
        FROM (FROM projections ANTI JOIN updated USING (series) UNION ALL BY NAME FROM nowcasts)
        WHERE scenario = 'base'
        UNION ALL BY NAME FROM forecasts WHERE method != 'projection'
    ) JOIN newest USING (series, origin) GROUP BY ALL
), limits AS (
    SELECT series, list((method, level, months)) AS limits FROM made GROUP BY series
), chances AS (
    SELECT series, list(
        (replace(method, 'nowcast', 'projection'), label, horizon, threshold, probability,
            probability_ever) ORDER BY horizon, threshold DESC) AS risks
    FROM band_risks JOIN newest USING (series, origin) LEFT JOIN updated USING (series)
    WHERE scenario = 'base' AND (method != 'projection' OR has_nowcast IS NULL) GROUP BY series
), past AS (
    -- Each month keeps its share of its own capacity.
    SELECT series, list((datediff('month', DATE '1970-01-01', month), value, volume_end,
        coalesce(series.upper_bound / capacities.upper_bound, 1)) ORDER BY month) AS past
    FROM observations JOIN newest USING (series) JOIN series USING (series)
    LEFT JOIN flows USING (series, month) LEFT JOIN capacities USING (series, month)
    WHERE month <= origin GROUP BY series
)
SELECT series, title, unit, lower_bound, upper_bound, origin, day, day_value, has_nowcast,
    past, limits, risks, coalesce(entry, series), coalesce(in_settings, true), fingerprint
FROM series JOIN newest USING (series) JOIN past USING (series) LEFT JOIN limits USING (series)
LEFT JOIN chances USING (series) LEFT JOIN series_status USING (series)
LEFT JOIN updated USING (series) LEFT JOIN days USING (series) ORDER BY series
"""


def read_published(home: Home, by_lead: bool = True) -> dict[str, StoredForecast]:
    """Return the newest forecast of every published series that is not retired.

    Without `by_lead`, each is by the method that would lead if the setting `lead` chose none.
    """
    if not home.warehouse.exists():
        return {}
    with database.reading(newest_results(home)) as connection:
        if database.format_of(connection) < 3:
            return {}
        if database.format_of(connection) == 3:
            connection.execute(
                "CREATE TEMP TABLE capacities (series TEXT, month DATE, upper_bound DOUBLE)"
            )
        rows = connection.execute(_QUERY, [None]).fetchall()
        settings, retired = stored_settings(connection), retired_series(connection)
    if not by_lead:
        settings = {name: one.model_copy(update={"lead": None}) for name, one in settings.items()}
    return {name: _forecast(settings[name], row) for name, *row in rows if name not in retired}


def read_newest(store: SeriesStore, settings: SeriesSettings, origin: pd.Period) -> StoredForecast:
    """Return a series' forecast from that origin, which may not be published yet."""
    [(_, *row)] = store.rows(_QUERY, origin)
    return _forecast(settings, row)


def _forecast(settings: SeriesSettings, row: list[Any]) -> StoredForecast:
    title, unit, low, high, newest_month, day, day_value, has_nowcast, *rest = row
    past, limits, risks, *status = rest
    origin = pd.Period(newest_month, "M")
    made = {(method, level): months for method, level, months in limits or ()}
    method = leading_method({name for name, _ in made}, settings)
    level = main_level(level for name, level in made if name == method)

    values = [
        (month, value, factor)
        for month, mean, month_end, factor in past
        if (value := month_end if method == PROJECTION.name else mean) is not None
    ]
    scaled = [(month, value * factor) for month, value, factor in values]
    by_month, last_year = dict(scaled), range(scaled[-1][0] - 12, scaled[-1][0] + 1)
    usual, usual_next = _median(scaled[:-1], origin), _median(scaled, origin + 1)
    if day and usual is not None and usual_next is not None:
        usual += (usual_next - usual) * day.day / (origin + 1).days_in_month

    entry, in_settings, fingerprint = status
    giving_risks = method if method == PROJECTION.name else "auto"
    return StoredForecast(
        settings=settings,
        title=title,
        unit=unit,
        bounds=(low, high),
        origin=origin,
        month_value=values[-1][1],
        day=day,
        day_value=day_value,
        is_nowcast=bool(has_nowcast) and method == PROJECTION.name,
        moved=max(by_month.values()) - min(by_month.values()),
        method=method,
        level=level,
        months=[
            Ahead(origin + horizon, *ahead)
            for horizon, ahead in enumerate(made.get((method, level), ()), 1)
        ],
        risks=[Risk(*risk) for name, *risk in risks or () if name == giving_risks],
        entry=entry,
        in_settings=in_settings,
        fingerprint=fingerprint,
        last_year=[by_month.get(month, math.nan) for month in last_year if month >= scaled[0][0]],
        usual=usual,
    )


def _median(values: list[tuple[int, float]], like: pd.Period) -> float | None:
    """Return the median of the values whose calendar month is that of `like`.

    Each value comes after its month, which is counted from January 1970.
    """
    calendar_month = like.month - 1
    alike = [value for month, value in values if month % 12 == calendar_month]
    return statistics.median(alike) if alike else None
