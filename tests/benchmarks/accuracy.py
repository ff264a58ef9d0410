"""Backtest `auto` on the origins of the peers' scores: python -m tests.benchmarks.accuracy [FILE]

FILE holds further series as `series,month,value`, with values in (0, 1).
"""

import sys
import time

import numpy as np
import pandas as pd

from betaarma_core import auto, figures_of_merit
from tests.data import FIGURES, cantareira

FIRST_ORIGIN = 96


def backtest(y, step):
    tables = []
    for origin in range(FIRST_ORIGIN, len(y), step):
        table = auto(y[:origin], 12, seed=origin).intervals([0.8, 0.9, 0.95])
        table = table[origin + table.horizon <= len(y)]
        dry = y[origin - 1] < np.quantile(y[:origin], 0.25)
        tables.append(table.assign(actual=y[origin + table.horizon - 1], dry=dry))
    return pd.concat(tables)


def merit(rows, level):
    rows = rows[rows.level == level]
    return figures_of_merit(rows.actual, rows.lower, rows.upper, level)


def scores(name, y, step, peers):
    started = time.perf_counter()
    rows = backtest(y, step)
    return {
        "series": name,
        "n": (rows.level == 0.9).sum(),
        "score ratio": merit(rows, 0.9)["interval_score"] / peers.get(name, np.nan),
        **{f"{level:.0%}": merit(rows, level)["coverage"] for level in (0.8, 0.9, 0.95)},
        **{f"h={h}": merit(rows[rows.horizon == h], 0.9)["coverage"] for h in (1, 6, 12)},
        "dry": merit(rows[rows.dry], 0.9)["coverage"] if rows.dry.any() else np.nan,
        "seconds": time.perf_counter() - started,
    }


def main(files):
    peers = pd.read_csv(FIGURES / "peer_scores.csv").query("model == 'AutoARIMA'")
    peers = peers.set_index("series").interval_score
    table = [scores("cantareira", cantareira(), 1, peers)]
    for file in files:
        groups = pd.read_csv(file).groupby("series").value
        others = pd.DataFrame([scores(name, y.to_numpy(), 5, peers) for name, y in groups])
        mean = others.mean(numeric_only=True).to_dict()
        mean["score ratio"] = np.exp(np.log(others["score ratio"]).mean())
        table += [*others.to_dict("records"), {**mean, "series": "mean (ratio: geometric)"}]
    print(pd.DataFrame(table).round(3).to_string(index=False))


if __name__ == "__main__":
    main(sys.argv[1:])
