"""Assembles a series' report."""

import base64
from collections import defaultdict
from typing import NamedTuple

import pandas as pd

from betaarma_core import BetaARMA, BetaARMAFit
from betaarma_core.foundation.missing import gaps_already_counted
from betaarma_core.model.summary import TEST_TITLES
from pipeline.errors import Failure
from pipeline.home import file_name
from pipeline.methods import METHODS, method_named
from pipeline.report import (
    chance_text,
    charts,
    data_text,
    flow_text,
    forecast_text,
    goal_text,
    model_text,
    record_text,
    scenario_text,
)
from pipeline.report.chart import Chart
from pipeline.report.data import ReportData
from pipeline.report.explorer import explorer, shown_horizons
from pipeline.report.files import Stamp
from pipeline.report.html import render
from pipeline.report.plot_files import PLOTS, Plot
from pipeline.report.track_record import TrackRecord
from pipeline.sources.monthly import on_calendar
from pipeline.spreadsheets import as_text, csv_file
from pipeline.validation import health
from pipeline.validation.observations import EXPECTATIONS, YOUR_SUITE

_WORST_MISSES = 5
_MOST_SCENARIO_PLOTS = 12
_MONTHS_AS_ISSUED = 12


class Content(NamedTuple):
    data: ReportData
    #: The same for the projection, if there is one. It is `data` unless another method leads.
    projection: ReportData | None
    record: TrackRecord
    stamp: Stamp
    #: The earlier months that have a report, newest first.
    earlier_months: list[pd.Period]
    #: The hash in each PNG file that is already there.
    drawn: dict[str, str]


#: The files to write, in order. None stands for a file to delete.
Files = dict[str, bytes | None]


def draw_page(content: Content) -> tuple[str, Files | Failure]:
    """Return the series' name, with its files or the failure. The page is the last file."""
    name = content.data.newest.settings.name
    try:
        fit = _fit(content)
        drawn = _charts(content, fit)
        plots = _plots(content, drawn)
        files: Files = {f"{key}.png": None for key in content.drawn if key not in plots}
        for key, plot in plots.items():
            if plot.digest != content.drawn.get(key):
                files[f"{key}.png"] = plot.draw()
        return name, files | {"report.html": _page(content, drawn, list(plots), fit).encode()}
    except Exception as error:
        return name, Failure.of(error)


def _plots(content: Content, drawn: dict[str, list[Chart]]) -> dict[str, Plot]:
    newest, i18n, coverage = content.data.newest, content.data.i18n, content.record.coverage
    title = i18n.word(newest.title)
    plots = {key: Plot("of_charts", (drawn[key], title)) for key in PLOTS if drawn[key]}
    if len(coverage):
        in_order = sorted(coverage, key=lambda name: [*METHODS, name].index(name))
        plots["coverage"] = Plot("of_coverage", (coverage[in_order], newest.level, title, i18n))
    return plots


def _fit(content: Content) -> BetaARMAFit | None:
    """Return the stored model of the report's origin, applied to the series."""
    record, fractions = content.record, content.data.observations["fraction"]
    if not record.model:
        return None
    estimates = {row["name"]: row["estimate"] for row in record.results.coefficients}
    with gaps_already_counted():
        return BetaARMA(**record.model).fix(on_calendar(fractions), estimates, record.exog)


def _charts(content: Content, fit: BetaARMAFit | None) -> dict[str, list[Chart]]:
    data, projection, record, *_ = content
    newest, results = data.newest, record.results
    i18n, drawn = data.i18n, defaultdict(list, forecast=[charts.forecast_chart(data)])
    if titles := {
        name: f"{name}: {i18n.word(METHODS[name].label)}" for name in results.papers_methods
    }:
        intervals = results.intervals[results.intervals["method"].isin(titles)]
        values = data.observations["value"]
        drawn["intervals"] = charts.interval_charts(values, intervals, titles, newest, i18n)
    if projection and (names := projection.scenarios[:_MOST_SCENARIO_PLOTS]):
        drawn["scenarios"] = charts.scenario_charts(
            projection.history,
            projection.start_days,
            projection.main,
            {i18n.word(name): projection.limits_of(name) for name in names},
            newest.bands,
            newest.bounds,
            newest.level,
            i18n,
            traces={i18n.word(name): projection.traces_of(name) for name in names},
        )
    if len(record.outcomes):
        drawn["past_forecasts"] = charts.past_forecast_charts(data, record.outcomes)
        drawn["calibration"] = [charts.calibration_chart(record.calibration, i18n)]
    if fit:
        drawn["diagnostics"] = charts.residual_charts(fit, i18n)
    return drawn


def _page(
    content: Content, drawn: dict[str, list[Chart]], plots: list[str], fit: BetaARMAFit | None
) -> str:
    data, projection, record, stamp, earlier_months, _ = content
    scores = record.scores.sort_values("horizon", na_position="first").to_dict("records")
    risk_scores = [
        row
        for label in data.newest.bands.thresholds
        for row in record.risk_scores.to_dict("records")
        if row["label"] == label
    ]
    forecasts = record.results.newest_intervals.set_index(["method", "horizon"])
    return render(
        "report.html",
        {},
        data.i18n,
        charts=drawn,
        state=data.newest.state,
        earlier_months=earlier_months,
        issued_rows=_newest_issued(data, record),
        download_name=f"{file_name(data.newest.settings.name)}-{data.newest.origin}.csv",
        stamp=stamp,
        data=data,
        newest=data.newest,
        record=record,
        series=data.newest.settings,
        forecast_text=forecast_text,
        record_text=record_text,
        data_text=data_text,
        projection=projection,
        explorer=projection and explorer(projection, record.flows),
        plot_names=plots,
        results=record.results,
        model_text=model_text,
        grid_horizons=shown_horizons(data),
        readout=_readout(data),
        download=_download(data),
        scenario_text=scenario_text,
        chance_text=chance_text,
        flow_text=flow_text,
        goal_text=goal_text,
        methods={
            name: method_named(name) for name in [*METHODS, *data.newest.settings.custom_methods]
        },
        overall=scores[:1],
        by_horizon=[row for row in scores[1:] if row["horizon"] in data.horizons(1, 3, 6, 12)],
        drift=health.recent_coverage(record.outcomes),
        misses=_worst_misses(record.outcomes),
        risk_scores=risk_scores,
        frequencies=chance_text.band_frequencies(record.risk_scores),
        forecasts=forecasts[["point", "lower", "upper"]].to_dict("index"),
        flagged=data_text.flagged(record.flags, data.i18n),
        is_outlier=fit is not None and data.newest.origin in fit.outliers.index,
        test_titles=TEST_TITLES,
        expectations=[
            *EXPECTATIONS.values(),
            *([YOUR_SUITE] if data.newest.settings.expectations else []),
        ],
        filled=data.observations.index[data.observations["filled"]].tolist(),
        **record.at_origin,
    )


def _readout(data: ReportData) -> dict[str, object]:
    """Return the line that appears when the reader points at each month of the main plot."""
    i18n, past = data.i18n, on_calendar(data.history.tail(charts.HISTORY_MONTHS))
    lines = [
        f"{i18n.short_month(month)}: {i18n.t('missing') if pd.isna(value) else i18n.amount(value)}"
        for month, value in past.items()
    ]
    lines += [
        i18n.t(
            "{month}: about {point}; {level} interval {range}",
            month=i18n.short_month(row.target), point=i18n.amount(row.point),
            level=i18n.percent(data.newest.level), range=i18n.between(row.lower, row.upper),
        )
        for row in data.main.itertuples()
    ]  # fmt: skip
    return {"lines": lines, "origin": len(past) - 1}


def _download(data: ReportData) -> str:
    """Return a link that holds the table of every month as CSV, in the language's number format."""
    i18n, mark = data.i18n, data.i18n.fixed(0.5, 1)[1]
    rows: list[list[object]] = [
        [
            i18n.t("Series"),
            i18n.t("Unit"),
            i18n.t("Month"),
            i18n.t("Level"),
            i18n.t("Forecast"),
            i18n.t("Lower limit"),
            i18n.t("Upper limit"),
        ]
    ]
    for row in data.forecast.sort_values(["horizon", "level"]).itertuples():
        # The values are in the page's unit, which is percent for a series of fractions.
        values = row.level, *(i18n.scale * x for x in (row.point, row.lower, row.upper))
        numbers = (repr(x).replace(".", mark) for x in values)
        rows.append(
            [
                as_text(data.newest.settings.name),
                as_text(i18n.unit_name),
                row.target,
                *numbers,
            ]
        )
    content = csv_file(rows, "," if mark == "." else ";")
    return "data:text/csv;charset=utf-8;base64," + base64.b64encode(content).decode()


def _worst_misses(outcomes: pd.DataFrame) -> list[dict[str, object]]:
    """Return the worst misses, at most one for a month, or one surprise would fill the list."""
    missed = outcomes[~outcomes["covered"]]
    distance = (missed["actual"] - missed["actual"].clip(missed["lower"], missed["upper"])).abs()
    worst = missed.assign(distance=distance).sort_values("distance", ascending=False)
    return worst.drop_duplicates("target").head(_WORST_MISSES).to_dict("records")


def _newest_issued(data: ReportData, record: TrackRecord) -> list[dict[str, object]]:
    """Return the last interval that was published for each recent month."""
    if (rows := data.with_outcomes(record.issued)).empty:
        return []
    ordered = rows.sort_values(["target", "horizon"], ascending=[False, True])
    return ordered.drop_duplicates("target").head(_MONTHS_AS_ISSUED).to_dict("records")
