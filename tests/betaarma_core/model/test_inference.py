"""Tests on parameters, and the library's backtest, against statsmodels and SciPy."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.othermod.betareg import BetaModel
from statsmodels.regression.linear_model import OLS

from betaarma_core import (
    BetaARMA,
    BetaARMAWarning,
    SpecificationError,
    backtest,
    datasets,
    diebold_mariano,
)
from betaarma_core.estimation.engine import Engine

Y = datasets.proportions()


def beta_regression(lags, first):
    """A pure autoregression is a beta regression on the logits of its past values."""
    y = Y.to_numpy()
    past = [special.logit(y[first - lag : len(y) - lag]) for lag in range(1, lags + 1)]
    return BetaModel(y[first:], np.column_stack([np.ones(len(y) - first), *past])).fit(disp=0)


def test_intervals_and_tests_agree_with_statsmodels():
    ours, theirs = BetaARMA(ar=3).fit(Y), beta_regression(3, 3)
    # They use the observed information, and we the expected.
    assert_allclose(ours.conf_int(0.1)[:4], theirs.conf_int(0.1)[:4], atol=0.004)
    assert_allclose(ours.pvalues[:4], theirs.pvalues[:4], atol=0.02)
    matrix = np.array([[0, 0, 1, 0, 0], [0, 1, 0, 2, 0]])
    expected = theirs.wald_test((matrix, [0, 0.5]), scalar=True).statistic
    for given in ((matrix, [0, 0.5]), "ar2, ar1 = 0.5 - 2*ar3", ["ar2 = 0", "ar1 + 2 ar3 = .5"]):
        assert ours.wald_test(given).statistic == pytest.approx(expected, rel=0.05)
    ratio = 2 * (theirs.llf - beta_regression(1, 3).llf)
    found = ours.compare_lr_test(BetaARMA(ar=1).fit(Y))
    assert found == pytest.approx((ratio, stats.chi2.sf(ratio, 2), 2), rel=1e-3, abs=1e-6)


def test_tests_that_make_no_sense_are_refused():
    fit = BetaARMA(ar=2).fit(Y)
    for other in (BetaARMA(ar=3).fit(Y), BetaARMA(ar=1).fit(Y[1:]), fit):
        with pytest.raises(SpecificationError):
            fit.compare_lr_test(other)
    for restriction in ("ar9 = 0", "ar1, 2 ar1", [[1, 0]], ""):
        with pytest.raises(SpecificationError):
            fit.wald_test(restriction)


def test_the_summary_shows_a_tiny_standard_error():
    fit = BetaARMA(ar=1).fit(Y, np.random.default_rng(0).normal(0, 1e6, len(Y)))
    [line] = [line for line in fit.summary().splitlines() if line.startswith("x1")]
    assert float(line.split()[2]) == pytest.approx(fit.bse["x1"], rel=1e-3)


@pytest.mark.parametrize("seed, ma", list(enumerate([0, 0, 0, 1, 1, 1, 2, 2, 3, [2, 4]])))
def test_the_two_kernels_agree(seed, ma):
    rng = np.random.default_rng(seed)
    model, exog = (
        BetaARMA(ar=sorted({*rng.integers(1, 14, 3).tolist()}), ma=ma),
        rng.normal(size=(len(Y), 2)),
    )
    quick = model.fit(Y, exog)
    with mock.patch.object(Engine, "is_plain", False):
        general = model.fit(Y, exog)
        errors = general.bse
    assert_allclose(quick.params, general.params, rtol=1e-8)
    assert quick.on_boundary == general.on_boundary
    assert_allclose(quick.bse, errors, rtol=1e-8)


@pytest.mark.parametrize("horizon", [1, 4])
def test_diebold_mariano_is_a_regression_with_corrected_hac_errors(horizon):
    gaps, n = np.convolve(np.random.default_rng(1).normal(0.1, 1, 83), np.ones(4), "valid"), 80
    options = {"maxlags": horizon - 1, "kernel": "uniform", "use_correction": False}
    plain = OLS(gaps, np.ones(n)).fit(cov_type="HAC", cov_kwds=options).tvalues[0]
    expected = plain * np.sqrt((n + 1 - 2 * horizon + horizon * (horizon - 1) / n) / n)
    found = diebold_mariano(gaps, np.zeros(n), horizon)
    assert found == pytest.approx((expected, 2 * stats.t.sf(abs(expected), n - 1)))


def test_a_backtest_sees_only_the_past_and_gives_the_crps():
    seen = []

    def normal(y, horizon, rng):
        seen.append(y.index[-1])
        return np.repeat(stats.norm.ppf((np.arange(4000)[:, None] + 0.5) / 4000, 0.5, 0.2), 2, 1)

    def broken(y, horizon, rng):
        raise KeyError("rain")

    methods = [normal, broken, "auto", "bca", "seasonal_naive"]
    with pytest.warns(BetaARMAWarning, match="KeyError"):
        tested = backtest(Y, methods, 2, first_origin=60, step=5, model=BetaARMA(ar=1), n_boot=300)
    rows = tested.forecasts.query("method == 'normal'")
    assert seen == list(Y.index[59:-1:5]) and set(tested.failures.method) == {"broken"}
    assert_allclose(rows.actual, Y[pd.PeriodIndex(rows.origin) + rows.horizon.to_numpy()])
    z = (rows.actual - 0.5) / 0.2
    exact = 0.2 * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    assert_allclose(rows.crps, exact, rtol=0.01)
    best = tested.scores.sort_values("interval_score").method.iloc[0]
    assert set(tested.compare().query("horizon.isna()").best_method) == {best}
