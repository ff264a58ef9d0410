"""A missing value is never an observation, and never a reason to refuse a series."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.stattools import acf

import betaarma_core as core
from betaarma_core import METHODS, BetaARMA, DataError, GapWarning, datasets
from betaarma_core.estimation.gaps import GappedSeries
from betaarma_core.foundation.validation import check_series

pytestmark = pytest.mark.filterwarnings("ignore::betaarma_core.BetaARMAWarning")
Y, DAM = datasets.proportions(), datasets.reservoir()
LOST = [0, 20, 21, 22, 70, 140, 142]
GAPPED = Y.mask(np.isin(np.arange(len(Y)), LOST))


def thinned(y, seed, share=0.25):
    return np.where(np.random.default_rng(seed).random(len(y)) < share, np.nan, y)


FORECASTERS = {
    "fit": lambda y: BetaARMA(1, 1).fit(y).intervals(3, METHODS, n_boot=100, seed=1),
    "select_order": lambda y: core.select_order(y, 2, 1).fit.intervals(3, ["qbeta"]),
    "auto": lambda y: core.auto(y, 3, 1, reservoir=True).intervals(),
    "pooled": lambda y: core.pooled(y, 3, 1).intervals(),
    "arma": lambda y: core.gaussian_arma(y, 3),
    "seasonal_naive": lambda y: core.seasonal_naive(y, 12),
    "correlogram": core.correlogram,
    "backtest": lambda y: core.backtest(y, ["auto", "bj"], 3, step=20, model=BetaARMA(1)).scores,
}


@pytest.mark.parametrize("name", FORECASTERS)
def test_nan_a_mask_and_an_absent_date_are_one_and_are_counted_once(name):
    masked = np.ma.masked_equal(GAPPED.fillna(0.001).to_numpy(), 0.001)
    results = []
    for y in (
        GAPPED,
        masked,
        pd.concat([GAPPED[:1], GAPPED.dropna()])[::-1],
        GAPPED.astype("Float64"),
    ):
        with pytest.warns(GapWarning, match="7 of 144 values are missing") as caught:
            results.append(FORECASTERS[name](y).select_dtypes("number"))
        assert sum(each.category is GapWarning for each in caught) == 1
    assert np.isfinite(results[0]).all(axis=None)
    for other in results[1:]:
        assert_allclose(other, results[0])


@given(
    st.sampled_from(["MS", "ME", "QS", "W", "D", "B", "h", "YS"]),
    st.sampled_from([None, "Europe/Madrid"]),
    st.sets(st.integers(1, 98), max_size=25),
)
def test_absent_dates_are_put_back(freq, zone, lost):
    dates = pd.date_range("2020-03-27", periods=100, freq=freq, tz=zone)
    whole = pd.Series(Y.to_numpy()[:100], dates)
    values, _, timeline = check_series(whole.drop(dates[sorted(lost)]))
    assert list(timeline.dates) == list(dates)
    assert np.flatnonzero(np.isnan(values)).tolist() == sorted(lost)


VARIANTS = [
    (BetaARMA(2), [0.1, 1.2, -0.35, 200]),
    (BetaARMA(1), [-0.5, 0.6, 40]),
    (BetaARMA(1, 1), [0.1, 0.6, 0.4, 60]),
    (BetaARMA(1, 1, "probit", "original"), [0.1, 0.6, 1, 60]),
    (BetaARMA(1, family="kumaraswamy"), [0.1, 0.6, 12]),
    (BetaARMA(1, seasonal_ma=1, precision_harmonics=1), [0.1, 0.5, 0.4, 0.3, 0, 80]),
    (BetaARMA(long_memory=True), [0.1, 0.3, 80]),
]


@pytest.mark.parametrize("model, truth", VARIANTS, ids=repr)
def test_with_no_gap_the_filter_gives_the_usual_likelihood(model, truth):
    context = model.fix(model.simulate(80, truth, seed=0), truth).sample_context()
    usual = context.engine.evaluate(context.y, context.params)
    found = GappedSeries(context.engine, context.y).evaluate(context.params)
    assert found.loglik == pytest.approx(usual.loglik)
    assert_allclose(found.gradient, usual.gradient, rtol=1e-3, atol=1e-3)
    assert_allclose(found.curvature, usual.curvature, rtol=1e-3, atol=1e-2)


@pytest.mark.parametrize("model, truth", VARIANTS[:6], ids=repr)
def test_a_quarter_missing_adds_no_bias(model, truth):
    shifts, errors = [], []
    for seed in range(40):
        y = model.simulate(300, truth, seed=seed)
        fit = model.fit(thinned(y, seed))
        assert fit.converged
        shifts.append(fit.params - model.fit(y).params)
        errors.append(fit.bse)
    assert (np.abs(np.mean(shifts, axis=0)) < 0.35 * np.mean(errors, axis=0)).all()


@pytest.mark.parametrize("ar, ma, truth", [(2, 0, [0, 0.9, -0.3]), (1, 1, [0, 0.6, 0.4])])
def test_at_a_high_precision_it_is_a_state_space_arma(ar, ma, truth):
    model = BetaARMA(ar, ma)
    y = thinned(whole := model.simulate(600, [*truth, 20_000], seed=2), 2)
    y[:3], y[-2:] = whole[:3], np.nan
    fit, peer = model.fit(y), ARIMA(100 * special.logit(y), order=(ar, 0, ma)).fit()
    assert_allclose(fit.params.iloc[1:3], peer.params[1:3], atol=0.01)
    assert_allclose(fit.bse.iloc[1:3], peer.bse[1:3], rtol=0.2)
    limits = 100 * special.logit(fit.interval(4, "bj")[["lower", "upper"]])
    assert_allclose(limits, peer.get_forecast(4).conf_int(alpha=0.1), atol=0.04)
    context, missing = fit.sample_context(), np.isnan(y)
    drawn = 100 * special.logit(context.pasts(500, np.random.default_rng(0))[:, missing])
    smoothed = peer.smoother_results
    assert_allclose(drawn.mean(axis=0), smoothed.smoothed_forecasts[0, missing], atol=0.35)
    assert_allclose(drawn.std(axis=0), smoothed.smoothed_state_cov[0, 0, missing] ** 0.5, rtol=0.15)
    baseline = core.gaussian_arma(y, 4, ar=ar, ma=ma)[["lower", "upper"]]
    expected = ARIMA(400 * (y - 0.5), order=(ar, 0, ma)).fit().get_forecast(4).conf_int(alpha=0.1)
    assert_allclose(400 * (baseline - 0.5), expected, atol=0.005)


def test_intervals_allow_for_the_months_that_were_not_seen():
    model, held = BetaARMA(1), []
    for seed in range(300):
        whole = model.simulate(151, [0.05, 0.8, 150], seed=seed)
        y = np.r_[thinned(whole[:147], seed), np.nan, np.nan, np.nan]
        rows = model.fit(y).intervals(1, ["bj", "qbeta", "bca", "predictive"], n_boot=99, seed=seed)
        held.append((rows.lower <= whole[-1]) & (whole[-1] <= rows.upper))
    assert_allclose(np.mean(held, axis=0), 0.9, atol=0.05)


def test_residual_tests_keep_their_size():
    model = BetaARMA(1)
    fits = (model.fit(thinned(model.simulate(200, [0, 0.7, 80], seed=s), s)) for s in range(300))
    rejected = np.mean([fit.diagnostics().p_value < 0.05 for fit in fits], axis=0)
    assert 0.02 < rejected[1] < 0.09 and rejected.max() < 0.09


def test_only_what_was_seen_is_scored():
    rain = pd.Series(np.random.default_rng(0).normal(size=len(Y)), Y.index)
    fit = BetaARMA(2).fit(GAPPED, rain[GAPPED.notna()])
    assert (
        list(fit.residuals().index)
        == list(fit.fittedvalues.index)
        == list(GAPPED[2:].dropna().index)
    )
    assert fit.nobs == 136 and "Missing values: 7" in fit.summary()
    assert fit.append([np.nan, 0.6], [0, 0]).nobs == 137
    with pytest.raises(DataError, match="no row for 2013-06"):
        BetaARMA(2).fit(GAPPED, rain.drop(rain.index[5]))
    rows = core.backtest(GAPPED, ["seasonal_naive"], 3, first_origin=130).forecasts
    assert rows.actual.notna().all() and GAPPED[rows.origin].notna().all()


def test_the_correlogram_uses_the_pairs_that_were_seen():
    y = thinned(BetaARMA(1).simulate(4000, [0, 0.7, 80], seed=0), 0)
    expected = acf(y, adjusted=True, nlags=4, missing="conservative")[1:]
    assert_allclose(core.correlogram(y, 4).acf, expected, atol=0.002)


@pytest.mark.parametrize(
    "call",
    [
        lambda: core.correlogram(np.ones(30)),
        lambda: core.correlogram(np.tile([0.2, np.nan, 0.3, np.nan], 10)),
        lambda: core.brier_score([0.5], [np.nan]),
        lambda: core.diebold_mariano([1, 2], [2, 2]),
        lambda: core.figures_of_merit([0.5], [0.4], [0.6], 0.9, point=[np.nan]),
        lambda: core.figures_of_merit(np.ma.masked_all(1), [0.4], [0.6], 0.9),
        lambda: BetaARMA(3).fit(Y).diagnostics(lags=2),
        lambda: core.auto(np.full(50, np.nan)),
    ],
)
def test_nothing_returns_nan_in_silence(call):
    with warnings.catch_warnings(), pytest.raises((core.BetaARMAError, core.BetaARMAWarning)):
        warnings.simplefilter("error", core.BetaARMAWarning)
        call()


@pytest.mark.parametrize("lost", [[30], range(-13, -1), range(5, 130, 12), range(3, 130, 5)])
def test_a_projection_goes_on_across_gaps(lost):
    whole = core.project(DAM.volume, DAM.inflow, 6, 1, bounds=(0, 500))
    with pytest.warns(GapWarning, match=f"{len(lost)} of {len(DAM)} volumes"):
        base = core.project(DAM.volume.drop(DAM.index[lost]), DAM.inflow, 6, 1, bounds=(0, 500))
    widths = whole.interval().upper - whole.interval().lower
    assert (base.interval() - whole.interval()).abs().div(widths, axis=0).max(axis=None) < 0.3
    assert (base.what_if(0.7 * base.mean_inflow()).point < base.point).all()
