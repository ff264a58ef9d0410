"""The law of a backtest: each forecast equals a direct one from the same past."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import betaarma_core as core
from betaarma_core import datasets
from betaarma_core.foundation.streams import Stream

HORIZON, COUNT, N_BOOT, LIMITS = 3, 60, 60, ["point", "lower", "upper"]
QUARTERS = pd.period_range("2000Q1", periods=COUNT + HORIZON, freq="Q")
MONTHS = pd.period_range("2000-01", periods=COUNT + HORIZON, freq="M")
RAIN = pd.DataFrame({"rain": np.random.default_rng(0).normal(size=len(MONTHS))}, MONTHS)
OPTIONS = {
    "quarterly": (QUARTERS, {"model": core.BetaARMA(ar=2, harmonics=1)}),
    "undated": (None, {"model": core.BetaARMA(ar=1, ma=1)}),
    "window": (MONTHS, {"model": core.BetaARMA(ar=1, harmonics=1), "window": 43}),
    "bounds": (MONTHS, {"model": core.BetaARMA(ar=1), "bounds": (-20, 80), "reservoir": True}),
    "exog": (MONTHS, {"model": core.BetaARMA(ar=1), "exog": RAIN[::-1], "window": 50}),
    "exog and BIC": (MONTHS, {"exog": RAIN}),
}


def direct(past, model=None, bounds=None, reservoir=False, exog=None, window=None):
    """Return each method's limits, with the seeds that a backtest gives it."""
    past, stream, (low, high) = (
        past.tail(window or COUNT),
        Stream.of(0).child(str(COUNT)),
        bounds or (0, 1),
    )
    y = (past - low) / (high - low)
    fit = model.fit(y, exog) if model else core.select_order(y, criterion="bic", exog=exog).fit
    tables = {
        name: fit.intervals(HORIZON, [name], n_boot=N_BOOT, seed=stream, exog=exog)
        for name in core.METHODS
    }
    lags = model or core.select_order(y, 4, 2, "bic").fit.model
    tables["arma"] = core.gaussian_arma(y, HORIZON, ar=lags.ar_lags, ma=lags.ma_lags)
    tables["seasonal_naive"] = core.seasonal_naive(y, HORIZON)
    tables = {name: low + (high - low) * table[LIMITS] for name, table in tables.items()}
    auto = core.auto(past, HORIZON, stream.child("auto"), bounds=bounds, reservoir=reservoir)
    tables["auto"] = auto.intervals()
    if past.index.dtype != QUARTERS.dtype:
        tables["pooled"] = core.pooled(
            past, HORIZON, stream.child("pooled"), bounds=bounds
        ).intervals()
    return tables


@pytest.mark.filterwarnings("ignore::betaarma_core.BetaARMAWarning")
@pytest.mark.parametrize("case", OPTIONS)
def test_a_backtest_gives_what_each_method_gives_directly(case):
    index, options = OPTIONS[case]
    low, high = options.get("bounds", (0, 1))
    y = pd.Series(low + (high - low) * datasets.proportions().to_numpy()[: len(MONTHS)], index)
    expected = direct(y[:COUNT], **options)
    tested = core.backtest(
        y, list(expected), HORIZON, first_origin=COUNT, step=HORIZON, n_boot=N_BOOT, **options
    )
    for name, limits in expected.items():
        rows = tested.forecasts[tested.forecasts["method"] == name]
        assert_allclose(rows[LIMITS], limits[LIMITS], 1e-5, err_msg=name)
        assert_allclose(rows["actual"], y[COUNT:])


def test_the_gaussian_baseline_needs_no_long_past():
    tested = core.backtest(datasets.proportions()[:30], ["arma"], 2, first_origin=20, step=4)
    assert tested.failures.empty and tested.forecasts["origin"].nunique() == 3


def test_covariates_serve_to_the_last_origin_and_need_a_method_that_uses_them():
    y = pd.Series(datasets.proportions().to_numpy()[: len(MONTHS)], MONTHS)
    tested = core.backtest(y, ["bj"], HORIZON, model=core.BetaARMA(ar=1), exog=RAIN, window=COUNT)
    assert tested.forecasts.groupby("origin").size().tolist() == [3, 2, 1]
    with pytest.raises(core.SpecificationError, match="Only the model's intervals use exog"):
        core.backtest(y, ["auto"], exog=RAIN)
