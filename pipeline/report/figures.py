"""Draws a report's PNG files with Matplotlib."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from pipeline.report import drawing
from pipeline.report.chart import SIZE, Chart, Mark
from pipeline.report.drawing import BLUE, GREY, INK, VERMILION, WIDTH, shortened
from pipeline.report.i18n import I18n

#: The light palette of `page.css`.
_AREAS = {
    "zone1": "#fdf3de", "zone2": "#fbe8c2", "zone3": "#f8daa1", "zone4": "#f1bf93",
    "fan1": "#c6dff0", "fan2": "#94c2e0", "fan3": "#5ea3cf",
}  # fmt: skip
_LINES: dict[str, dict[str, Any]] = {
    "edge": {"color": GREY, "lw": 0.5},
    "trace": {"color": GREY, "lw": 0.5},
    "observed": {"color": INK, "lw": 1.2},
    "median": {"color": INK, "lw": 1.2, "ls": "--"},
    "base": {"color": VERMILION, "lw": 1.4, "ls": ":"},
    "days": {"color": VERMILION, "lw": 1.6},
    "bar": {"color": BLUE, "lw": 3, "solid_capstyle": "butt"},
    "today": {"color": VERMILION, "ms": 5},
    "miss": {"color": VERMILION, "ms": 4, "mew": 1.1},
    "filled": {"color": GREY, "ms": 4},
    "alone": {"color": INK, "ms": 2},
    "actual": {"color": INK, "ms": 3.5},
    "residual": {"color": BLUE, "ms": 2},
}
_KINDS: dict[str, dict[str, Any]] = {
    "line": {},
    "dots": {"marker": "o", "ls": ""},
    "crosses": {"marker": "x", "ls": ""},
}
#: These are in inches. Fixed margins take half the time of letting Matplotlib measure each label.
_LEFT, _TOP, _BOTTOM, _HEADING, _LEGEND, _LETTER = 0.7, 0.3, 0.3, 0.25, 0.3, 0.068
_MOST_LETTERS = 16


def of_charts(charts: Sequence[Chart], heading: str = "") -> Figure:
    """Draw a single chart across the figure, or several in two columns."""
    columns = min(len(charts), 2)
    rows, cell = math.ceil(len(charts) / columns), 3.7 if len(charts) == 1 else 2.3
    names = [name for chart in charts for _, name in chart.right_labels]
    right = 0.2 + _LETTER * min(max(map(len, names), default=0), _MOST_LETTERS)
    bottom = _BOTTOM + (0.2 if any(chart.x_title for chart in charts) else 0)
    foot = _LEGEND if any(chart.legend for chart in charts) else 0
    height = foot + rows * cell + (_HEADING if heading else 0)
    figure = _with_heading(height, heading)

    legend: dict[str, Artist] = {}
    for number, chart in enumerate(charts):
        row, column = divmod(number, columns)
        left, width = _LEFT + column * WIDTH / columns, WIDTH / columns - _LEFT - right
        low, tall = foot + (rows - 1 - row) * cell + bottom, cell - bottom - _TOP
        axes = figure.add_axes((left / WIDTH, low / height, width / WIDTH, tall / height))
        _label(axes, chart, letters=int((width + right) / _LETTER))
        drawn = {id(mark): _draw(axes, mark) for mark in chart.marks}
        legend |= {label: drawn[id(mark)] for label, mark in chart.legend.items()}
    if legend:
        figure.legend(list(legend.values()), list(legend), loc="lower center", ncols=len(legend))
    return figure


def _with_heading(height: float, heading: str) -> Figure:
    figure = Figure((WIDTH, height))
    figure.set_layout_engine("none")
    figure.text(0.1 / WIDTH, 1 - 0.08 / height, shortened(heading, 85), va="top", weight="bold")
    return figure


def _label(axes: Axes, chart: Chart, letters: int) -> None:
    axes.set_xticks(chart.x_values, [text for _, text in chart.x_ticks])
    axes.set_yticks(chart.y_values, [text for _, text in chart.y_ticks])
    axes.set(xlim=chart.x_range, ylim=chart.y_range, title=shortened(chart.title, letters))
    axes.set(xlabel=chart.x_title, ylabel=shortened(chart.y_title, 28))
    for down, name in chart.right_labels:
        place: dict[str, Any] = {"transform": axes.transAxes, "va": "center", "size": "small"}
        axes.text(1.015, 1 - down / SIZE, shortened(name, _MOST_LETTERS), **place)


def _draw(axes: Axes, mark: Mark) -> Artist:
    if mark.kind == "area":
        return axes.fill(mark.x, mark.y, color=_AREAS[mark.style], lw=0)[0]
    return axes.plot(mark.x, mark.y, **_KINDS[mark.kind], **_LINES[mark.style])[0]


def of_coverage(coverage: pd.DataFrame, level: float, heading: str, i18n: I18n) -> Figure:
    """`coverage` has a row for each horizon, and a column for each method."""
    figure = _with_heading(4, heading)
    axes = figure.add_axes((0.1, 0.13, 0.68, 0.73))
    axes.axhline(level, color="0.85", lw=5, label=i18n.t("Aim: {level}", level=i18n.percent(level)))
    for method, shares in coverage.items():
        line = drawing.method_line(str(method))
        line["label"] = shortened(str(method), _MOST_LETTERS)
        axes.plot(coverage.index, shares, clip_on=False, **line)
    axes.set_ylim(top=1)
    axes.set_title(i18n.t("Coverage of the {level} intervals", level=i18n.percent(level)))
    axes.set(xlabel=i18n.t("Months ahead"), ylabel="PICP")
    axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: i18n.percent(share)))
    drawing.whole_ticks(axes)
    axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1))
    return figure
