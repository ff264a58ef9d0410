"""Series for the tests: the bundled one, made-up ones, and samples kept outside the project."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).parent.parent
FIGURES = ROOT / "tests" / "figures"


def cantareira():
    percent = pd.read_csv(ROOT / "data" / "cantareira_monthly_mean.csv").useful_volume_pct
    return (percent.to_numpy() + 29.27) / 129.27


def sample(name):
    """Other people's files may not be copied into the project, so they may be absent."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"../shared/{name} is not here")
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
