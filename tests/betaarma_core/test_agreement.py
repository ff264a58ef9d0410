"""Against R, statsmodels and the paper."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special
from statsmodels.othermod.betareg import BetaModel

from betaarma_core import BetaARMA, figures_of_merit, gaussian_arma
from tests.data import FIGURES, cantareira, paper_series

R_FITS = json.loads((FIGURES / "r_betaarma_fits.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("r", R_FITS, ids=lambda r: r["name"])
def test_r_betaarma(r):
    n = r["n"]
    angle = 2 * np.pi * np.arange(1, n + 7) / 12
    terms = np.column_stack([np.sin(angle), np.cos(angle)])
    past, future = (terms[:n], terms[n:]) if r["covariates"] else (None, None)
    fit = BetaARMA(r["ar"], r["ma"], r["link"]).fit(cantareira()[:n], past)
    *coefficients, precision = r["coef"].values()
    assert fit.converged
    assert -1e-5 <= fit.loglik - r["loglik"] <= 0.01  # R's optimiser stops a little short
    assert_allclose(fit.params[:-1], coefficients, atol=0.002)
    assert fit.params["precision"] == pytest.approx(precision, rel=0.02)
    assert_allclose(fit.bse, list(r["se"].values()), rtol=0.02)
    assert_allclose(fit.forecast(6, future), r["forecast"], atol=0.002)


def test_a_pure_autoregression_is_a_beta_regression():
    y = cantareira()
    linked = special.logit(y)
    design = np.column_stack([np.ones(len(y) - 2), linked[1:-1], linked[:-2]])
    expected = BetaModel(y[2:], design).fit(disp=0)
    fit = BetaARMA(2).fit(y)
    assert_allclose([fit.loglik, fit.aic, fit.bic], [expected.llf, expected.aic, expected.bic])
    assert_allclose(fit.params[:3], expected.params[:3], atol=1e-5)


def test_the_maximum_on_the_papers_series():
    fit = BetaARMA(4).fit(paper_series()[:141])
    assert fit.loglik == pytest.approx(248.6624, abs=1e-4)
    assert_allclose(fit.params[:5], [0.0049, 1.8132, -1.0696, 0.2854, -0.0367], atol=1e-4)


def test_the_papers_qbeta_row_at_its_parameters():
    y = paper_series()
    fit = BetaARMA(4).fix(y[:141], [0.0077, 1.3838, -0.6626, 0.4940, -0.2706, 86.407])
    limits = fit.interval(10, "qbeta", 0.9)
    figures = figures_of_merit(y[141:], limits.lower, limits.upper, 0.9)
    found = [figures[name] for name in ("picp", "pinaw", "winkler", "awd")]
    assert_allclose(found, [1, 0.3495, 0.0699, 0], atol=5e-5)


def test_a_gaussian_arma_goes_below_zero_as_the_paper_says():
    lower = gaussian_arma(paper_series()[:141], 10, ar=4).lower
    assert list(lower < 0) == [False] + [True] * 9
