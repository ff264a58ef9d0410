"""Measures speed, side by side: python -m tests.benchmarks.speed [PART ...]

The parts are refits, commands, library, release, runs, pages, sliders, ensemble, branch and many by
default; growth, five_hundred, release_five_hundred, autoarima and study when named.
"""

import os
import sys
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd

from tests.benchmarks.refits import refits
from tests.benchmarks.timing import Cost, betaarma, in_turns, python
from tests.data import ROOT, reservoir, water_balance
from tests.releases import RELEASES, unpack

MEANS = ROOT / "data/cantareira_monthly_mean.csv"
ONE_THREAD = {"NUMBA_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
LIBRARY_CALLS = {
    "auto on 375 months": "auto(long, 12, 0).interval()",
    "project": "betaarma_core.project(dam.volume, dam.inflow, 12, 0, bounds=(0, 500))",
    "bca of βAR(4)": "ar4.interval(12, 'bca', seed=0)",
    "bca of βARMA(1,1)": "arma.interval(12, 'bca', seed=0)",
}
TIMED_CALL = """
import statistics, sys, timeit, pandas
import betaarma_core, betaarma_core.datasets, numpy
from betaarma_core import BetaARMA, auto
y = (pandas.read_csv(sys.argv[2]).useful_volume_pct.to_numpy() + 29.27) / 129.27
long, dam = numpy.resize(y, 375), betaarma_core.datasets.reservoir()
ar4, arma = BetaARMA(4).fit(y), BetaARMA(1, 1).fit(y)
times = timeit.repeat(sys.argv[1], number=1, repeat=15, globals=globals())
open(sys.argv[3], "w").write(str(statistics.median(times)))
"""
FIRST_FIT = """
from betaarma_core import BetaARMA, datasets
BetaARMA({orders}).fit(datasets.proportions()).interval(12, "bca", seed=1)
"""
DAMS = """
methods = ["auto"]
first_origin = 117
[[series]]
name = "all"
input = "{count}.csv"
series_column = "dam"
value_column = "volume"
unit = "hm3"
capacity = "500 hm3"
thresholds = {{ Low = 200 }}
{inflow}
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
input = '{MEANS}'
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


def beside_release(folder):
    """A function that times `call(code, round)` under today's code and the last release's."""
    old = unpack(RELEASES[max(RELEASES)], folder / "release")
    for code in (ROOT, old):  # compiles its kernels
        betaarma(folder / f"warm{code.name}", "run", "--through", "2013-01", code=code)

    def both(label, rounds, call, unit="s"):
        now, then = (partial(call, code) for code in (ROOT, old))
        in_turns(f"{label}, now and in the last release", rounds, now, then, unit)

    return both


def library(folder):
    both = beside_release(folder)
    for label, call in LIBRARY_CALLS.items():
        both(label, 7, lambda code, _, call=call: library_call(call, code), "ms")
    pooled = library_call("betaarma_core.pooled(long, 12, 0).interval()", ROOT)
    print(f"pooled on 375 months: {pooled.seconds:.2f} ms")

    def first_fit(orders, code, _):
        empty = tempfile.mkdtemp(dir=folder)
        return python("-c", FIRST_FIT.format(orders=orders), code=code, NUMBA_CACHE_DIR=empty)

    for orders in ("ar=2", "ar=1, ma=1"):
        both(f"the first fit and bca interval with {orders}", 2, partial(first_fit, orders))


def pages(folder):
    """What it adds to a run with nothing new, that its pages must be written again."""
    both = beside_release(folder)
    for count, inflow in ((20, ""), (4, 'inflow_column = "inflow"\ninflow_unit = "m3/s"')):
        dams = {f"lake{number}": water_balance(120, number) for number in range(count)}
        pd.concat(dams, names=["dam"]).to_csv(folder / f"{count}.csv")
        (config := folder / f"{count}.toml").write_text(DAMS.format(count=count, inflow=inflow))

        def added(code, _, config=config):
            home = folder / f"{config.stem}{code.name}"
            run = partial(betaarma, home, "run", "--config", config, code=code, **ONE_THREAD)
            if not home.exists():
                run()
            for page in home.glob("reports/lake*/*/report.html"):
                page.unlink()
            return Cost(run().seconds - run().seconds, 0)

        both(f"the pages of {count} series {'with' if inflow else 'without'} sliders", 2, added)


def sliders(folder):
    """The bundled series' page, whose withdrawal makes it the slowest, and its first run."""
    both = beside_release(folder)

    def first_run(code, number):
        return betaarma(folder / f"{code.name}{number}", "run", code=code)

    def page(code, _):
        for file in (folder / f"{code.name}0").glob("reports/*/*/report.html"):
            file.unlink()
        return Cost(first_run(code, 0).seconds - first_run(code, 0).seconds, 0)

    both("bundled, first run", 2, first_run)
    both("bundled, its page", 5, page)


def release(folder):
    both = beside_release(folder)
    small = long_file(folder, 1)
    both("check", 9, lambda code, _: python("-m", "pipeline", "check", small, code=code))
    for label in ("bundled, first run", "bundled, nothing new"):
        both(label, 3, lambda code, n: betaarma(folder / f"{code.name}{n}", "run", code=code))
    for count in (1, 40):
        run = partial(run_as, long_file(folder, count))
        both(f"{count} series, first run on one thread", 2, partial(run, **ONE_THREAD))
        both(f"{count} series, nothing new", 5, lambda code, _, run=run: run(code, 0))


def runs(folder):
    """A first run, a new month and a run with nothing new, beside the last release."""
    both = beside_release(folder)
    for label, count, as_entries in (
        ("1 series", 1, False),
        ("a file of 40", 40, False),
        ("40 entries", 40, True),
    ):
        for what, months in (("first run", 120), ("a new month", 121), ("nothing new", 121)):
            if as_entries:
                run = partial(run_entries, entries(folder, count, months))
            else:
                run = partial(run_as, long_file(folder, count, months))
            both(f"{label}, {what}", 5 if count == 1 else 2, run)


def entries(folder, count, months):
    """The same reservoirs as in `long_file`, each in a file and an entry of its own."""
    text = 'methods = ["auto"]\n'
    for number in range(count):
        reservoir(months, number).to_csv(folder / f"lake{number}.csv")
        text += f'[[series]]\nname = "lake{number}"\ninput = "lake{number}.csv"\n'
    (config := folder / f"{count}.toml").write_text(text)
    return config


def run_entries(config, code, number):
    home = config.with_name(f"entries-{config.stem}-{code.name}{number}")
    return betaarma(home, "run", "--config", config, code=code)


def growth(folder):
    """The time for each entry, which stays level if the cost is linear in their number."""
    for count in (10, 20, 40):
        costs = [run_entries(entries(folder, count, months), ROOT, 0) for months in (120, 121, 121)]
        first, new, same = (f"{cost.seconds / count:.2f} s" for cost in costs)
        print(f"{count} entries, each: first run {first}, new month {new}, nothing new {same}")


def ensemble(folder):
    """`what-if` with every year of a long record as a trace, beside a plain one."""
    water_balance(95 * 12, start="1930-01").to_csv(file := folder / "long.csv")
    (config := folder / "long.toml").write_text('first_origin = 1140\nmethods = ["projection"]')
    columns = ["--value-column", "volume", "--capacity", "500 hm3", "--unit", "hm3"]
    flows = ["--inflow-column", "inflow", "--inflow-unit", "m3/s"]
    betaarma(home := folder / "long", "run", "--config", config, "--input", file, *columns, *flows)
    in_turns(
        "what-if with 95 traces, and plain",
        5,
        lambda _: betaarma(home, "what-if", "--inflow-history"),
        lambda _: betaarma(home, "what-if"),
    )


def release_five_hundred(folder):
    """With one origin each: a first run of 25 each would take the last release 12 minutes."""
    both, run = beside_release(folder), partial(run_as, long_file(folder, 500, months=96))
    both("500 series, first run", 1, run)
    both("500 series, nothing new", 5, lambda code, _: run(code, 0))


def run_as(file, code, number, **environment):
    return run_many(file, f"{code.name}{number}", code=code, **environment)


def library_call(call, code):
    """In milliseconds, on one thread."""
    with tempfile.NamedTemporaryFile("r") as result:
        python("-c", TIMED_CALL, call, MEANS, result.name, code=code, **ONE_THREAD)
        return Cost(1000 * float(result.read()), 0)


def branch(folder):
    """What the projection adds to the bundled series' first run."""
    (config := folder / "plain.toml").write_text(WITHOUT_INFLOW)

    def added(code, n):
        whole = betaarma(
            folder / f"with{code.name}{n}", "run", "--methods", "auto,projection", code=code
        )
        plain = betaarma(
            folder / f"without{code.name}{n}",
            "run",
            "--methods",
            "auto",
            "--config",
            config,
            code=code,
        )
        return Cost(whole.seconds - plain.seconds, 0)

    beside_release(folder)("what the projection adds", 3, added)


def long_file(folder, count, months=120):
    """Made-up reservoirs. 120 months give 25 origins each."""
    dams = {f"lake{number}": reservoir(months, number) for number in range(count)}
    pd.concat(dams, names=["dam"]).to_csv(file := folder / f"{count}.csv")
    return file


def run_many(file, home, **how):
    command = ["run", "--input", file, "--series-column", "dam", "--methods", "auto"]
    return betaarma(file.with_name(f"{file.stem}-{home}"), *command, **how)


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
    usual = refits, commands, library, release, runs, pages, sliders, ensemble, branch, many
    parts = {
        part.__name__: part
        for part in (*usual, growth, five_hundred, release_five_hundred, autoarima, study)
    }
    print(f"{os.cpu_count()} cores")
    for part in [parts[name] for name in sys.argv[1:]] or usual:
        with tempfile.TemporaryDirectory() as scratch:
            part(Path(scratch))
