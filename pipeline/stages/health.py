"""Checks that warn without stopping a run. Each says what it found in one sentence."""

from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtr

from pipeline.errors import some
from pipeline.settings import METHODS, SeriesSettings
from pipeline.stages.origins import Scope, newest_origin, origins
from pipeline.stages.score import outcomes
from pipeline.store.working import SeriesStore

GRACE_DAYS = 10
_SIGNIFICANCE = 0.05
_RECENT_MONTHS = 36
_FEWEST_MONTHS = 12
_DRIFT_SIGNIFICANCE = 0.01


class Finding(NamedTuple):
    passed: bool
    message: str
    severe: bool = False  # the run has not done what was asked


def of_models(store: SeriesStore, series: SeriesSettings, scope: Scope) -> dict[str, Finding]:
    return {
        "converged": convergence(store),
        "uncorrelated_residuals": autocorrelation(store, newest_origin(store, scope.through)),
    }


def of_forecasts(store: SeriesStore, series: SeriesSettings, scope: Scope) -> dict[str, Finding]:
    months = [origin.month for origin in origins(store, series, scope)]
    methods = scope.methods or series.methods
    return {
        "newest_complete": completeness(store, methods, months[-1:])._replace(severe=True),
        "backtest_complete": completeness(store, methods, months[:-1]),
    }


def freshness(newest: pd.Period | None, today: date) -> Finding:
    """Last month's value is due a few days into this one."""
    due = pd.Period(today - timedelta(days=GRACE_DAYS), "M") - 1
    if newest is None:
        return Finding(False, "There is no data yet.")
    if newest < due:
        return Finding(False, f"The data ends in {newest}, but {due} was due by {today}.")
    return Finding(True, f"The data ends in {newest}, which is current on {today}.")


def convergence(store: SeriesStore) -> Finding:
    stopped = store.query("SELECT origin FROM models WHERE NOT converged ORDER BY origin")
    if len(stopped):
        return Finding(False, f"The fit did not converge at {some(stopped['origin'])}.")
    return Finding(True, "Every fit reached a maximum.")


def autocorrelation(store: SeriesStore, origin: pd.Period) -> Finding:
    test = store.query("FROM diagnostics WHERE origin = ? AND test = 'ljung_box'", origin)
    if test.empty:
        return Finding(False, f"There is no model at {origin} to test.")
    p_value = test["p_value"].iloc[0]
    passed = bool(p_value >= _SIGNIFICANCE)
    verdict = "show no autocorrelation" if passed else "are autocorrelated"
    return Finding(
        passed,
        f"At {origin} the residuals of the model behind the paper's intervals {verdict} "
        f"(Ljung-Box p = {p_value:.2g}). auto does not use that model.",
    )


def completeness(store: SeriesStore, methods: tuple[str, ...], origins: list[pd.Period]) -> Finding:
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


def coverage_drift(store: SeriesStore, method: str, through: pd.Period | None) -> Finding:
    """Binomial tests of recent coverage, one month ahead and over all horizons.

    Longer forecasts overlap, and one drought makes dozens miss, so they count once a quarter.
    """
    rows = outcomes(store, through)
    rows = rows[rows["method"] == method]
    level = main_level(rows["level"])
    recent = rows["target"].isin(sorted(set(rows["target"]))[-_RECENT_MONTHS:])
    rows = rows[recent & (rows["level"] == level)]
    months = rows["target"].nunique()
    if months < _FEWEST_MONTHS:
        return Finding(True, f"Only {months} months have been scored, too few to judge drift.")
    next_month, overall = rows["covered"][rows["horizon"] == 1].mean(), rows["covered"].mean()
    passed = _plausible(next_month, months, level) and _plausible(overall, months // 3, level)
    return Finding(
        passed,
        f"Over the last {months} months, {method}'s {100 * level:g}% intervals held "
        f"{next_month:.0%} of the time one month ahead and {overall:.0%} over all horizons, "
        + ("as chance allows." if passed else "so they have drifted from their level."),
    )


def _plausible(share: float, trials: int, level: float) -> bool:
    held = round(share * trials)
    tail = min(bdtr(held, trials, level), bdtr(trials - held, trials, 1 - level))
    return bool(2 * tail >= _DRIFT_SIGNIFICANCE)


def lead_method(store: SeriesStore) -> str:
    """auto, unless it has not been computed."""
    stored = store.query("SELECT DISTINCT method FROM forecasts")["method"]
    return min(stored, key=METHODS.index, default="auto")


def main_level(levels: pd.Series) -> float:
    """The level to lead with: the nearest to 90%."""
    return float(min(levels.unique(), key=lambda level: abs(level - 0.9), default=np.nan))
