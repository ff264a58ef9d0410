"""Score `pooled` and `auto` on regions that the network has not seen.

    python -m tests.benchmarks.pooling RESERVOIRS.csv

For each region in turn, a network is trained on the others. The ratios are to `auto` without
pooling. Chronos-2's stored scores exist for the reservoirs that docs/pooling.md describes.
"""

import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

from betaarma_core import auto, figures_of_merit, pooled
from betaarma_core.pooling.training import make_examples, read_reservoirs, train
from tests.data import FIGURES

METHODS = {
    "pooled": lambda past: pooled(past, 12, 1, bounds=(0, 1)),
    "auto, reservoir": lambda past: auto(past, 12, 1, bounds=(0, 1), reservoir=True),
    "auto": lambda past: auto(past, 12, 1, bounds=(0, 1)),
}


def scores(reservoir):
    y = reservoir.shares
    origins = range(len(y) - 12, 95, -13)[:12]
    actual = np.concatenate([y[n : n + 12] for n in origins])
    for history, months in (("all", len(y)), ("48", 48)):
        for name, method in METHODS.items():
            rows = pd.concat([method(y[:n][-months:]).interval(0.9) for n in origins])
            figures = figures_of_merit(actual, rows.lower, rows.upper, 0.9)
            yield {"series": reservoir.name, "history": history, "model": name, **figures}


def main(file):
    reservoirs = read_reservoirs(Path(file))
    regions, examples, rows = (
        {one.name: one.region for one in reservoirs},
        make_examples(reservoirs, 0),
        [],
    )
    for region in sorted(set(regions.values())):
        network = train(examples.without(region), 0)
        with mock.patch.object(
            sys.modules[pooled.__module__], "trained_network", lambda n=network: n
        ):
            rows += [row for one in reservoirs if one.region == region for row in scores(one)]
    stored = pd.concat(
        pd.read_csv(FIGURES / f"reservoir_scores{suffix}.csv").assign(history=history)
        for suffix, history in (("", "all"), ("_48", "48"))
    )
    stored = stored[~stored.model.isin(["auto", "projection"])]
    table = pd.concat([pd.DataFrame(rows), stored]).set_index(["history", "series"])
    alone = table.query("model == 'auto'").interval_score
    table["log_ratio"] = np.log(table.interval_score / alone.reindex(table.index).to_numpy())
    table = table.reset_index().assign(region=lambda rows: rows.series.map(regions))
    by_region = np.exp(table.pivot_table("log_ratio", ["history", "model"], "region"))
    means = table.groupby(["history", "model"])[["log_ratio", "coverage"]].mean()
    print(
        by_region.assign(all=np.exp(means.log_ratio), coverage=means.coverage).round(3).to_string()
    )


if __name__ == "__main__":
    main(sys.argv[1])
