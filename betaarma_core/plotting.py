"""Plots of fits and forecasts. Matplotlib loads slowly, so this is imported when first used."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.timeline import Timeline

_BLUE, _ORANGE = "#0072b2", "#d55e00"


def forecast_plot(
    past: Floats,
    timeline: Timeline | None,
    table: pd.DataFrame,
    bounds: tuple[float, float],
    title: str,
    ax: Axes | None,
    fitted: Floats | None = None,
) -> Axes:
    """Draw the end of the series, and a band for each level in `table`."""
    ax = ax or plt.subplots(figsize=(8, 4), layout="constrained")[1]
    horizon = int(table["horizon"].max())
    times: pd.Index = pd.RangeIndex(1, len(past) + horizon + 1)
    if timeline and len(past):
        times = timeline.dates[-len(past) :].append(timeline.after(horizon))
        times = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
    shown, ahead = min(len(past), max(60, 3 * horizon)), times[max(len(past) - 1, 0) :]
    before = times[len(past) - shown : len(past)]
    if shown:
        # A value between two gaps has no line to either side, so it gets a dot.
        is_missing = np.isnan(np.r_[np.nan, past[-shown:], np.nan])
        alone = list(is_missing[:-2] & is_missing[2:])
        ax.plot(before, past[-shown:], ".-", color="black", markevery=alone, label="observed")
    if fitted is not None:
        ax.plot(before[-len(fitted) :], fitted[-shown:], color=_ORANGE, lw=0.8, label="fitted")
    for rank, level in enumerate(sorted(set(table["level"]), reverse=True)):
        rows = table[table["level"] == level]
        lower, upper, point = (np.r_[past[-1:], rows[key]] for key in ("lower", "upper", "point"))
        label, alpha = f"{100 * level:g}% interval", min(0.2 + 0.15 * rank, 0.6)
        ax.fill_between(ahead, lower, upper, color=_BLUE, alpha=alpha, lw=0, label=label)
    ax.plot(ahead, point, color=_BLUE, label="forecast")
    low, high = ax.get_ylim()
    ax.set(title=title, ylim=(max(low, bounds[0]), min(high, bounds[1])))
    ax.legend(frameon=False, fontsize="small")
    return ax


def diagnostics_plot(residuals: Floats, correlogram: pd.DataFrame, title: str) -> Figure:
    figure, ((trace, normal), (acf, pacf)) = plt.subplots(
        2, 2, figsize=(9, 6), layout="constrained"
    )
    figure.suptitle(title)
    trace.plot(residuals, color=_BLUE, lw=0.8)
    trace.set(title="Over time", xlabel="step")
    seen = np.sort(residuals[~np.isnan(residuals)])
    normal.plot(special.ndtri((np.arange(len(seen)) + 0.5) / len(seen)), seen, ".", color=_BLUE)
    normal.axline((0, 0), slope=1, color="grey", lw=0.8)
    normal.set(title="Normal Q-Q", xlabel="normal quantile")
    band = correlogram["band"].iloc[0]
    for ax, key, name in (
        (acf, "acf", "Autocorrelation"),
        (pacf, "pacf", "Partial autocorrelation"),
    ):
        ax.axhspan(-band, band, color="grey", alpha=0.2, lw=0)
        ax.bar(correlogram.index, correlogram[key], width=0.4, color=_BLUE)
        ax.set(title=name, xlabel="lag")
    return figure


def calibration_plot(shares_under: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = _line_for_each_method(shares_under, ax, mark_every=5)
    ax.axline((0, 0), slope=1, color="grey", lw=0.8)
    ax.set(title="Calibration", xlim=(0, 1), ylim=(0, 1))
    ax.set(xlabel="probability of the quantile", ylabel="share of outcomes under it")
    return ax


def coverage_plot(coverage: pd.DataFrame, level: float, ax: Axes | None) -> Axes:
    ax = _line_for_each_method(coverage, ax, mark_every=1)
    ax.axhline(level, color="grey", lw=0.8)
    ax.locator_params(axis="x", integer=True)
    ax.set(title=f"Coverage of the {100 * level:g}% interval")
    ax.set(xlabel="steps ahead", ylabel="share of outcomes inside")
    return ax


def _line_for_each_method(table: pd.DataFrame, ax: Axes | None, mark_every: int) -> Axes:
    ax = ax or plt.subplots(figsize=(6, 4.5), layout="constrained")[1]
    for (method, values), marker in zip(table.items(), cycle("os^Dv<>"), strict=False):
        ax.plot(table.index, values, marker=marker, markevery=mark_every, ms=4, label=method)
    ax.legend(frameon=False, fontsize="small")
    return ax
