"""The plot of `betaarma check`, which shows what was read from a file."""

import pandas as pd
from matplotlib.figure import Figure

from pipeline.report import drawing
from pipeline.report.drawing import BLUE, INK, VERMILION, png, whole_ticks, years
from pipeline.sources.monthly import LONGEST_BRIDGE, on_calendar
from pipeline.sources.readings import FlowReadings, Readings


@png
def as_read(many: dict[str, Readings]) -> Figure:
    """Draw a panel for each series. A single series gets another panel for its inflow."""
    flows = next(iter(many.values())).flows if len(many) == 1 else None
    count = len(many) + (1 if isinstance(flows, FlowReadings) else 0)
    figure = Figure((drawing.WIDTH, 0.8 + 2.1 * count))
    places = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    for axes, (name, readings) in zip(places, many.items(), strict=False):
        months = readings.months
        if readings.days is not None:
            days = _broken_at_gaps(readings.days)
            axes.plot(_in_years(days.index), days, color="0.7", lw=0.8, label="Readings")
        whole = on_calendar(months["value"])
        axes.plot(years(whole.index), whole, ".-", color=BLUE, ms=4, label="Months")
        if len(filled := months["value"][months["filled"].astype(bool)]):
            axes.plot(years(filled.index), filled, "o", color=INK, mfc="w", label="Filled")
        if len(estimated := months["value"][months["estimated"]]):
            axes.plot(
                years(estimated.index), estimated, "o", color=BLUE, mfc="w", ms=4, label="Estimated"
            )
        if outliers := readings.outliers:
            when = _in_years(pd.DatetimeIndex([str(outlier.first) for outlier in outliers]))
            axes.plot(
                when,
                [outlier.value for outlier in outliers],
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
    if isinstance(flows, FlowReadings):
        inflow = flows.months["inflow"]
        inflow = on_calendar(inflow) if len(inflow) else inflow
        places[-1].plot(years(inflow.index), inflow, ".-", color=BLUE, ms=4)
        places[-1].set(title="Inflow", ylabel=flows.unit)
    return figure


def _broken_at_gaps(days: pd.Series) -> pd.Series:
    """Put NaN into each long gap, where Matplotlib then breaks the line."""
    after_gap = days.index[days.index.diff() > pd.Timedelta(days=LONGEST_BRIDGE)]
    return days.reindex(days.index.union(after_gap - pd.Timedelta(days=1)))


def _in_years(days: pd.DatetimeIndex) -> pd.Index:
    return days.year + (days.dayofyear - 0.5) / 365.25
