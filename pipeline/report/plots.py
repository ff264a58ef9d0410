"""Plots of the past: earlier forecasts, a model's residuals, and what was read from a file."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import special

from betaarma_core import BetaARMAFit, correlogram
from pipeline.report import drawing
from pipeline.report.data import ReportData
from pipeline.report.drawing import BLUE, INK, VERMILION, localise, panels, png, whole_ticks, years
from pipeline.report.i18n import ENGLISH, I18n
from pipeline.sources.readings import Flows, Readings


@png
def past_forecasts(data: ReportData, outcomes: pd.DataFrame) -> Figure:
    i18n, furthest = data.i18n, outcomes["horizon"].max()
    horizons = sorted({min(3, furthest), min(12, furthest)})
    height = 0.8 + 2.1 * len(horizons)
    figure, places = panels(
        (7, height), len(horizons), 1,
        left=0.09, right=0.98, top=1 - 0.35 / height, bottom=0.75 / height, hspace=0.4,
    )  # fmt: skip
    past = data.history[min(outcomes["origin"].min() - 12, data.origin - 36) :]
    for axes, horizon in zip(places, horizons, strict=True):
        rows = outcomes[outcomes["horizon"] == horizon]
        missed = rows[~rows["covered"]]
        limits = rows.set_index("target")[["lower", "upper"]].reindex(past.index)
        edges = (years(past.index).to_numpy()[:, None] + [-1 / 24, 1 / 24]).ravel()
        axes.plot(years(past.index), past, color=INK, label=i18n.t("Observed"))
        axes.fill_between(
            edges, *np.repeat(limits.to_numpy().T, 2, axis=1), color="#9cc8e1", lw=0,
            label=i18n.t("{level} interval", level=i18n.percent(data.level)),
        )  # fmt: skip
        axes.plot(
            years(missed["target"]),
            missed["actual"],
            "x",
            color=VERMILION,
            mew=2,
            label=i18n.t("Miss"),
        )
        axes.set_title(i18n.t("Months ahead: {count}", count=horizon))
        whole_ticks(axes)
        localise(axes, i18n)
    figure.legend(*places[0].get_legend_handles_labels(), loc="lower center", ncols=3)
    return figure


@png
def diagnostics(fit: BetaARMAFit, months: pd.PeriodIndex, i18n: I18n = ENGLISH) -> Figure:
    figure, places = panels(
        (7, 5.2), 2, 2, left=0.085, right=0.98, top=0.94, bottom=0.1, wspace=0.25, hspace=0.55
    )
    over_time, normal, acf, pacf = places
    residuals = fit.residuals("r2").to_numpy()
    over_time.axhline(0, color="0.6")
    over_time.plot(years(months[-fit.nobs :]), residuals, ".", color=BLUE)
    over_time.set(title=i18n.t("R2 residuals"))
    over_time.locator_params(axis="x", nbins=5, integer=True, steps=[1, 2, 5, 10], min_n_ticks=3)
    expected = special.ndtri((np.arange(fit.nobs) + 0.5) / fit.nobs)
    normal.axline((0, 0), slope=1, color="0.6")
    normal.plot(expected, np.sort(fit.residuals("quantile")), ".", color=BLUE)
    normal.set(title=i18n.t("Quantile residuals"), xlabel=i18n.t("Normal quantile"))
    normal.locator_params(axis="x", nbins=6, integer=True)
    table = correlogram(residuals)
    drawing.correlogram_bars(acf, table, "acf", i18n.t("Autocorrelation"), i18n)
    drawing.correlogram_bars(pacf, table, "pacf", i18n.t("Partial autocorrelation"), i18n)
    for axes in places:
        localise(axes, i18n)
    return figure


@png
def as_read(many: dict[str, Readings]) -> Figure:
    """A panel for each series, and one for the inflow of a series that is alone."""
    flows = next(iter(many.values())).flows if len(many) == 1 else None
    count = len(many) + isinstance(flows, Flows)
    figure = Figure((9, 1 + 2.6 * count))
    places = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    for axes, (name, readings) in zip(places, many.items(), strict=False):
        months = readings.months
        if readings.days is not None:
            axes.plot(
                _in_years(readings.days.index), readings.days, color="0.7", lw=0.8, label="Readings"
            )
        whole = months["value"].reindex(pd.period_range(months.index[0], months.index[-1]))
        axes.plot(years(whole.index), whole, ".-", color=BLUE, ms=4, label="Months")
        if len(filled := months["value"][months["filled"].astype(bool)]):
            axes.plot(years(filled.index), filled, "o", color=INK, mfc="w", label="Filled")
        if outliers := readings.outliers:
            when = _in_years(pd.DatetimeIndex([str(outlier.first) for outlier in outliers]))
            axes.plot(
                when,
                [d.value for d in outliers],
                "x",
                color=VERMILION,
                ms=9,
                mew=2,
                label="Suspect",
            )
        for bound in readings.bounds:
            axes.axhline(bound, color=INK, lw=0.6, ls=":")
        axes.set(title=drawing.shortened(name, 70), ylabel=readings.unit)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
        whole_ticks(axes)
    if isinstance(flows, Flows):
        places[-1].plot(years(flows.months.index), flows.months["inflow"], ".-", color=BLUE, ms=4)
        places[-1].set(title="Inflow", ylabel=flows.unit)
    return figure


def _in_years(days: pd.DatetimeIndex) -> pd.Index:
    return days.year + (days.dayofyear - 0.5) / 365.25
