"""Measures speed, side by side: python -m tests.benchmarks.speed [PART ...]

The parts are refits, commands, release, branch and many by default; five_hundred, autoarima and
study when named.
"""

import os
import sys
import tempfile
from pathlib import Path

import pandas as pd

from pipeline.methods import METHODS
from tests.benchmarks.refits import refits
from tests.benchmarks.timing import betaarma, in_turns, python
from tests.data import ROOT, reservoir
from tests.releases import RELEASES, unpack

FIRST_CALL = """
from betaarma_core import BetaARMA
model = BetaARMA(ar=1)
y = model.simulate(120, {"alpha": 0.1, "ar1": 0.8, "precision": 100}, seed=1)
model.fit(y).interval(12, method="bca", level=0.9, seed=1)
"""
LOOP = """
import sys, pandas, betaarma_core
for _, values in pandas.read_csv(sys.argv[1]).groupby("dam").value:
    for origin in range(96, 121):
        betaarma_core.auto(values.to_numpy()[:origin] / 100, 12, 0).intervals([0.8, 0.9, 0.95])
"""
# From the 96th month to the 120th, as ours. The padding is only scored against, never fitted.
AUTOARIMA = """
import sys, pandas, statsforecast.models
table = pandas.read_csv(sys.argv[1]).rename(columns={"dam": "unique_id", "value": "y"})
table = pandas.concat([table, table.groupby("unique_id").tail(12)])[["unique_id", "y"]]
table["ds"] = table.groupby("unique_id").cumcount()
engine = statsforecast.StatsForecast([statsforecast.models.AutoARIMA(season_length=12)], 1, -1)
engine.cross_validation(12, table, n_windows=25, level=[80, 90, 95])
"""
WITHOUT_INFLOW = f"""
[[series]]
name = "cantareira"
input = '{ROOT / "data/cantareira_monthly_mean.csv"}'
bounds = [-29.27, 100]
model = {{ ar = 4 }}
thresholds = {{ Attention = 60, Alert = 40, Restriction = 30, Special = 20 }}
"""


def commands(folder):
    home, late = folder / "bundled", folder / "late"
    print("first run, compiling:", betaarma(home, "run", NUMBA_CACHE_DIR=str(folder / "kernels")))
    betaarma(late, "run", "--through", "2026-09")
    print("one new month:", betaarma(late, "run"))
    for command in ("run", "what-if --inflow-percent 70", "case-study"):
        print(f"{command}:", betaarma(home, *command.split()))
    print("sql:", betaarma(home, "sql", "FROM latest_forecast"), flush=True)


def release(folder):
    old, ten = unpack(RELEASES[1], folder / "release"), ",".join(METHODS.keys() - {"projection"})

    def both(label, rounds, call):
        in_turns(f"{label}, now and then", rounds, lambda n: call(ROOT, n), lambda n: call(old, n))

    def first_call(code, n):
        return python("-c", FIRST_CALL, code=code, NUMBA_CACHE_DIR=f"{folder}/cold{code.name}{n}")

    both("first library call", 3, first_call)
    for code in (ROOT, old):
        betaarma(folder / f"warm{code.name}", "run", code=code)
    both("nothing new", 5, lambda code, _: betaarma(folder / f"warm{code.name}", "run", code=code))
    both(
        "ten methods",
        3,
        lambda code, n: betaarma(folder / f"{code.name}{n}", "run", "--methods", ten, code=code),
    )


def branch(folder):
    (config := folder / "plain.toml").write_text(WITHOUT_INFLOW)
    betaarma(folder / "warm", "run", "--through", "2018-01")
    for label in ("first run", "nothing new"):
        in_turns(
            f"{label}, with and without the projection",
            3,
            lambda n: betaarma(folder / f"with{n}", "run"),
            lambda n: betaarma(folder / f"without{n}", "run", "--config", config),
        )


def long_file(folder, count):
    """Made-up reservoirs of 120 months, so with 25 origins each."""
    dams = {f"lake{number}": reservoir(120, number) for number in range(count)}
    pd.concat(dams, names=["dam"]).to_csv(file := folder / f"{count}.csv")
    return file


def run_many(file, home):
    command = ["run", "--input", file, "--series-column", "dam", "--methods", "auto"]
    return betaarma(file.with_name(f"{file.stem}-{home}"), *command)


def many(folder):
    one, forty = long_file(folder, 1), long_file(folder, 40)
    run_many(one, 0)
    in_turns(
        "40 series, and a loop over auto",
        2,
        lambda n: run_many(forty, n),
        lambda _: python("-c", LOOP, forty, OPENBLAS_NUM_THREADS="1"),
    )
    in_turns("nothing new, 40 and 1", 5, lambda _: run_many(forty, 0), lambda _: run_many(one, 0))


def five_hundred(folder):
    for label in ("first run", "nothing new"):
        few, all_ = (run_many(long_file(folder, count), 0) for count in (50, 500))
        ratios = " and ".join(
            f"{large / small:.2f}" for small, large in zip(few, all_, strict=True)
        )
        print(f"{label}: 50 series {few}; 500 series {all_}. Ratios {ratios}.", flush=True)


def autoarima(folder):
    program, forty = ROOT / ".venv-statsforecast/bin/python", long_file(folder, 40)
    if not program.exists():
        sys.exit("Run `make statsforecast` first, which installs it.")
    in_turns(
        "40 series, by AutoARIMA and by ours",
        1,
        lambda _: python("-c", AUTOARIMA, forty, program=program, OPENBLAS_NUM_THREADS="1"),
        lambda _: run_many(forty, "peer"),
    )


def study(folder):
    print("study --full:", betaarma(folder, "study", "--full"))


if __name__ == "__main__":
    usual = refits, commands, release, branch, many
    parts = {part.__name__: part for part in (*usual, five_hundred, autoarima, study)}
    print(f"{os.cpu_count()} cores")
    for part in [parts[name] for name in sys.argv[1:]] or usual:
        with tempfile.TemporaryDirectory() as scratch:
            part(Path(scratch))
