"""The plots of the study and the case study."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from betaarma_core import correlogram
from pipeline.report import drawing
from pipeline.report.drawing import BLUE, INK, VERMILION, png, whole_ticks, years


@png
def scenario_plot(name: str, results: pd.DataFrame) -> Figure:
    in_paper = results["paper_coverage"].notna().any()
    sources = {"Ours": "", "The paper's": "paper_"} if in_paper else {"Ours": ""}
    figure = Figure((drawing.WIDTH, 6))
    panels = figure.subplots(2, len(sources), sharex=True, sharey="row", squeeze=False)
    for (coverage, width), (title, prefix) in zip(panels.T, sources.items(), strict=True):
        coverage.axhline(results["level"].iloc[0], color="0.85", lw=6)
        for method, rows in results.dropna(subset="horizon").groupby("method", sort=False):
            line, horizons = drawing.method_line(str(method)), rows["horizon"].to_numpy(int)
            coverage.plot(horizons, rows[f"{prefix}coverage"], **line)
            width.plot(horizons, rows[f"{prefix}mean_width"], **line)
        coverage.set_title(f"{title}: scenario {name[:20]}")
        width.set_xlabel("Steps ahead")
        whole_ticks(width)
    panels[0, 0].set_ylabel("Coverage")
    panels[1, 0].set_ylabel("Mean width, fraction")
    figure.legend(*panels[1, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


@png
def series_plot(y: pd.Series) -> Figure:
    figure = Figure((drawing.WIDTH, 6))
    (line, histogram), (acf, pacf) = figure.subplots(2, 2)
    line.plot(years(y.index), y, color=INK)
    line.set(title="The series", ylabel="Fraction")
    line.locator_params(axis="x", nbins=4, integer=True, steps=[1, 2, 5, 10])
    histogram.hist(y, bins="sturges", color=BLUE, edgecolor="white")
    histogram.set(title="Histogram", xlabel="Fraction", ylabel="Months")
    table = correlogram(y)
    drawing.correlogram_bars(acf, table, "acf", "Autocorrelation")
    drawing.correlogram_bars(pacf, table, "pacf", "Partial autocorrelation")
    return figure


@png
def holdout_plot(y: pd.Series, intervals: pd.DataFrame, methods: list[str]) -> Figure:
    """Draw each method's limits beside the Gaussian ARMA's, over the months held out."""
    gaussian = intervals[intervals["method"] == "arma"]
    steps, shown = gaussian["horizon"].to_numpy(), y.tail(len(gaussian) + 6)
    panel_rows = math.ceil(len(methods) / 2)
    figure = Figure((drawing.WIDTH, 1 + 2.1 * panel_rows))
    panels = figure.subplots(panel_rows, 2, sharex=True, sharey=True).ravel()
    for axes, method in zip(panels, methods, strict=False):
        rows = intervals[intervals["method"] == method]
        axes.fill_between(steps, rows["lower"], rows["upper"], color="#9cc8e1", label="Interval")
        axes.plot(steps, gaussian["lower"], "--", color=VERMILION, label="Gaussian ARMA")
        axes.plot(steps, gaussian["upper"], "--", color=VERMILION)
        axes.plot(np.arange(-5, len(steps) + 1), shown, ".-", color=INK, label="Observed")
        axes.axhline(0, color="0.5", lw=0.8)
        axes.set_title(method)
        whole_ticks(axes)
    for axes in panels[len(methods) :]:
        axes.remove()
    for axes in panels[::2]:
        axes.set_ylabel("Fraction")
    for axes in panels[: len(methods)][-2:]:
        axes.set_xlabel("Months after the fit")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
