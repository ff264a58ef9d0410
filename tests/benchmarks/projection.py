"""Backtest the projection: python -m tests.benchmarks.projection [FOLDER]

FOLDER may hold cantareira_2000.csv (month, volume_end_pct, inflow_m3s), and practice_flows.csv
(series, month, storage, capacity, inflow, storage_unit, inflow_unit).
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from betaarma_core import auto, brier_score, figures_of_merit, project
from betaarma_core.foundation.bounds import from_fractions, to_fractions
from tests.data import CANTAREIRA, FIGURES, ROOT, by_month

FIRST_ORIGIN = 96
THRESHOLDS = (60, 40, 30, 20)
PER_DAY = {"cfs": 86_400 / 43_560, "m3/s": 0.0864}  # acre-feet and hm³


def backtest(volume, inflow, scale, step=1, means=None, with_auto=True):
    """A row for each kind of forecast, origin and horizon."""
    tables, bounds = [], scale["bounds"]
    for origin in range(FIRST_ORIGIN, len(volume), step):
        past, came = volume.iloc[:origin], volume.iloc[origin : origin + 12]
        base = project(past, inflow, len(came), origin, pooling=False, **scale)
        kinds = {
            "projection": base.interval(),
            "given inflow": base.what_if(inflow[came.index]).interval(),
        }
        if bounds == CANTAREIRA["bounds"]:
            kinds["projection"][list(THRESHOLDS)] = np.transpose(
                [base.probability_below(threshold) for threshold in THRESHOLDS]
            )
        if with_auto:
            limits = auto(to_fractions(past.to_numpy(), bounds), len(came), origin).interval()
            kinds["auto"] = limits.apply(lambda c, p=past: from_fractions(c.to_numpy(), bounds, p))
        if means is not None:
            kinds["means"] = base.monthly_means(means.iloc[:origin]).interval()
        facts = {"target": came.index, "dry": past.iloc[-1] < past.quantile(0.25)}
        facts |= {f"usual {t}": (past < t).mean() for t in THRESHOLDS}
        for kind, rows in kinds.items():
            actual = (means if kind == "means" else volume)[came.index].to_numpy()
            tables.append(rows.reset_index().assign(kind=kind, actual=actual, **facts))
    return dict(list(pd.concat(tables).groupby("kind")))


def merit(rows):
    return figures_of_merit(rows.actual, rows.lower, rows.upper, 0.9, rows.point)


def summary(name, rows, reference):
    figures, drought = merit(rows), rows[rows.target.dt.year.isin([2013, 2014, 2015])]
    parts = {f"h={h}": rows[rows.horizon == h] for h in (1, 3, 6, 12)} | {"dry": rows[rows.dry]}
    line = {"series": name, "ratio": figures["interval_score"] / reference}
    line |= {key: figures[key] for key in ("coverage", "below", "above")}
    line |= {key: merit(part)["coverage"] for key, part in parts.items() if len(part)}
    if name.startswith("Cantareira") and len(drought):
        line |= {f"2013-15 {key}": merit(drought)[key] for key in ("below", "above")}
    return line


def against_auto(name, found):
    scores = merit(found["auto"])
    line = summary(name, found["projection"], scores["interval_score"])
    return (
        line
        | {"auto's coverage": scores["coverage"]}
        | given_inflow(found, scores["interval_score"])
    )


def given_inflow(found, reference):
    scores = merit(found["given inflow"])
    return {
        "given: ratio": scores["interval_score"] / reference,
        "given: coverage": scores["coverage"],
    }


def details(name, found):
    errors = {kind: round(merit(rows)["mae"], 2) for kind, rows in found.items()}
    print(f"{name}: mean error {errors}; given inflow", merit(found["given inflow"])["coverage"])
    rows = found["projection"]
    edges = [None, *THRESHOLDS, None]
    for top, bottom in zip(edges, edges[1:], strict=False):  # noqa: RUF007
        happened = (rows.actual < (top or np.inf)) & (rows.actual >= (bottom or -np.inf))
        given = rows.get(top, 1) - rows.get(bottom, 0)
        usual = rows.get(f"usual {top}", 1) - rows.get(f"usual {bottom}", 0)
        scores = [f"{brier_score(chance, happened):.3f}" for chance in (given, usual)]
        print(f"  band {bottom} to {top}: Brier score {scores[0]}, of past frequency {scores[1]}")


def bundled(with_auto=True):
    flows = by_month(ROOT / "data" / "cantareira_flows.csv")
    means = by_month(ROOT / "data" / "cantareira_monthly_mean.csv").useful_volume_pct
    return backtest(flows.volume_end_pct, flows.inflow_m3s, CANTAREIRA, 1, means, with_auto)


def autoarima(series):
    peers = pd.read_csv(FIGURES / "peer_scores.csv").set_index(["series", "model"])
    return peers.interval_score[series, "AutoARIMA"] * np.ptp(CANTAREIRA["bounds"])


def practice(file):
    for name, rows in by_month(file).groupby("series"):
        capacity = rows.capacity.iloc[-1]
        scale = {"bounds": (0, capacity), "per_day": PER_DAY.get(rows.inflow_unit.iloc[0])}
        yield against_auto(name, backtest(rows.storage.clip(0, capacity), rows.inflow, scale, 5))


def main(folder=None):
    found = bundled()
    details("bundled", found)
    table = [
        summary("bundled ends", found["projection"], autoarima("cantareira_month_end"))
        | given_inflow(found, autoarima("cantareira_month_end")),
        summary("bundled means", found["means"], autoarima("cantareira")),
    ]
    if folder:
        long = by_month(Path(folder, "cantareira_2000.csv"))
        found = backtest(long.volume_end_pct, long.inflow_m3s, CANTAREIRA)
        details("from 2000", found)
        others = pd.DataFrame(practice(Path(folder, "practice_flows.csv")))
        mean = others.mean(numeric_only=True).to_dict() | {"series": "mean (ratio: geometric)"}
        mean |= np.exp(np.log(others[["ratio", "given: ratio"]]).mean()).to_dict()
        table += [against_auto("Cantareira from 2000", found), *others.to_dict("records"), mean]
    print(pd.DataFrame(table).round(3).to_string(index=False))


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "This leaves the range")
    main(*sys.argv[1:])
