"""Checks that warn without stopping a run. Each check says what it found in a sentence."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pipeline.errors import some
from pipeline.methods import main_level
from pipeline.validation.finding import Finding
from pipeline.warehouse.repository import SeriesStore

SIGNIFICANCE = 0.05
_RECENT_MONTHS = 36
_FEWEST_MONTHS = 12
_DRIFT_SIGNIFICANCE = 0.01


def convergence(store: SeriesStore) -> Finding:
    stopped = store.query("SELECT origin FROM models WHERE NOT converged ORDER BY origin")
    if len(stopped):
        return Finding(False, f"The fit did not converge at {some(stopped['origin'])}.")
    return Finding(True, "Every fit reached a maximum.")


def autocorrelation(store: SeriesStore, origin: pd.Period) -> Finding:
    test = store.query("FROM diagnostics WHERE origin = ? AND test = 'ljung_box'", origin)
    if test.empty:
        return Finding(False, f"There is no model at {origin} to test.")
    p_value, lags = test["p_value"].iloc[0], test["lags"].iloc[0]
    if np.isnan(p_value):
        return Finding(False, f"At {origin} the series is too short to test the model's residuals.")
    passed = bool(p_value >= SIGNIFICANCE)
    verdict = "pass a test for autocorrelation" if passed else "are autocorrelated"
    return Finding(
        passed,
        f"At {origin} the residuals of the model behind the paper's intervals {verdict} "
        f"(Ljung-Box on {lags} lags, p = {p_value:.2g}). auto does not use that model.",
    )


def completeness(store: SeriesStore, methods: Sequence[str], origins: list[pd.Period]) -> Finding:
    failed = store.query("FROM attempts WHERE error IS NOT NULL ORDER BY origin, step")
    failed = failed[failed["origin"].isin(origins) & failed["step"].isin([*methods, "model"])]
    if not failed["step"].isin(methods).any():
        return Finding(True, "Every method gave a result.")
    causes = (
        f"No result from {some(rows['step'].unique())} "
        f"at {some(rows['origin'].unique(), 4)}: {error}"
        for error, rows in failed.groupby("error", sort=False)
    )
    return Finding(False, " ".join(list(causes)[:3]))


class Drift(NamedTuple):
    months: int
    level: float
    next_month: float
    overall: float
    passed: bool

    @property
    def is_close(self) -> bool:
        """Whether both coverages are near the level. With few months, `passed` says little."""
        return max(abs(self.next_month - self.level), abs(self.overall - self.level)) <= 0.1


def recent_coverage(outcomes: pd.DataFrame) -> Drift | None:
    """Test one method's recent coverage against its level, one month ahead and overall.

    The tests are binomial. Longer forecasts overlap, and one drought makes dozens of them miss, so
    the overall test counts one trial per quarter.
    """
    level, targets = main_level(outcomes["level"].unique()), outcomes["target"].array.asi8
    recent = np.isin(targets, np.unique(targets)[-_RECENT_MONTHS:])
    rows = outcomes[recent & (outcomes["level"] == level)]
    if (months := rows["target"].nunique()) < _FEWEST_MONTHS:
        return None
    next_month, overall = rows["covered"][rows["horizon"] == 1].mean(), rows["covered"].mean()
    passed = _plausible(next_month, months, level) and _plausible(overall, months // 3, level)
    return Drift(months, level, next_month, overall, passed)


def coverage_drift(outcomes: pd.DataFrame, method: str) -> Finding:
    if (drift := recent_coverage(outcomes[outcomes["method"] == method])) is None:
        return Finding(True, "Too few months have been scored to judge drift.")
    if not drift.passed:
        verdict = "so they have drifted from their level"
    elif drift.is_close:
        verdict = "which is close to their level"
    else:
        verdict = "which is far from their level, but could be chance over so few months"
    return Finding(
        drift.passed,
        f"Over the last {drift.months} months, {method}'s {100 * drift.level:g}% intervals held "
        f"{drift.next_month:.0%} of the time one month ahead and {drift.overall:.0%} over all "
        f"horizons, {verdict}.",
    )


def _plausible(share: float, trials: int, level: float) -> bool:
    """Whether a two-sided binomial test accepts that share of intervals holding at `level`."""
    # SciPy is slow to import, so it waits until it is needed.
    from scipy.special import bdtr

    held = round(share * trials)
    tail = min(bdtr(held, trials, level), bdtr(trials - held, trials, 1 - level))
    return bool(2 * tail >= _DRIFT_SIGNIFICANCE)
