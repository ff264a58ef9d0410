"""Backtest the update from the unfinished month: python -m tests.benchmarks.nowcast FOLDER

FOLDER holds practice_daily.csv (series, day, fraction), and the two files of the projection's
benchmark, for the inflow.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from betaarma_core import project
from tests.benchmarks.projection import FIRST_ORIGIN, PER_DAY, merit
from tests.data import CANTAREIRA, by_month

DAYS = (10, 20)


def records(folder):
    """Daily fractions, and monthly inflow as a fraction of the range."""
    daily = pd.read_csv(Path(folder, "practice_daily.csv"), index_col="day", parse_dates=True)
    flows = dict(list(by_month(Path(folder, "practice_flows.csv")).groupby("series")))
    for name, rows in daily.groupby("series"):
        if name in flows:
            inflow, per_day = flows[name].inflow, PER_DAY.get(flows[name].inflow_unit.iloc[0])
            size = flows[name].capacity.iloc[-1]
        else:
            inflow, per_day = (
                by_month(Path(folder, f"{name}.csv")).inflow_m3s,
                CANTAREIRA["per_day"],
            )
            size = np.ptp(CANTAREIRA["bounds"])
        inflow = inflow * (per_day * inflow.index.days_in_month if per_day else 1) / size
        yield name, rows.fraction.clip(0, 1), inflow


def cases(days, inflow):
    ends = (
        days.resample("D")
        .last()
        .interpolate()[lambda daily: daily.index.is_month_end]
        .to_period("M")
    )
    for origin in range(FIRST_ORIGIN, len(ends) - 2):
        if (
            len(days[str(ends.index[origin]) :][: str(ends.index[origin])])
            < ends.index[origin].days_in_month
        ):
            continue  # only whole months are scored
        yield (
            project(ends.iloc[:origin], inflow, 3, origin, pooling=False),
            ends.iloc[origin : origin + 3],
        )


def backtest(days, inflow):
    tables = []
    for base, came in cases(days, inflow):
        kinds = {day: base.nowcast(days[: f"{came.index[0]}-{day}"]) for day in DAYS} | {0: base}
        for day, one in kinds.items():
            tables.append(one.interval().reset_index().assign(day=day, actual=came.to_numpy()))
    found = {key: merit(rows) for key, rows in pd.concat(tables).groupby(["day", "horizon"])}
    line = {}
    for day in DAYS:
        for month in (1, 2, 3):
            ratio = found[day, month]["interval_score"] / found[0, month]["interval_score"]
            line[f"day {day}, month {month}"] = ratio
        line[f"day {day}, coverage"] = found[day, 1]["coverage"]
    return line


if __name__ == "__main__":
    table = pd.DataFrame({name: backtest(*record) for name, *record in records(sys.argv[1])})
    print(table.assign(geometric_mean=np.exp(np.log(table).mean(axis=1))).round(3).to_string())
