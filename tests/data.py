"""Series for the tests: the bundled one, made-up ones, and samples kept outside the project."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).parent.parent
FIGURES = ROOT / "tests" / "figures"
CANTAREIRA = {"bounds": (-29.27, 100.0), "per_day": 0.0864 / 9.8207}


def by_month(file):
    table = pd.read_csv(file)
    return table.set_index(pd.PeriodIndex(table.pop("month"), freq="M"))


def cantareira():
    percent = pd.read_csv(ROOT / "data" / "cantareira_monthly_mean.csv").useful_volume_pct
    return (percent.to_numpy() + 29.27) / 129.27


def sample(name):
    """Other people's files may not be copied into the project, so they may be absent."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip("needs the samples in ../shared")
    return path


def paper_series():
    return pd.read_csv(sample("samples/paper_series.csv")).iloc[:, -1].to_numpy()


def reservoir(n=40, seed=0, start="2015-01"):
    """A seasonal, persistent monthly series in percent. A longer one extends a shorter one."""
    noise, level, logits = np.random.default_rng(seed).normal(0, 0.15, n), 0.0, []
    for t in range(n):
        level = 0.8 * level + noise[t]
        logits.append(level + 0.5 * np.sin(2 * np.pi * t / 12))
    months = pd.period_range(start, periods=n, freq="M", name="month")
    return pd.Series(100 / (1 + np.exp(-np.array(logits))), months, name="value").round(2)


def water_balance(n=60, seed=0, start="2015-01"):
    """Month-end hm³ of 500, and mean inflow in m³/s. A longer one extends a shorter one."""
    months = pd.period_range(start, periods=n, freq="M", name="month")
    noise, wetness, volume, rows = np.random.default_rng(seed).normal(size=(n, 2)), 0.0, 250.0, []
    for month, (weather, habit) in zip(months, noise, strict=True):
        wetness = 0.5 * wetness + 0.3 * weather
        inflow = 10 * np.exp(wetness + 0.6 * np.cos(2 * np.pi * month.month / 12))
        outflow = 4 + 0.03 * volume + 0.4 * habit
        volume = min(volume + (inflow - outflow) * 0.0864 * month.days_in_month, 500)
        rows.append((volume, inflow))
    return pd.DataFrame(rows, months, ["volume", "inflow"]).round(3)
