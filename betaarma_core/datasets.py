"""Made-up series for the examples. Each ends in December 2024, and is the same at every call."""

import numpy as np
import pandas as pd

_MONTHS = pd.period_range("2013-01", "2024-12", freq="M", name="month")
_SEASON = np.cos(2 * np.pi * _MONTHS.month.to_numpy() / 12)


def proportions() -> pd.Series:
    """A seasonal, persistent monthly series in (0, 1)."""
    logits = 0.3 + 0.5 * _SEASON + _persistent_noise(0.7, 0.2)
    return pd.Series(1 / (1 + np.exp(-logits)), _MONTHS, name="proportion")


def reservoir() -> pd.DataFrame:
    """The month-end `volume` of a reservoir that holds 500, and each month's `inflow`."""
    inflow = 26 * np.exp(0.6 * _SEASON + _persistent_noise(0.5, 0.3))
    outflow_noise = np.random.default_rng(1).normal(size=len(inflow))
    volumes = [250.0]
    for month_inflow, noise in zip(inflow, outflow_noise, strict=True):
        outflow = 10 + 0.08 * volumes[-1] + noise
        volumes.append(min(volumes[-1] + month_inflow - outflow, 500))
    return pd.DataFrame({"volume": volumes[1:], "inflow": inflow}, _MONTHS)


def _persistent_noise(persistence: float, deviation: float) -> np.ndarray:
    shocks = np.random.default_rng(0).normal(0, deviation, len(_MONTHS))
    return np.convolve(shocks, persistence ** np.arange(len(shocks)))[: len(shocks)]
