"""Replay plans against the inflow that came: python -m tests.benchmarks.plans FILE [MONTHS]

FILE has the columns series, month, storage and inflow, as shares of the capacity. The origins are
those of tests/figures/safe_withdrawals.csv. With MONTHS, each origin sees only so many months.
"""

import sys
import warnings

import numpy as np
import pandas as pd

from betaarma_core import GapWarning, project
from tests.betaarma_core.plain import largest_steady_outflow, replayed_storage
from tests.data import FIGURES, by_month

HORIZON, CHANCE = 12, 0.9


def at_origin(rows, origin, months):
    past, came = rows.iloc[:origin].tail(months), rows.iloc[origin : origin + HORIZON]
    storage, start = past.storage.clip(0, 1), past.storage.iloc[-1]
    base = project(storage, past.inflow, HORIZON, origin)
    found = {
        "safe": base.safe_withdrawal(start / 2, HORIZON, CHANCE, throughout=True) or 0.0,
        "hindsight": largest_steady_outflow(start, came.inflow, start / 2, 1),
        "dry": start <= storage.iloc[::-12].quantile(0.2),
    }
    # The plan draws four fifths of the mean inflow, so that it neither spills nor fails too often.
    outflow = max(0.8 * past.inflow.mean(), 0)
    limits = base.what_if(outflow=outflow).interval(CHANCE)
    ends = replayed_storage(start, came.inflow - outflow, 1)
    found["below"] = (ends < limits.lower - 1e-9).mean()
    found["above"] = (ends > limits.upper + 1e-9).mean()
    # The saving is taken from the outflow that came, and the target is to end as it began.
    if saving := base.least_saving(min(start, 0.8), HORIZON, CHANCE):
        change = np.diff(np.r_[start, came.storage])
        saved = np.clip(came.inflow - change, 0, saving)
        found["saving held"] = replayed_storage(start, change + saved, 1)[-1] >= min(start, 0.8)
    return found


def pinball_loss(said, hindsight):
    return np.maximum((1 - CHANCE) * (hindsight - said), CHANCE * (said - hindsight))


def main(file, months=10_000):
    reservoirs = dict(list(by_month(file).groupby("series")))
    cases = pd.read_csv(FIGURES / "safe_withdrawals.csv")
    found = [at_origin(reservoirs[c.series], c.origin, int(months)) for c in cases.itertuples()]
    cases = cases.join(pd.DataFrame(found))
    print(f"{cases.series.nunique()} reservoirs, {len(cases)} origins, {cases.dry.sum()} dry")
    for label, said in (("now", cases.safe), ("release 32dbd99", cases.said)):
        held = said <= cases.hindsight
        loss, before = (
            pinball_loss(amounts, cases.hindsight).groupby(cases.series).mean()
            for amounts in (said, cases.said)
        )
        print(
            f"safe withdrawal, {label}: held {held.mean():.3f}, from dry origins "
            f"{held[cases.dry].mean():.3f}, on the worst reservoir "
            f"{held.groupby(cases.series).mean().min():.2f}, "
            f"loss {np.exp(np.log(loss / before).mean()):.3f}"
        )
    print(f"a planned outflow: {cases.below.mean():.3f} below, {cases.above.mean():.3f} above")
    saved = cases["saving held"].dropna()
    print(f"least saving: held {saved.mean():.3f} of {len(saved)}")


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "This leaves the range")
    warnings.simplefilter("ignore", GapWarning)
    main(*sys.argv[1:])
