"""Plots of what lies ahead: the forecast among its bands, and scenarios beside the base case."""

import textwrap
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from pipeline.report.bands import Bands
from pipeline.report.data import ReportData
from pipeline.report.drawing import (
    BLUE,
    INK,
    ORANGE,
    VERMILION,
    localise,
    panels,
    png,
    shortened,
    whole_ticks,
    years,
)
from pipeline.report.i18n import I18n

HISTORY_MONTHS = 48
_HALF_MONTH = 1 / 24


def fan_margins(data: ReportData) -> tuple[float, float]:
    """Where its first and last months are, as shares of its width."""
    return 0.11, 0.81 if data.bands.labels else 0.97


@png
def fan_chart(data: ReportData) -> Figure:
    i18n, past = data.i18n, data.history.tail(HISTORY_MONTHS)
    left, right = fan_margins(data)
    figure, (axes,) = panels((6, 3.9), 1, 1, left=left, right=right, top=0.915, bottom=0.175)
    shift = _HALF_MONTH if data.is_month_end else 0
    ahead, now = np.array(years([data.origin, *data.main["target"]]) + shift), data.now
    if len(data.nowcast):  # the fan opens on the last day seen
        last, now = data.days.index[-1], data.days.iloc[-1]
        ahead[0] += last.day / last.days_in_month / 12
    axes.plot(years(past.index) + shift, past, color=INK, label=i18n.t("Observed"))
    filled = past[past.index.isin(data.observations.index[data.observations["filled"]])]
    if len(filled):
        axes.plot(years(filled.index) + shift, filled, "o", color=INK, mfc="w")
    middle = i18n.t("Projection") if data.is_month_end else i18n.t("Forecast")
    axes.plot(ahead, [now, *data.main["point"]], "--", color=INK, label=middle)
    levels = sorted(data.forecast["level"].unique(), reverse=True)
    levels = levels[:: -(-len(levels) // 3)]
    for level, depth in zip(levels, np.linspace(0.25, 0.65, len(levels)), strict=True):
        rows = data.forecast[data.forecast["level"] == level]
        colour = tuple(1 - depth * (1 - np.array(to_rgb(BLUE))))
        lower, upper = [now, *rows["lower"]], [now, *rows["upper"]]
        axes.fill_between(ahead, lower, upper, color=colour, lw=0, label=i18n.percent(level))
    if len(days := data.days):
        when = (
            days.index.year
            + (days.index.month - 1 + days.index.day / days.index.days_in_month) / 12
        )
        axes.plot(when, days, color=VERMILION, lw=2.5, marker="o", markevery=[-1], ms=5, zorder=5)
    what = (
        i18n.t("Month-end volume, {unit}", unit=i18n.word(data.unit))
        if data.is_month_end
        else i18n.word(data.unit)
    )
    axes.set_title(shortened(what, 50))
    axes.margins(x=0)
    whole_ticks(axes)
    localise(axes, i18n)
    _limit(axes, [*axes.dataLim.intervaly], data.bands, data.bounds)
    months = pd.period_range(past.index[0], data.main["target"].iloc[-1])
    _shade(axes, data.bands, months, years(months) + shift, i18n)
    figure.legend(
        loc="lower center", ncols=5, columnspacing=0.9, handlelength=1.3, handletextpad=0.4
    )
    return figure


@png
def scenario_chart(
    past: pd.Series,
    base: pd.DataFrame,
    scenarios: Mapping[str, pd.DataFrame],
    bands: Bands,
    bounds: tuple[float, float],
    level: float,
    i18n: I18n,
    title: str = "",
    actual: pd.Series | None = None,
    traces: Mapping[str, pd.DataFrame] | None = None,
) -> Figure:
    """Each table has `point`, `lower` and `upper` for the months after `past`.

    `traces` has, for a scenario that is an ensemble, a column for each trace.
    """
    tables = {i18n.t("Base case"): base, **scenarios}
    rows = -(-len(tables) // 2)
    height = 0.75 + 2.25 * rows
    figure, places = panels(
        (7, height), rows, 2, left=0.09, right=0.84 if bands.labels else 0.94,
        top=1 - 0.6 / height, bottom=0.7 / height, wspace=0.07, hspace=0.38,
    )  # fmt: skip
    past, origin = past.tail(7), past.index[-1]
    months = pd.period_range(past.index[0], origin + max(map(len, tables.values())))
    steps = np.arange(len(months)) - len(past) + 1
    drawn = [
        *past,
        *(() if actual is None else actual),
        *(value for table in tables.values() for value in (*table["lower"], *table["upper"])),
    ]
    singles = {name: table for name, table in (traces or {}).items() if table.shape[1] > 1}
    drawn += [
        value
        for table in singles.values()
        for value in (table.min(axis=None), table.max(axis=None))
    ]
    for place, (axes, (name, table)) in enumerate(zip(places, tables.items(), strict=False)):
        point, lower, upper = ([past.iloc[-1], *table[key]] for key in ("point", "lower", "upper"))
        ahead = np.arange(len(point))
        axes.plot(steps[: len(past)], past, color=INK)
        axes.plot(ahead, point, "--", color=INK, label=i18n.t("Median"))
        axes.fill_between(ahead, lower, upper, color="#8cbfdc", lw=0, label=i18n.percent(level))
        if name in singles:
            _draw_traces(axes, past.iloc[-1], singles[name])
        if place:
            axes.plot(
                [past.iloc[-1], *base["point"]],
                ":",
                color=VERMILION,
                lw=2,
                label=i18n.t("Base case"),
            )
        if actual is not None and len(actual):
            came = actual.index.asi8 - origin.ordinal
            axes.plot(came, actual, "o", color=INK, ms=3.5, label=i18n.t("Observed"))
        ticks = [int(steps[round(part * (len(steps) - 1))]) for part in (0.15, 0.5, 0.85)]
        axes.set_xticks(ticks, [i18n.short_month(origin + tick) for tick in ticks], fontsize=9)
        axes.set_title(
            "\n".join(textwrap.wrap(name, 44, max_lines=2, placeholder="…")),
            fontsize=10.5 if len(name) < 33 else 8,
            pad=3,
        )
        axes.margins(x=0)
        localise(axes, i18n)
        axes.tick_params(labelleft=place % 2 == 0)
        _limit(axes, drawn, bands, bounds)
        _shade(axes, bands, months, steps, i18n, named=place % 2 == 1 or place == len(tables) - 1)
    for axes in places[len(tables) :]:
        axes.remove()
    what = i18n.t("Month-end volume, {unit}", unit=i18n.word(i18n.unit))
    figure.suptitle(
        shortened(f"{shortened(title, 30)}. {what}".removeprefix(". "), 72),
        x=0.08,
        y=1 - 0.06 / height,
        ha="left",
        fontsize=12,
    )
    figure.legend(*places[len(tables) - 1].get_legend_handles_labels(), loc="lower center", ncols=4)
    return figure


def _draw_traces(axes: Axes, start: float, traces: pd.DataFrame) -> None:
    """A thin line for each. The one that falls lowest is named."""
    lines = np.vstack([np.full(traces.shape[1], start), traces.to_numpy()])
    axes.plot(lines, color="0.25", lw=0.5, alpha=min(0.6, 8 / traces.shape[1] + 0.15))
    month, worst = np.unravel_index(lines[1:].argmin(), lines[1:].shape)
    name = shortened(str(traces.columns[worst]), 14)
    side = "right" if month > len(lines) / 2 else "left"
    axes.annotate(
        name,
        (float(month + 1), lines[month + 1, worst]),
        (0, -2),
        textcoords="offset points",
        ha=side,
        va="top",
        fontsize=9,
    )


def _limit(axes: Axes, values: list[float], bands: Bands, bounds: tuple[float, float]) -> None:
    drawn = np.concatenate([values, *map(np.ravel, bands.thresholds.values())])
    margin = 0.1 * (np.ptp(drawn) or bounds[1] - bounds[0])
    # The axis stops just past a bound, unless a baseline's limits cross it.
    bottom = max(drawn.min() - margin, min(bounds[0], drawn.min()) - margin / 8)
    axes.set_ylim(bottom, min(drawn.max() + margin, max(bounds[1], drawn.max()) + margin / 8))


def _shade(
    axes: Axes,
    bands: Bands,
    months: pd.PeriodIndex,
    x: np.ndarray,
    i18n: I18n,
    named: bool = True,
) -> None:
    if not bands.labels:
        return
    (bottom, top), edges = axes.get_ylim(), bands.edges(months)
    alpha = 0.45 / len(edges) ** 0.9
    for label, edge in zip(bands.thresholds, edges, strict=True):  # the outer bands get darker
        axes.fill_between(
            x,
            top if label in bands.above else bottom,
            edge,
            step="mid",
            color=ORANGE,
            alpha=min(alpha, 0.2),
            lw=0,
            zorder=0,
        )
        axes.step(x, edge, where="mid", color="0.35", lw=0.5, zorder=1.5)
    if named:
        order = np.argsort(-edges[:, -1], kind="stable")
        ends, labels = (
            [top, *edges[order, -1], bottom],
            [list(bands.thresholds)[i] for i in order],
        )
        labels.insert(len(bands.above), bands.normal)
        for label, high, low in zip(labels, ends, ends[1:], strict=False):
            lines = textwrap.wrap(i18n.word(label), 13, max_lines=3, placeholder="…")
            text, where = "\n".join(lines), axes.get_yaxis_transform()
            axes.text(1.015, (low + high) / 2, text, transform=where, va="center", fontsize=10.5)
