"""Backtest the paper's βAR(4) beside `model = "seasonal"`: python -m tests.benchmarks.models [FILE]

FILE holds further series as `series,month,value`, with values in (0, 1).
"""

import sys
import warnings

import numpy as np
import pandas as pd

from betaarma_core import BetaARMAError, BetaARMAWarning, figures_of_merit
from pipeline.methods.models import fit_model
from tests.benchmarks.accuracy import FIRST_ORIGIN
from tests.data import cantareira

MODELS = {"βAR(4)": {"ar": 4}, "seasonal": "seasonal"}
METHODS = ("qbeta", "predictive")


def backtest(y, step):
    """Origins at which either model fails are left out for both, and counted."""
    tables, failed = [], 0
    for origin in range(FIRST_ORIGIN, len(y), step):
        ahead = min(12, len(y) - origin)
        try:
            tables += [
                fit_model(setting, y[:origin])
                .intervals(ahead, METHODS, seed=origin)
                .assign(model=name, actual=np.tile(y[origin : origin + ahead], len(METHODS)))
                for name, setting in MODELS.items()
            ]
        except BetaARMAError:
            failed += 1
    return pd.concat(tables), failed


def scores(y, step):
    rows, failed = backtest(y, step)
    merit = {
        key: figures_of_merit(group.actual, group.lower, group.upper, 0.9)
        for key, group in rows.groupby(["method", "model"])
    }
    found = {"failed": failed}
    for method in METHODS:
        plain, seasonal = (merit[method, name] for name in MODELS)
        found[f"{method} ratio"] = seasonal["interval_score"] / plain["interval_score"]
        found |= {f"{method} {name}": merit[method, name]["coverage"] for name in MODELS}
    return pd.Series(found)


def main(files):
    warnings.simplefilter("ignore", BetaARMAWarning)
    table = {"cantareira": scores(cantareira(), 1)}
    for file in files:
        by_series = {
            name: scores(y.to_numpy(), 5) for name, y in pd.read_csv(file).groupby("series").value
        }
        others = pd.DataFrame(by_series).T
        mean = others.mean()
        mean.update(np.exp(np.log(others.filter(like="ratio")).mean()))
        table |= by_series | {"mean (ratio: geometric)": mean}
    print(pd.DataFrame(table).T.round(3).to_string())


if __name__ == "__main__":
    main(sys.argv[1:])
