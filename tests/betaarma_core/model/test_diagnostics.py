import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch
from statsmodels.tsa.stattools import pacf

from betaarma_core import BetaARMA, correlogram

TRUTH = [0.5, 0.6, 40]
Y = BetaARMA(1).simulate(3000, TRUTH, seed=3)
FIT = BetaARMA(1).fit(Y)


@pytest.mark.parametrize("kind", ["r2", "r3", "quantile"])
def test_residuals_of_the_true_model_are_standard(kind):
    residuals = FIT.residuals(kind)
    assert abs(residuals.mean()) < (0.2 if kind == "r2" else 0.05)  # R2 ignores the logit's bias
    assert residuals.std() == pytest.approx(1, abs=0.08)


def test_residuals_by_hand():
    mu, phi = FIT.fittedvalues, FIT.precision
    assert_allclose(FIT.residuals("r1"), special.logit(Y[1:]) - special.logit(mu), atol=1e-10)
    uniform = stats.beta.cdf(Y[1:], mu * phi, (1 - mu) * phi)
    assert_allclose(FIT.residuals("quantile"), stats.norm.ppf(uniform), atol=1e-8)


def test_statistics_by_hand():
    fit = BetaARMA(1).fit(Y[:40])
    residuals, tests, lags = fit.residuals().to_numpy(), fit.diagnostics(lags=8), np.arange(1, 9)
    centred, n = residuals - residuals.mean(), 39
    acf = np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / (centred @ centred)
    squares = residuals**2
    past = np.column_stack([np.ones(n - 8), *(squares[8 - lag : -lag] for lag in lags)])
    unexplained = np.linalg.lstsq(past, squares[8:])[1][0] / (squares[8:].var() * (n - 8))
    expected = [
        n * (acf**2).sum(),
        n * (n + 2) * (acf**2 / (n - lags)).sum(),
        31 * (1 - unexplained),
    ]
    assert_allclose(tests.statistic, expected)
    assert_allclose(tests.p_value, stats.chi2.sf(expected, [7, 7, 8]))
    assert_allclose(correlogram(residuals, 8).acf, acf)


def test_a_missing_lag_is_detected():
    assert BetaARMA(0).fit(Y).diagnostics().p_value["ljung_box"] < 1e-6
    assert FIT.diagnostics().p_value["ljung_box"] > 0.01
    assert_allclose(correlogram(Y, 3).pacf, [0.6, 0, 0], atol=0.06)


def test_summary():
    for expected in ("βARMA(1,0)", f"{FIT.loglik:.3f}", f"{FIT.params['ar1']:.4f}", "Ljung-Box"):
        assert expected in str(FIT.summary())


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_against_statsmodels():
    residuals = FIT.residuals().to_numpy()
    portmanteau = acorr_ljungbox(residuals, lags=[24], boxpierce=True).iloc[0]
    expected = [portmanteau.bp_stat, portmanteau.lb_stat, het_arch(residuals, nlags=24)[0]]
    assert_allclose(FIT.diagnostics().statistic, expected)
    assert_allclose(correlogram(Y[:90]).pacf, pacf(Y[:90], 24, method="ldb")[1:], atol=1e-12)


def test_the_default_lags_see_a_year():
    y = BetaARMA(1, seasonal_ar=1).simulate(240, [0.1, 0.5, 0.35, 60], seed=1)
    fit = BetaARMA(1).fit(y)
    assert fit.diagnostics().p_value["ljung_box"] < 0.01 < fit.diagnostics(lags=10).p_value.min()


def test_the_lags_follow_the_season_and_exceed_the_coefficients():
    quarterly = pd.Series(Y[:200], pd.period_range("1970Q1", periods=200, freq="Q"))
    assert BetaARMA(1).fit(quarterly).diagnostics().lags["ljung_box"] == 11
    large = BetaARMA(12).fit(quarterly)
    assert large.diagnostics().df["ljung_box"] == 10
    assert np.isnan(large.diagnostics(lags=10).p_value["ljung_box"])


@pytest.mark.parametrize("n, order", [(36, 1), (96, 1), (200, 4), (200, 12)])
def test_ljung_box_rejects_a_true_model_about_as_often_as_it_says(n, order):
    series = (BetaARMA(1).simulate(n, [0.1, 0.6, 60], seed=seed) for seed in range(300))
    p_values = [BetaARMA(order).fit(y).diagnostics().p_value["ljung_box"] for y in series]
    assert 0.02 <= np.mean(np.less(p_values, 0.05)) <= 0.1
