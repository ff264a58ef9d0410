import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from statsmodels.tools.numdiff import approx_hess

from betaarma_core import BetaARMA, BetaARMAError
from betaarma_core.estimation.counts import tails

pytestmark = pytest.mark.filterwarnings("ignore::betaarma_core.BetaARMAWarning")
RNG = np.random.default_rng(0)
MODEL, TRUTH = BetaARMA([1, 3], 1, family="beta_binomial"), [-1.5, 2, 0.5, 0.8, 0.3, 25]
TRIALS, RAIN = RNG.integers(20, 60, 200), RNG.normal(size=200)
Y = MODEL.simulate(200, TRUTH, RAIN, trials=TRIALS, seed=1)


def plain_loglik(params, y):
    alpha, ar1, ar3, ma1, slope, phi = params
    shares, mean, errors = y / TRIALS, np.zeros(200), np.zeros(200)
    for t in range(3, 200):
        lags = ar1 * shares[t - 1] + ar3 * shares[t - 3] + ma1 * errors[t - 1]
        mean[t] = special.expit(alpha + slope * RAIN[t] + lags)
        shares[t] = mean[t] if np.isnan(y[t]) else shares[t]
        errors[t] = shares[t] - mean[t]
    return np.nansum(stats.betabinom.logpmf(y, TRIALS, mean * phi, (1 - mean) * phi)[3:])


@pytest.mark.parametrize("y", [Y, np.where(np.arange(200) % 9 == 8, np.nan, Y)])
def test_the_fit_is_scipys(y):
    assert MODEL.fix(y, TRUTH, RAIN, trials=TRIALS).loglik == pytest.approx(plain_loglik(TRUTH, y))
    fit = MODEL.fit(y, RAIN, trials=TRIALS)
    best = optimize.minimize(lambda params: -plain_loglik(params, y), TRUTH)
    assert fit.converged and fit.loglik == pytest.approx(-best.fun, abs=1e-4)
    assert_allclose(fit.params, best.x, rtol=2e-3, atol=2e-3)
    covariance = np.linalg.inv(-approx_hess(best.x, plain_loglik, args=(y,)))
    assert_allclose(fit.bse, np.diag(covariance) ** 0.5, rtol=0.01)


@pytest.mark.parametrize("y, trials", [(0, 9), (4, 9), (9, 9), (30, 10**5), (6000, 20_000)])
def test_tails(y, trials):
    peer = stats.betabinom(trials, 0.3 * 40, 0.7 * 40)
    assert_allclose(tails(y, trials, 0.3, 40), [peer.cdf(y - 1), peer.sf(y)], atol=1e-4)


@pytest.mark.parametrize(
    "truth, trials, most",
    [([-1, 2, 20], (200, 400), 0.95), ([-5, 5, 60], (20, 80), 1), ([-3, 3, 1e7], (5, 30), 1)],
    ids=["changing trials", "rare events", "binomial"],
)
def test_intervals_hold_and_residuals_are_normal(truth, trials, most):
    model, held, residuals = BetaARMA(1, family="beta_binomial"), [], []
    for seed in range(60):
        tried = np.random.default_rng(seed).integers(*trials, 126)
        y = model.simulate(126, truth, trials=tried, seed=seed)
        fit = model.fit(y[:120], trials=tried[:120])
        limits = fit.interval(6, n_boot=79, seed=seed, trials=tried[120:])
        assert limits.lower.dtype.kind == "i" and (limits.upper <= tried[120:]).all()
        assert (limits.lower >= 0).all() and (limits.lower < limits.upper).all()
        held += list((limits.lower <= y[120:]) & (y[120:] <= limits.upper))
        residuals += list(fit.residuals("quantile"))
    assert 0.87 <= np.mean(held) <= most
    assert stats.kstest(residuals, "norm").statistic < 0.02


def test_the_rest_of_a_fit_works_on_counts():
    y = pd.Series(Y, pd.period_range("2000-01", periods=200, freq="M"))
    tried = pd.Series(TRIALS, y.index)
    fit = pickle.loads(pickle.dumps(MODEL.fit(y[:190], RAIN[:190], trials=tried)))
    assert "Beta-binomial" in fit.summary() and fit.wald_test("ar1").df_denom == 1
    smaller = BetaARMA(1, family="beta_binomial").fit(y[:190], trials=tried)
    assert fit.compare_lr_test(smaller)[1] < 0.001
    longer = fit.append(y[190:], RAIN[190:], trials=tried)
    assert longer.loglik == pytest.approx(plain_loglik(fit.params, Y))
    next_one = fit.forecast(1, RAIN[190:191], trials=tried, dates=True)
    assert_allclose(next_one, longer.fittedvalues[next_one.index])
    assert len(fit.plot_diagnostics().axes) == 4 and smaller.plot(3, trials=40).collections


@pytest.mark.parametrize(
    "call, says",
    [
        (lambda: MODEL.fit(Y), "needs trials"),
        (lambda: MODEL.fit(Y / TRIALS, trials=TRIALS), "not shares"),
        (lambda: MODEL.fit(Y, trials=5), "from 0 to its 5 trials"),
        (lambda: MODEL.fit(Y, trials=TRIALS[1:]), "one for each"),
        (lambda: MODEL.fit(Y, trials=TRIALS + 0.5), "whole numbers"),
        (lambda: MODEL.fit(0 * Y, trials=9), "constant"),
        (lambda: MODEL.fit(Y, trials=TRIALS).interval(2), "pass the coming ones"),
        (lambda: MODEL.fit(Y, trials=60).interval(2, "bca"), "only the predictive"),
        (lambda: BetaARMA(1).fit(Y, trials=60), "are for counts"),
        (lambda: BetaARMA(long_memory=True, family="beta_binomial"), "long memory"),
    ],
)
def test_mistakes_are_named(call, says):
    with pytest.raises(BetaARMAError, match=says):
        call()
