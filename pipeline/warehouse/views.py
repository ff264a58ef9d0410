"""The views, each with its query and the comments that users read."""

from pipeline.warehouse import shared_columns as shared
from pipeline.warehouse.relation import (
    Relation,
    flag,
    month,
    real,
    since_format_2,
    since_format_3,
    since_format_4,
    since_format_5,
    text,
    whole,
)


def _latest(table: str, order: str) -> str:
    """The query for a table's rows from each series' newest month."""
    return (
        f"SELECT * FROM {table} AS result "
        "WHERE origin = (SELECT max(month) FROM observations WHERE series = result.series) "
        f"AND series NOT IN (SELECT series FROM series_status WHERE retired) ORDER BY {order}"
    )


def _issued(name: str, outcomes: str, column: str, which: str) -> str:
    """The query for the issued intervals that meet `which`, beside what happened."""
    return (
        f"SELECT i.series, origin, target, horizon, {name}, level, point, lower, upper, "
        f"data_version, i.run_id, o.{column} AS actual, "
        f"o.{column} BETWEEN lower AND upper AS covered, i.quantity "
        "FROM issued_intervals AS i LEFT JOIN series AS s ON s.series = i.series "
        f"LEFT JOIN {outcomes} AS o ON o.series = i.series AND o.month = i.target "
        f"AND o.source != 'filled' AND s.quantity = i.quantity WHERE {which}"
    )


VIEWS = {
    "latest_forecast": Relation(
        "The forecasts from each series' newest month, unless the series is retired",
        shared.FORECAST,
        _latest("forecasts", "series, method, level, horizon"),
    ),
    "forecast_outcomes": Relation(
        "Forecasts beside what happened, for targets that have been measured",
        shared.FORECAST
        + real(actual="The observed value")
        + flag(covered="It was within the limits"),
        "SELECT f.*, o.value AS actual, o.value >= f.lower AND o.value <= f.upper AS covered "
        "FROM forecasts AS f JOIN observations AS o "
        "ON o.series = f.series AND o.month = f.target WHERE NOT o.filled",
    ),
    "figures_of_merit": since_format_5(
        "The paper's figures of merit of each method over all horizons, on the scale of (0, 1)",
        shared.SERIES
        + shared.METHOD
        + whole(n="How many forecasts were scored")
        + real(
            picp="The share of values inside their limits",
            pinaw="The mean width",
            cwc="pinaw, plus exp(-2 (picp - level)) if picp is short of the level",
            score="The mean of 2 (1 - level) width + 4 miss; lower is better",
            awd="The mean of miss / width, where miss is the distance outside the interval",
        ),
        "SELECT series, method, level, n, coverage AS picp, pinaw, cwc, "
        "winkler / (upper_bound - lower_bound) AS score, awd "
        "FROM scores JOIN series USING (series) WHERE horizon IS NULL "
        "ORDER BY series, level, score",
    ),
    "latest_projection": since_format_2(
        "The projections from each series' newest month, unless the series is retired",
        shared.PROJECTION,
        _latest("projections", "series, scenario, level, horizon"),
    ),
    "projection_outcomes": since_format_2(
        "Base projections beside the month-end volume that came",
        shared.PROJECTION + real(actual="The volume") + flag(covered="It was within the limits"),
        "SELECT p.*, f.volume_end AS actual, f.volume_end BETWEEN p.lower AND p.upper AS covered "
        "FROM projections AS p JOIN flows AS f ON f.series = p.series AND f.month = p.target "
        "WHERE p.scenario = 'base' AND f.source != 'filled' AND f.volume_end IS NOT NULL",
    ),
    "band_risks": since_format_3(
        "The chance of passing each threshold, from all four tables of risks",
        shared.TARGET
        + text(method="auto, projection or nowcast")
        + shared.SCENARIO
        + text(label="The band beyond the threshold", side="below or above")
        + real(
            threshold="In the series' unit",
            probability="The chance of being beyond the threshold in the target month",
            probability_ever="The same for any month after the origin, up to the target",
        ),
        " UNION ALL ".join(
            f"SELECT series, origin, target, horizon, {method} AS method, {scenario} AS scenario, "
            f"label, '{side}' AS side, threshold, probability_{side} AS probability, "
            f"probability_ever_{side} AS probability_ever FROM {table}"
            for table, method, scenario, side in (
                ("threshold_risks", "'auto'", "'base'", "below"),
                ("projection_risks", "'projection'", "scenario", "below"),
                ("nowcast_risks", "'nowcast'", "scenario", "below"),
                ("risks_above", "method", "scenario", "above"),
            )
        ),
    ),
    "band_arrivals": since_format_4(
        "When each band may be reached, from each series' newest month",
        shared.ORIGIN
        + text(method="auto, projection or nowcast")
        + shared.SCENARIO
        + text(label="The band")
        + month(
            month_10="The first month by which reaching it has a chance of 10%; NULL if none",
            month_50="The same for 50%",
        ),
        "SELECT series, origin, method, scenario, label, "
        "min(target) FILTER (probability_ever >= 0.1) AS month_10, "
        "min(target) FILTER (probability_ever >= 0.5) AS month_50 "
        f"FROM ({_latest('band_risks', 'series')}) GROUP BY ALL",
    ),
    "safe_withdrawal_outcomes": since_format_5(
        "What was called safe at each origin, beside what hindsight allows",
        shared.SAFE_WITHDRAWAL
        + shared.HINDSIGHT
        + flag(held="NULL until the target month has come, or if nothing was called safe"),
        "SELECT safe.*, hindsight, safe_withdrawal <= hindsight AS held "
        "FROM rolling_safe_withdrawals AS safe "
        "LEFT JOIN hindsight_withdrawals USING (series, origin, label)",
    ),
    "issued_forecasts": since_format_4(
        "What was first published from each origin while it was the newest",
        shared.FORECAST + shared.ACTUAL,
        _issued("method", "observations", "value", "NOT is_month_end"),
    ),
    "issued_projections": since_format_4(
        "The same for the month-end projections",
        shared.PROJECTION + shared.ACTUAL,
        _issued("scenario", "flows", "volume_end", "is_month_end"),
    ),
    "issued_scores": since_format_4(
        "Figures of merit of what was published, apart from the backtest",
        shared.SERIES
        + flag(is_month_end="True for the base projection, and false for a forecast")
        + shared.METHOD
        + shared.HORIZON_AND_COUNT
        + real(
            coverage="The share of values inside their limits",
            mean_width="The mean of upper minus lower",
            interval_score="The mean of width + 2 miss / (1 - level); lower is better",
            mae="The mean absolute error of the point forecast",
        ),
        "SELECT series, is_month_end, method, level, horizon, count(*)::INTEGER AS n, "
        "avg(covered::INTEGER) AS coverage, avg(upper - lower) AS mean_width, "
        "avg(upper - lower + 2 * greatest(lower - actual, actual - upper, 0) / (1 - level)) "
        "AS interval_score, avg(abs(actual - point)) AS mae FROM ("
        "SELECT *, false AS is_month_end FROM issued_forecasts UNION ALL BY NAME "
        "SELECT *, true AS is_month_end, 'projection' AS method FROM issued_projections "
        "WHERE scenario = 'base') WHERE actual IS NOT NULL "
        "GROUP BY series, is_month_end, method, level, ROLLUP (horizon)",
    ),
    "observations_by_run": Relation(
        "The observations as each run saw them",
        shared.VALUE + text(run_id="The run that saw the value"),
        "SELECT o.series, o.month, o.value, seen.run_id FROM ("
        "SELECT series, month, value, run_id, NULL AS replaced_by FROM observations UNION ALL "
        "SELECT series, month, value, run_id, replaced_by FROM observation_history) AS o "
        "JOIN runs AS wrote ON wrote.series = o.series AND wrote.run_id = o.run_id "
        "LEFT JOIN runs AS ended ON ended.series = o.series AND ended.run_id = o.replaced_by "
        "JOIN runs AS seen ON seen.series = o.series AND seen.run_number >= wrote.run_number "
        "WHERE ended.run_number IS NULL OR seen.run_number < ended.run_number",
    ),
}
