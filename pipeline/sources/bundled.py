"""The Cantareira's history, which comes with the package."""

import pandas as pd

from pipeline.home import packaged
from pipeline.settings import SeriesSettings
from pipeline.sources.readings import Readings, measured
from pipeline.sources.sabesp import months as sabesp

_SOURCE = "bundled"
_FLOW_NAMES = {
    "volume_end_pct": "volume_end",
    "inflow_m3s": "inflow",
    "withdrawal_m3s": "withdrawal",
    "rain_mm": "rain",
}


def read(series: SeriesSettings) -> Readings:
    means = _by_month("cantareira_monthly_mean.csv")["useful_volume_pct"]
    flows = _by_month("cantareira_flows.csv").rename(columns=_FLOW_NAMES).assign(source=_SOURCE)
    return sabesp.in_percent(series, measured(means, _SOURCE), flows)


def _by_month(name: str) -> pd.DataFrame:
    """Read a bundled table. Python parses the numbers, as pandas may round the last digit.

    Stored results are fingerprinted by the exact values of their data.
    """
    table = pd.read_csv(packaged("data") / name, dtype=str)
    return table.set_index(pd.PeriodIndex(table.pop("month"), freq="M", name="month")).map(float)
