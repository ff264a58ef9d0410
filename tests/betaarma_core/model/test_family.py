"""Seasonal, long-memory, varying-precision and Kumaraswamy models."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from statsmodels.tools.numdiff import approx_fprime

import betaarma_core as core
from betaarma_core import METHODS, BetaARMA
from tests.data import ROOT

R = json.loads((ROOT / "tests/figures/r_family_fits.json").read_text(encoding="utf-8"))
Z = np.random.default_rng(0).normal(size=(96, 1))
TRUTH = {"alpha": 0.1, "ar1": 0.4, "sar1": 0.3, "ma1": 0.2, "ma2": -0.1, "sma1": 0.25, "d": 0.15}
TRUTH |= {"sin1": 0.2, "cos1": -0.1, "precision_sin1": 0.3, "precision_cos1": -0.2}
TRUTH |= {"precision_x1": 0.2, "precision": 30.0}
EVERYTHING = {"seasonal_ar": 1, "seasonal_ma": 1, "period": 4, "long_memory": True}
EVERYTHING |= {"harmonics": 1, "precision_harmonics": 1}
each_family = pytest.mark.parametrize("family", ["beta", "kumaraswamy"])


def everything(family, ma_error="link"):
    model = BetaARMA(1, 2, ma_error=ma_error, family=family, **EVERYTHING)
    y = model.simulate(90, TRUTH, precision_exog=Z[:90], seed=1)
    return model.fix(y, TRUTH, precision_exog=Z[:90])


def plain_loglik(p, y, family, ma_error):
    n, first = len(y), 6
    sin, cos = (wave(np.arange(1, n + 1) * np.pi / 2) for wave in (np.sin, np.cos))
    ar = -np.convolve([1, -p["ar1"]], [1, 0, 0, 0, -p["sar1"]])[1:]
    ma = np.convolve([1, p["ma1"], p["ma2"]], [1, 0, 0, 0, p["sma1"]])
    ma = np.convolve(ma, special.binom(np.arange(n) + p["d"] - 1, np.arange(n)))[1:]
    level, errors, mu = p["sin1"] * sin + p["cos1"] * cos, np.zeros(n), np.zeros(n)
    centred = special.logit(y) - level
    for t in range(first, n):
        eta = p["alpha"] + level[t] + ar @ centred[:t][::-1][:5] + ma[:t] @ errors[:t][::-1]
        mu[t] = special.expit(eta)
        errors[t] = special.logit(y[t]) - eta if ma_error == "link" else y[t] - mu[t]
    varying = p["precision_sin1"] * sin + p["precision_cos1"] * cos + p["precision_x1"] * Z[:n, 0]
    y, mu, phi = y[first:], mu[first:], p["precision"] * np.exp(varying[first:])
    if family == "beta":
        return stats.beta.logpdf(y, mu * phi, (1 - mu) * phi).sum()
    b = np.log(0.5) / np.log1p(-(mu**phi))
    return (np.log(phi * b) + (phi - 1) * np.log(y) + (b - 1) * np.log1p(-(y**phi))).sum()


@pytest.mark.parametrize("case", R["fits"], ids=lambda case: f"{case['series']} {case['model']}")
def test_fits_and_forecasts_are_rs(case):
    model, y = BetaARMA(**case["model"]), R["series"][case["series"]]
    fit, theirs = model.fit(y), model.fix(y, case["params"])
    reference = case["loglik"]
    if (case["by"], case["series"]) == ("BSARMA", "cantareira"):
        # R stopped short of the maximum here, so SciPy goes on from where it stopped.
        names, start = zip(*case["params"].items(), strict=True)
        found = optimize.minimize(
            lambda x: -model.fix(y, dict(zip(names, x * start, strict=True))).loglik,
            np.ones(len(start)),
            method="SLSQP",
            bounds=[(0.5, 1.5)] * len(start),
            tol=1e-10,
        )
        assert -found.fun > reference + 1
        reference = -found.fun
    assert -1e-4 < fit.loglik - reference < 0.02
    assert theirs.loglik == pytest.approx(case["loglik"], abs=1e-4)
    assert_allclose(theirs.forecast(12), case["forecast"], atol=2e-6)
    assert np.isfinite(fit.bse).all() and fit.model.name in fit.summary()


@each_family
@pytest.mark.parametrize("ma_error", ["link", "original"])
def test_likelihood_and_derivatives_are_the_plain_twins(family, ma_error):
    fit = everything(family, ma_error)
    context = fit.sample_context()
    assert fit.loglik == pytest.approx(plain_loglik(TRUTH, fit.y, family, ma_error), abs=1e-8)

    def at(params):
        return context.engine.evaluate(context.y, params, observed=True)

    def twin(params):
        named = dict(zip(fit.params.index, params * fit.params / context.params, strict=True))
        return plain_loglik(named | {"precision": np.exp(params[-1])}, fit.y, family, ma_error)

    gradient = approx_fprime(context.params, twin, centered=True)
    hessian = approx_fprime(context.params, lambda p: at(p).gradient, centered=True)
    assert_allclose(at(context.params).gradient, gradient, rtol=1e-5, atol=1e-4)
    assert_allclose(at(context.params).curvature, -hessian, rtol=1e-4, atol=1e-3)


@each_family
def test_standard_errors_and_residuals_match_simulation(family):
    model = BetaARMA(1, precision_harmonics=1, family=family)
    truth = [0.2, 0.5, 0.3, -0.2, 20]
    fits = [model.fit(model.simulate(400, truth, seed=seed)) for seed in range(150)]
    assert_allclose(np.std([fit.params for fit in fits], axis=0), fits[0].bse, rtol=0.25)
    pooled = np.concatenate([fit.residuals("quantile") for fit in fits[:10]])
    assert stats.kstest(pooled, "norm").pvalue > 0.01
    assert fits[0].residuals("r3").std() == pytest.approx(1, abs=0.12)


@each_family
def test_appending_is_having_had_the_values(family):
    whole = everything(family)
    part = whole.model.fix(whole.y[:83], TRUTH, precision_exog=Z[:83])
    longer = part.append(whole.y[83:], precision_exog=Z[83:90])
    assert longer.loglik == pytest.approx(whole.loglik)
    assert_allclose(longer.forecast(5), whole.forecast(5))
    with pytest.raises(core.DataError, match="as precision_exog"):
        whole.interval(3, "bj")


@each_family
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.filterwarnings("ignore::betaarma_core.BootstrapWarning")
def test_every_interval_works_or_says_why_not(family, method):
    fit, given = everything(family), {"n_boot": 100, "seed": 0, "precision_exog": Z[90:]}
    if family == "kumaraswamy" and method in ("qbeta", "bca"):
        with pytest.raises(core.SpecificationError, match="beta"):
            fit.interval(6, method, **given)
    else:
        table = fit.interval(6, method, **given)
        assert ((table.lower > 0) & (table.lower < table.upper) & (table.upper < 1)).all()


@pytest.mark.parametrize("family, method, phi", [("beta", "qbeta", 300), ("kumaraswamy", "bj", 40)])
def test_formula_intervals_cover_simulated_futures(family, method, phi):
    model = BetaARMA(1, precision_harmonics=1, family=family)
    truth = [0.0, 0.8, 0.5, 0.4, phi]
    fit = model.fix(model.simulate(60, truth, seed=2), truth)
    context, limits = fit.forecast_context(12), fit.interval(12, method)
    paths = context.engine.extend(
        np.tile(context.params, (4000, 1)), fit.y, context.exog, np.random.default_rng(0)
    )
    covered = ((paths > limits.lower.to_numpy()) & (paths < limits.upper.to_numpy())).mean(axis=0)
    assert_allclose(covered, 0.9, atol=0.04)


def test_a_fit_whose_d_ends_on_its_limit_says_so():
    with pytest.warns(core.BoundaryWarning, match="d on its limit of 0.5"):
        fit = BetaARMA(long_memory=True).fit(R["series"]["cantareira"])
    assert fit.on_boundary and "limit" in fit.summary()


def test_the_season_is_searched_with_the_period_of_the_index():
    y = BetaARMA(1, harmonics=2, period=4).simulate(160, [0, 0.4, 0.5, 0.2, 0.3, 80], seed=1)
    y = pd.Series(y, pd.period_range("1980Q1", periods=160, freq="Q"))
    chosen = core.select_order(y, 2, 0, "bic", max_harmonics=2, max_seasonal_ar=1)
    assert list(chosen.fit.params.index) == ["alpha", "ar1", "sin1", "cos1", "cos2", "precision"]
    assert len(chosen.table) == 18
    with pytest.raises(core.SpecificationError, match="period is 4"):
        BetaARMA(harmonics=3).fit(y)


def test_auto_in_the_series_own_unit():
    y = np.array(R["series"]["seasonal"])
    scaled = core.auto(10 + 500 * y, 3, 0, bounds=(10, 510))
    assert_allclose(scaled.interval(), 10 + 500 * core.auto(y, 3, 0).interval(), rtol=1e-5)
    with pytest.raises(core.DataError, match="outside the bounds"):
        core.auto(500 * y, bounds=(0, 100))


def test_plots_draw_the_forecasts_own_limits():
    y = pd.Series(R["series"]["seasonal"])
    y.index = pd.period_range("2000-01", periods=len(y), freq="M")
    fit, forecast = BetaARMA(1, harmonics=1).fit(y), core.auto(100 * y, 4, 0, bounds=(0, 100))
    for ax, limits in (
        (fit.plot(4, "qbeta", [0.8]), fit.interval(4, "qbeta", 0.8)),
        (forecast.plot([0.8]), forecast.interval(0.8)),
    ):
        [band] = ax.collections
        assert {*limits.lower, *limits.upper} <= {*band.get_paths()[0].vertices[:, 1]}
        assert pd.Timestamp(ax.lines[-1].get_xdata()[-1]).to_period("M") == y.index[-1] + 4
    assert_allclose(fit.plot_diagnostics().axes[0].lines[0].get_ydata(), fit.residuals("quantile"))
