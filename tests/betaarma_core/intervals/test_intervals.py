import warnings

import numba
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from betaarma_core import (
    METHODS,
    BetaARMA,
    BetaARMAWarning,
    BootstrapWarning,
    PrecisionFloorWarning,
)
from betaarma_core.evaluation.monte_carlo import PAPER_SCENARIOS, Scenario, replication, summarise
from betaarma_core.foundation.streams import Stream
from betaarma_core.intervals import context as outlook_module
from tests.data import ROOT

MODEL, TRUTH = BetaARMA(1, 1), [0.4, 0.5, 0.3, 60]
FIT = MODEL.fit(MODEL.simulate(120, TRUTH, seed=1))


def test_analytic_intervals_follow_their_formulas():
    fit = MODEL.fix(FIT.y, TRUTH)
    point, growth = fit.forecast(3).to_numpy(), np.cumsum(np.array([1, 0.8, 0.4]) ** 2)
    precision, tails = 61 / growth - 1, np.array([[0.05], [0.95]])
    beta = stats.beta.ppf(tails, point * precision, (1 - point) * precision)
    spread = np.sqrt(growth / (point * (1 - point) * 61))
    normal = special.expit(stats.norm.ppf(tails, special.logit(point), spread))
    assert_allclose(fit.interval(3, "qbeta")[["lower", "upper"]].T, beta)
    assert_allclose(fit.interval(3, "bj")[["lower", "upper"]].T, normal)


def test_bca_and_bpe_follow_their_formulas():
    context, tails = FIT.forecast_context(1, n_boot=999, seed=5), np.array([0.05, 0.95])
    bca, bpe = (METHODS[name](context, tails).quantiles[:, 0] for name in ("bca", "bpe"))
    drawn, forecast = context.bootstrap("parametric", None)[:, :, 0].T
    point, phi = context.point[0], FIT.precision

    def cumulant(order, mu):
        return special.polygamma(order, mu * phi) - (-1) ** order * special.polygamma(
            order, (1 - mu) * phi
        )

    r3 = (special.logit(drawn) - cumulant(0, forecast)) / np.sqrt(cumulant(1, forecast))
    z0 = stats.norm.ppf(np.mean(r3 < FIT.residuals("r3").median()))
    a, z = cumulant(2, point) / cumulant(1, point) ** 1.5 / 6, stats.norm.ppf(tails)
    delta = np.quantile(r3, stats.norm.cdf(z0 + (z0 + z) / (1 - a * (z0 + z))), method="weibull")
    assert_allclose(bca, special.expit(special.logit(point) + delta * np.sqrt(cumulant(1, point))))
    r2 = (special.logit(drawn) - special.logit(forecast)) * np.sqrt(forecast * (1 - forecast))
    spread = np.sort(r2)[[49, 949]] / np.sqrt(point * (1 - point))
    assert_allclose(bpe, special.expit(special.logit(point) + spread))


@given(st.integers(0, 9999), st.floats(-1, 1), st.floats(-0.6, 0.6), st.floats(40, 2000))
def test_limits_are_inside_the_bounds_and_nested(seed, alpha, ar, precision):
    model = BetaARMA(1, link=["logit", "probit"][seed % 2])
    fit = model.fit(model.simulate(60, [alpha / 3, ar, precision], seed=seed))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BetaARMAWarning)
        table = fit.intervals(4, METHODS, [0.5, 0.8, 0.95], n_boot=40, seed=seed)
    assert ((table.lower > 0) & (table.lower < table.upper) & (table.upper < 1)).all()
    for _, rows in table.groupby(["method", "horizon"]):
        assert rows.lower.is_monotonic_decreasing and rows.upper.is_monotonic_increasing


@pytest.mark.parametrize("method", ["bpe", "bca", "block", "residual", "predictive"])
def test_a_result_depends_on_the_seed_and_nothing_else(method, monkeypatch):
    together = FIT.intervals(5, METHODS, n_boot=400, seed=7).query("method == @method")
    for threads in (1, 3):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        assert list(FIT.interval(5, method, n_boot=400, seed=7).upper) == list(together.upper)
    assert list(FIT.interval(5, method, n_boot=400, seed=8).upper) != list(together.upper)


def test_predictive_limits_are_the_quantiles_of_its_paths():
    paths = FIT.paths(4, n_boot=199, seed=2)
    limits = FIT.interval(4, "predictive", n_boot=199, seed=2)
    assert_allclose(np.sort(paths, axis=0)[[9, 189]].T, limits[["lower", "upper"]])


def test_the_precision_floor_warns():
    with pytest.warns(PrecisionFloorWarning, match="From horizon 11"):
        BetaARMA(1).fix(FIT.y, [0, 1, 20]).interval(30, "qbeta")


def test_lost_replicates_are_counted(monkeypatch):
    real = outlook_module.refit

    def losing(*arguments):
        found = real(*arguments)
        found.status[:3] = 0
        return found

    monkeypatch.setattr(outlook_module, "refit", losing)
    with pytest.warns(BootstrapWarning, match="3 of 100"):
        assert FIT.interval(2, "bca", n_boot=100, seed=1).attrs["lost"] == 3


def simulated(scenario, methods, replications):
    runs = [replication(scenario, methods, 100, Stream(i)) for i in range(replications)]
    table = summarise(np.array(runs), methods)
    return table[table.horizon.isna()].set_index("method")


@pytest.mark.parametrize("scenario", PAPER_SCENARIOS[2::3], ids=lambda scenario: scenario.name)
def test_the_papers_monte_carlo_tables(scenario):
    methods = ["qbeta", "bca", "block", "residual"]
    paper = pd.read_csv(ROOT / "data" / "paper_monte_carlo.csv").query("scenario == @scenario.name")
    paper = paper.groupby("method")[["coverage", "mean_width"]].mean().loc[methods]
    ours = simulated(scenario, methods, 200)
    assert_allclose(ours.coverage, paper.coverage, atol=0.035)
    assert_allclose(ours.mean_width, paper.mean_width, rtol=0.12)


def test_predictive_covers_a_persistent_series_where_qbeta_falls_short():
    table = simulated(Scenario("persistent", 0, ar=(0.9,)), ["qbeta", "predictive"], 600)
    ours = table.loc["predictive"]
    assert table.coverage["qbeta"] < 0.88 < ours.coverage < 0.925
    assert abs(ours.below - ours.above) < 0.025
