"""The report's plots."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from scipy import special

from betaarma_core import BetaARMAFit, correlogram
from pipeline.report import drawing
from pipeline.report.briefing import Briefing, month_name, percent
from pipeline.report.drawing import BLUE, INK, ORANGE, VERMILION, png, whole_ticks, years
from pipeline.settings import METHODS

_HISTORY_MONTHS = 72


@png
def fan_chart(brief: Briefing) -> Figure:
    figure = Figure((7.4, 4.6))
    axes = figure.subplots()
    past = brief.observations.tail(_HISTORY_MONTHS)
    last = past["value"].iloc[-1]
    ahead = years([brief.origin, *brief.main["target"]])
    axes.plot(years(past.index), past["value"], color=INK, label="Observed")
    if len(filled := past[past["filled"]]):
        axes.plot(years(filled.index), filled["value"], "o", color=INK, mfc="w", label="Filled")
    axes.plot(ahead, [last, *brief.main["point"]], "--", color=INK, label="Forecast")
    levels = sorted(brief.forecast["level"].unique(), reverse=True)
    levels = levels[:: -(-len(levels) // 4)]
    for level, depth in zip(levels, np.linspace(0.25, 0.7, len(levels)), strict=True):
        rows = brief.forecast[brief.forecast["level"] == level]
        colour = tuple(1 - depth * (1 - np.array(to_rgb(BLUE))))
        lower, upper = [last, *rows["lower"]], [last, *rows["upper"]]
        axes.fill_between(ahead, lower, upper, color=colour, lw=0, label=percent(level))
    axes.set(title=f"Forecast from {month_name(brief.origin)} ({brief.method})", ylabel=brief.unit)
    axes.margins(x=0)
    whole_ticks(axes)
    _shade_bands(axes, brief)
    figure.legend(loc="outside lower center", ncols=5, columnspacing=1.2, handlelength=1.6)
    return figure


def _shade_bands(axes: Axes, brief: Briefing) -> None:
    edges = [band.low for band in brief.bands[:-1]]
    drawn = [*axes.dataLim.intervaly, *edges]
    margin = 0.1 * np.ptp(drawn)
    # The axis stops at a bound, unless a baseline's limits cross it.
    bottom = max(min(drawn) - margin, min(brief.bounds[0], *drawn))
    top = min(max(drawn) + margin, max(brief.bounds[1], *drawn))
    axes.set_ylim(bottom, top)
    for band, alpha in zip(brief.bands, np.linspace(0, 0.4, len(brief.bands)), strict=True):
        low, high = max(band.low, bottom), min(band.high, top)
        axes.axhspan(low, high, color=ORANGE, alpha=alpha, lw=0, zorder=0)
        axes.axhline(high, color="0.35", lw=0.5, visible=high < top)
        label = band.label if len(band.label) <= 22 else band.label[:21] + "…"
        axes.text(1.01, (low + high) / 2, label, transform=axes.get_yaxis_transform(), va="center")


@png
def track_record(brief: Briefing, scores: pd.DataFrame) -> Figure:
    figure = Figure((7.4, 7))
    coverage, width = figure.subplots(2, sharex=True)
    coverage.axhline(brief.level, color="0.8", lw=6)
    for method in METHODS:
        rows = scores[(scores["method"] == method) & scores["horizon"].notna()]
        if len(rows):
            line = drawing.method_line(method) | {"zorder": 3 if method == brief.method else 2}
            coverage.plot(rows["horizon"], rows["coverage"], **line)
            width.plot(rows["horizon"], rows["mean_width"], **line)
    coverage.set(title=f"How often the {percent(brief.level)} interval held", ylabel="Coverage")
    coverage.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    width.set(title="How wide it was on average", xlabel="Months ahead", ylabel=brief.unit)
    width.set_ylim(bottom=0)
    whole_ticks(width)
    figure.legend(*width.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


@png
def past_forecasts(brief: Briefing, outcomes: pd.DataFrame) -> Figure:
    furthest = outcomes["horizon"].max()
    horizons = sorted({min(3, furthest), min(12, furthest)})
    figure = Figure((7.4, 1 + 2.6 * len(horizons)))
    panels = figure.subplots(len(horizons), sharex=True, sharey=True, squeeze=False)[:, 0]
    for axes, horizon in zip(panels, horizons, strict=True):
        rows = outcomes[outcomes["horizon"] == horizon]
        missed, height = rows[~rows["covered"]], rows["upper"] - rows["lower"]
        axes.plot(
            years(brief.observations.index),
            brief.observations["value"],
            color=INK,
            label="Observed",
        )
        axes.bar(
            years(rows["target"]), height, 1 / 12, rows["lower"], color="#9cc8e1", snap=False,
            label=f"{percent(brief.level)} interval ({brief.method})",
        )  # fmt: skip
        axes.plot(
            years(missed["target"]), missed["actual"], "x", color=VERMILION, mew=2, label="Miss"
        )
        axes.set(
            title=f"Forecast {horizon} month{'s' * int(horizon > 1)} before", ylabel=brief.unit
        )
        axes.use_sticky_edges = False
        whole_ticks(axes)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


@png
def diagnostics(fit: BetaARMAFit, months: pd.PeriodIndex) -> Figure:
    figure = Figure((7.4, 6))
    (over_time, normal), (acf, pacf) = figure.subplots(2, 2)
    residuals = fit.residuals("r2").to_numpy()
    over_time.axhline(0, color="0.6")
    over_time.plot(years(months[-fit.nobs :]), residuals, ".", color=BLUE)
    over_time.set(title="R2 residuals", ylabel="Standard deviations")
    over_time.locator_params(axis="x", nbins=4, integer=True, steps=[1, 2, 5, 10])
    expected = special.ndtri((np.arange(fit.nobs) + 0.5) / fit.nobs)
    normal.axline((0, 0), slope=1, color="0.6")
    normal.plot(expected, np.sort(fit.residuals("quantile")), ".", color=BLUE)
    normal.set(title="Quantile residuals", xlabel="Normal quantile", ylabel="Observed")
    table = correlogram(residuals)
    drawing.correlogram_bars(acf, table, "acf", "Autocorrelation")
    drawing.correlogram_bars(pacf, table, "pacf", "Partial autocorrelation")
    return figure
