"""The report's charts: the forecast, the scenarios, the track record and the residuals."""

import math
from collections.abc import Mapping
from statistics import NormalDist

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import betaarma_core as core
from betaarma_core.foundation.missing import gaps_already_counted
from pipeline.methods.method import LIMITS
from pipeline.report.bands import Bands
from pipeline.report.chart import SIZE, Chart, round_values, value_range
from pipeline.report.data import ReportData
from pipeline.report.i18n import ENGLISH, I18n
from pipeline.report.newest import NewestForecast
from pipeline.sources.monthly import on_calendar, runs

HISTORY_MONTHS = 48
SCENARIO_HISTORY_MONTHS = 7
_INTERVAL_HISTORY_MONTHS = 30
_UNBOUNDED = (-math.inf, math.inf)
#: The least distance between two bands' names, so that they do not overlap.
_LABEL_GAP = 75


def forecast_chart(data: ReportData) -> Chart:
    """Chart the forecast. The x axis of every chart over time counts months since January 1970."""
    newest = data.newest
    i18n, past, start = data.i18n, data.history.tail(HISTORY_MONTHS), newest.start_value
    months = pd.period_range(past.index[0], data.main["target"].iloc[-1])
    drawn = [*past, *data.days, *data.forecast["lower"], *data.forecast["upper"]]
    title = i18n.t("Month-end volume, {unit}", unit=i18n.unit_name)
    title = title if newest.is_month_end else i18n.t("Monthly value, {unit}", unit=i18n.unit_name)
    chart = _over_time(title, months, drawn, newest.bands, newest.bounds, i18n)
    ahead = months_ahead(newest.origin, len(data.main), data.start_days)
    levels = sorted(data.forecast["level"].unique(), reverse=True)
    # At most three levels are drawn.
    for depth, level in enumerate(levels[:: math.ceil(len(levels) / 3)], 1):
        rows = data.forecast[data.forecast["level"] == level]
        lower, upper = ([start, *rows[limit]] for limit in ("lower", "upper"))
        chart.add_area(f"fan{depth}", ahead, lower, upper, i18n.percent(level))
    _add_edges(chart, months, newest.bands)
    _add_past(chart, past, data.days, i18n, shift=0 if newest.is_month_end else 0.5)
    if len(filled := past[past.index.isin(data.observations.index[data.observations["filled"]])]):
        chart.add("dots", "filled", filled.index.asi8, filled, i18n.t("Interpolated"))
    middle = i18n.t("Projection") if newest.is_month_end else i18n.t("Forecast")
    chart.add("line", "median", ahead, [start, *data.main["point"]], middle)
    return chart


def interval_charts(
    past: pd.Series,
    intervals: pd.DataFrame,
    titles: Mapping[str, str],
    newest: NewestForecast,
    i18n: I18n,
) -> list[Chart]:
    """The paper's figure: a chart for each method in `titles`, all on one scale.

    `intervals` has the newest origin's, and those of an earlier origin whose months have come.
    """
    past = past.tail(max(_INTERVAL_HISTORY_MONTHS, 2 * newest.settings.horizon))
    months = pd.period_range(past.index[0], intervals["target"].max())
    drawn, charts = [*past, *intervals["lower"], *intervals["upper"]], []
    for method, title in titles.items():
        charts.append(chart := _over_time(title, months, drawn, None, newest.bounds, i18n))
        chart.label_y(i18n.tick, most=8)
        for origin, rows in intervals[intervals["method"] == method].groupby("origin"):
            x = np.append(origin.ordinal, pd.PeriodIndex(rows["target"]).asi8)
            point, lower, upper = ([past[origin], *rows[key]] for key in LIMITS)
            label = i18n.t(
                "{level} interval from {month}",
                level=i18n.percent(newest.level), month=i18n.short_month(origin),
            )  # fmt: skip
            chart.add_area("fan3" if origin == newest.origin else "fan1", x, lower, upper, label)
            chart.add("line", "median", x, point, i18n.t("Forecast"))
        _add_observed(chart, past, i18n)
    return charts


def scenario_charts(
    past: pd.Series,
    days: pd.Series,
    base: pd.DataFrame,
    scenarios: Mapping[str, pd.DataFrame],
    bands: Bands,
    bounds: tuple[float, float],
    level: float,
    i18n: I18n,
    actual: pd.Series | None = None,
    traces: Mapping[str, pd.DataFrame] | None = None,
) -> list[Chart]:
    """A chart for each scenario beside the base case, all on one scale.

    Args:
        days: The days of the unfinished month that the scenarios start from.
        scenarios: By title, a table with `point`, `lower` and `upper` for the months after `past`.
        actual: What came, for a hindcast.
        traces: For a scenario that is an ensemble, a column for each trace.
    """
    past, tables = past.tail(SCENARIO_HISTORY_MONTHS), [base, *scenarios.values()]
    origin, now = past.index[-1], (days if len(days) else past).iloc[-1]
    months = pd.period_range(past.index[0], origin + max(map(len, tables)))
    ensembles = {name: table for name, table in (traces or {}).items() if table.shape[1] > 1}
    drawn = [*past, *days, *(() if actual is None else actual)]
    for table in (*(limits[["lower", "upper"]] for limits in tables), *ensembles.values()):
        drawn += [table.min(axis=None), table.max(axis=None)]

    charts = []
    for name, table in scenarios.items():
        chart = _over_time(name, months, drawn, bands, bounds, i18n)
        ahead = months_ahead(origin, len(table), days)
        point, lower, upper = ([now, *table[key]] for key in ("point", "lower", "upper"))
        chart.add_area(
            "fan2", ahead, lower, upper, i18n.t("{level} interval", level=i18n.percent(level))
        )
        _add_edges(chart, months, bands)
        for _, trace in ensembles.get(name, pd.DataFrame()).items():
            chart.add("line", "trace", ahead[: len(trace) + 1], [now, *trace], i18n.t("Each trace"))
        _add_past(chart, past, days, i18n)
        base_ahead = months_ahead(origin, len(base), days)
        chart.add("line", "base", base_ahead, [now, *base["point"]], i18n.t("Base case"))
        chart.add("line", "median", ahead, point, i18n.t("Median"))
        if actual is not None and len(actual):
            chart.add("dots", "actual", actual.index.asi8, actual, i18n.t("Actual"))
        charts.append(chart)
    return charts


def months_ahead(origin: pd.Period, count: int, days: pd.Series) -> np.ndarray:
    """Return the x of each month, and of the start, which is the newest day if there is one."""
    x = origin.ordinal + np.arange(count + 1.0)
    x[0] = _x_of_days(days)[-1] if len(days) else x[0]
    return x


def past_forecast_charts(data: ReportData, outcomes: pd.DataFrame) -> list[Chart]:
    newest = data.newest
    i18n, furthest, charts = data.i18n, outcomes["horizon"].max(), []
    past = data.history[min(outcomes["origin"].min() - 12, newest.origin - 36) :]
    drawn = [*past, outcomes["lower"].min(), outcomes["upper"].max()]
    for horizon in sorted({min(3, furthest), min(12, furthest)}):
        title = i18n.t("Months ahead: {count}", count=horizon)
        chart = _over_time(title, past.index, drawn, None, newest.bounds, i18n)
        rows = outcomes[outcomes["horizon"] == horizon].sort_values("target")
        targets, label = pd.PeriodIndex(rows["target"]).asi8, i18n.percent(newest.level)
        # A gap in the origins leaves a gap in the intervals.
        for run in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(targets) > 1) + 1):
            lower, upper = np.repeat(rows[["lower", "upper"]].to_numpy()[run].T, 2, axis=1)
            x = _month_edges(targets[run])
            chart.add_area("fan2", x, lower, upper, i18n.t("{level} interval", level=label))
        _add_observed(chart, past, i18n)
        missed = ~rows["covered"].to_numpy()
        chart.add("crosses", "miss", targets[missed], rows["actual"][missed], i18n.t("Miss"))
        charts.append(chart)
    return charts


def calibration_chart(shares_under: pd.Series, i18n: I18n) -> Chart:
    """`shares_under` has, for each limit's stated chance, how often the outcome fell under it."""
    chart = Chart(i18n.t("How often the outcome fell under a limit"), (0, 1), (0, 1))
    chart.x_title = i18n.t("The chance that was stated")
    chart.label_x(round_values(0, 1), i18n.percent)
    chart.label_y(i18n.percent)
    chart.add("line", "base", [0, 1], [0, 1], i18n.t("Perfect"))
    chart.add("line", "observed", shares_under.index, shares_under)
    chart.add("dots", "actual", shares_under.index, shares_under, i18n.t("Observed"))
    return chart


def residual_charts(fit: "core.BetaARMAFit", i18n: I18n = ENGLISH) -> list[Chart]:
    """`fit` must be to a series by month."""
    residuals = fit.residuals("r2")
    scored = residuals.index
    plain = I18n(i18n.language)
    over_time = _over_time(i18n.t("R2 residuals"), scored, residuals, None, _UNBOUNDED, plain)
    over_time.add("dots", "residual", scored.asi8, residuals)

    ordered = np.sort(fit.residuals("quantile"))
    expected = [NormalDist().inv_cdf((rank + 0.5) / fit.nobs) for rank in range(fit.nobs)]
    both = value_range([*ordered, *expected], _UNBOUNDED)
    normal = Chart(i18n.t("Quantile residuals"), both, both, i18n.t("Normal quantile"))
    normal.label_x(round_values(*both), i18n.plain)
    normal.label_y(i18n.plain)
    normal.add("line", "edge", both, both)
    normal.add("dots", "residual", expected, ordered)

    charts = [over_time, normal]
    try:
        with gaps_already_counted():
            table = core.correlogram(on_calendar(residuals))
    # With regular gaps, some lag may have no pair of months.
    except core.DataError:
        return charts
    band, lags = table["band"].iloc[0], (0, len(table) + 1)
    for key, title in (
        ("acf", i18n.t("Autocorrelation")),
        ("pacf", i18n.t("Partial autocorrelation")),
    ):
        y_range = value_range([*table[key], -band, band], _UNBOUNDED)
        charts.append(chart := Chart(title, lags, y_range, i18n.t("Lag, months")))
        chart.label_x(round_values(*lags, whole=True), i18n.plain)
        chart.label_y(i18n.plain)
        chart.add_area("fan1", lags, -band, band)
        for lag, value in table[key].items():
            chart.add("line", "bar", [lag, lag], [0, value])
    return charts


def _over_time(
    title: str,
    months: pd.PeriodIndex,
    drawn: ArrayLike,
    bands: Bands | None,
    bounds: tuple[float, float],
    i18n: I18n,
) -> Chart:
    """The axes for those months and values, with the bands shaded and named."""
    months = pd.period_range(months[0], months[-1])
    first, last = months[0].ordinal, months[-1].ordinal
    edges = bands.edges(months).ravel() if bands else np.empty(0)
    chart = Chart(title, (first, last), value_range(np.append(drawn, edges), bounds))
    chart.y_title = i18n.unit_name
    chart.label_y(i18n.tick)
    # Over three years, the ticks are years. Month 0 is January 1970.
    if last - first > 36:
        years = round_values(1970 + first / 12, 1970 + last / 12, most=5, whole=True)
        chart.label_x([12 * (year - 1970) for year in years], lambda x: f"{1970 + x / 12:.0f}")
    else:
        ticks = [first + round(part * (last - first)) for part in (0.1, 0.5, 0.9)]
        chart.label_x(ticks, lambda x: i18n.short_month(months[int(x) - first]))
    if bands and bands.labels:
        _shade_bands(chart, months, bands, i18n)
    return chart


def _shade_bands(chart: Chart, months: pd.PeriodIndex, bands: Bands, i18n: I18n) -> None:
    """The worse a band is, the darker. Each is named at the right, beside its last month."""
    (bottom, top), x = chart.y_range, _month_edges(months.asi8)
    edges = dict(zip(bands.thresholds, bands.edges(months), strict=True))
    for label in sorted(edges, key=bands.depth):
        far = top if label in bands.above else bottom
        chart.add_area(bands.shade(label), x, far, np.repeat(edges[label], 2))
    falling = sorted(edges, key=lambda label: -edges[label][-1])
    ends = np.array([top, *(edges[label][-1] for label in falling), bottom])
    falling.insert(len(bands.above), bands.normal)
    places = chart.y_at((ends[:-1] + ends[1:]) / 2)
    for number in range(1, len(places)):
        places[number] = max(places[number], places[number - 1] + _LABEL_GAP)
    for number, label in enumerate(falling):
        lowest = SIZE - _LABEL_GAP * (len(falling) - 1 - number)
        if bands.is_named(label):
            chart.right_labels.append((min(places[number], lowest), i18n.word(label)))


def _add_edges(chart: Chart, months: pd.PeriodIndex, bands: Bands) -> None:
    for edge in bands.edges(months):
        chart.add("line", "edge", _month_edges(months.asi8), np.repeat(edge, 2))


def _add_past(chart: Chart, past: pd.Series, days: pd.Series, i18n: I18n, shift: float = 0) -> None:
    """Draw the past. A month's mean belongs to its middle, so `shift` then moves the days on."""
    _add_observed(chart, past, i18n)
    if len(days):
        x = _x_of_days(days) + shift
        chart.add("line", "days", x, days)
        chart.add("dots", "today", x[-1:], days.iloc[-1:], i18n.day(days.index[-1].date()))


def _add_observed(chart: Chart, past: pd.Series, i18n: I18n) -> None:
    """Draw a line that breaks at each missing month, and a dot for a month between two gaps."""
    for first, last in runs(past.dropna().index):
        run = past[first:last]
        chart.add("line", "observed", run.index.asi8, run, i18n.t("Observed"))
        if first == last:
            chart.add("dots", "alone", run.index.asi8, run)


def _x_of_days(days: pd.Series) -> np.ndarray:
    index = pd.DatetimeIndex(days.index)
    return np.asarray(index.to_period("M").asi8 - 1 + index.day / index.days_in_month)


def _month_edges(months: np.ndarray) -> np.ndarray:
    return (months[:, None] + [-0.5, 0.5]).ravel()
