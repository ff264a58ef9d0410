"""Score `auto` on records with shocks and with gaps.

    python -m tests.benchmarks.records rates RATES.csv           # series,month,value
    python -m tests.benchmarks.records gaps RESERVOIRS.csv       # series,month,storage

docs/benchmarks.md describes the origins, what counts as a shock, and the gaps that are made.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import special

from betaarma_core import GapWarning, auto, figures_of_merit
from tests.data import FIGURES


def origins(y):
    return range(len(y) - 12, 95, -13)[:12]


def scored(past, came, **options):
    limits = auto(past, 12, 1, **options).interval(0.9)
    first = figures_of_merit(came[:1], limits.lower[:1], limits.upper[:1], 0.9)["coverage"]
    return figures_of_merit(came, limits.lower, limits.upper, 0.9) | {"next_month": first}


def is_after_shock(past):
    squares = pd.Series(np.diff(special.logit(past)) ** 2)
    return squares.ewm(halflife=3).mean().iloc[-1] > 4 * squares.mean()


def rates(table):
    rows = pd.DataFrame(
        {"series": name, "shock": is_after_shock(y[:n]), **scored(y[:n], y[n : n + 12])}
        for name, y in table.groupby("series").value.apply(np.array).items()
        for n in origins(y)
    )
    peers = pd.read_csv(FIGURES / "rate_scores.csv").pivot(index="series", columns="model")
    chronos = peers.xs("chronos-2", axis=1, level="model")
    ratios = rows.groupby("series").interval_score.mean() / chronos.interval_score
    print(f"ratio to Chronos-2 {np.exp(np.log(ratios).mean()):.3f}, better on {(ratios < 1).sum()}")
    print(f"coverage {rows.coverage.mean():.3f}, and Chronos-2's {chronos.coverage.mean():.3f}")
    print(f"after {rows.shock.sum()} shocks in {len(rows)}: {rows.coverage[rows.shock].mean():.3f}")


def with_gaps(past, rng):
    lost, third = rng.random(len(past)) < 0.1, len(past) // 3
    lost[third : third + 24] = lost[-15:-6] = True
    lost[[0, -1]] = False
    return np.where(lost, np.nan, past)


def gaps(table):
    warnings.simplefilter("ignore", GapWarning)
    rng, rows = np.random.default_rng(0), []
    for name, y in table.groupby("series").storage.apply(np.array).items():
        for n in origins(y)[::3]:
            for record, past in (("whole", y[:n]), ("with gaps", with_gaps(y[:n], rng))):
                for reservoir in (True, False):
                    figures = scored(past, y[n : n + 12], bounds=(0, 1), reservoir=reservoir)
                    rows.append({"series": name, "record": record, "pooled": reservoir, **figures})
    means = pd.DataFrame(rows).groupby(["pooled", "record", "series"]).mean()
    means["log_score"] = np.log(means.interval_score)
    means = means.groupby(["pooled", "record"]).mean()
    means["ratio"] = np.exp(means.log_score - means.log_score.xs("whole", level="record"))
    print(means[["ratio", "coverage", "next_month"]].round(3))


if __name__ == "__main__":
    {"rates": rates, "gaps": gaps}[sys.argv[1]](pd.read_csv(sys.argv[2]))
