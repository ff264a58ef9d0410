"""The plot of `betaarma check`, which shows what was read from a file."""

import pandas as pd
from matplotlib.figure import Figure

from pipeline.report import drawing
from pipeline.report.drawing import BLUE, INK, VERMILION, png, whole_ticks, years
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
        places[-1].plot(years(flows.months.index), flows.months["inflow"], ".-", color=BLUE, ms=4)
        places[-1].set(title="Inflow", ylabel=flows.unit)
    return figure


def _in_years(days: pd.DatetimeIndex) -> pd.Index:
    return days.year + (days.dayofyear - 0.5) / 365.25
