"""Series that come with their dates, and the traps that other libraries' users have met."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from betaarma_core import (
    BetaARMA,
    BootstrapWarning,
    DataError,
    GapWarning,
    SpecificationError,
    auto,
    gaussian_arma,
    seasonal_naive,
    select_order,
)
from tests.data import reservoir

Y = reservoir(60) / 100
MODEL = BetaARMA(2)
RAIN = pd.Series(
    np.random.default_rng(0).normal(size=70), reservoir(70).index.to_timestamp(), name="rain"
)
FORECASTERS = {
    "fit": lambda y, **dated: MODEL.fit(y).interval(3, "qbeta", **dated),
    "forecast": lambda y, **dated: MODEL.fit(y).forecast(3, **dated),
    "intervals": lambda y, **dated: MODEL.fit(y).intervals(3, ["bj"], **dated).upper,
    "selection": lambda y, **dated: select_order(y, 1, 0).fit.forecast(3, **dated),
    "auto": lambda y, **dated: auto(y, 3, 0).interval(**dated),
    "chance": lambda y, **dated: auto(y, 3, 0).probability_below(0.5, **dated),
    "arma": lambda y, **dated: gaussian_arma(y, 3, **dated).upper,
    "naive": lambda y, **dated: seasonal_naive(y, 3, **dated).upper,
}
each_forecaster = pytest.mark.parametrize("forecast", FORECASTERS.values(), ids=FORECASTERS)


@each_forecaster
def test_order_gaps_and_dates(forecast):
    plain = forecast(Y.to_numpy())
    for shuffled in (Y[::-1], Y.to_timestamp().sample(frac=1, random_state=0)):
        assert_array_equal(forecast(shuffled), plain)
    for gappy in (Y, Y.to_timestamp()):
        with pytest.warns(GapWarning):
            found = forecast(gappy.drop(gappy.index[30]))
            assert_array_equal(found, forecast(gappy.mask(gappy.index == gappy.index[30])))
    with pytest.raises(DataError, match="skip"):
        forecast(Y.reset_index(drop=True).drop(30))
    assert list(map(str, forecast(Y, dates=True).index)) == ["2020-01", "2020-02", "2020-03"]
    with pytest.raises(DataError, match="dates=True needs"):
        forecast(Y.to_numpy(), dates=True)


@pytest.mark.parametrize("step", ["ME", "MS", "W-THU", "QS", "D", "B"])
def test_the_next_dates_keep_the_calendar(step):
    dates = pd.date_range("2015-01-01", periods=63, freq=step)
    y = Y.set_axis(pd.DatetimeIndex(list(dates[:60])))
    assert list(MODEL.fit(y).forecast(3, dates=True).index) == list(dates[60:])


def test_covariates_are_matched_by_date():
    expected = MODEL.fit(Y.to_numpy(), RAIN.to_numpy()[:60]).forecast(4, RAIN.to_numpy()[60:64])
    assert_allclose(MODEL.fit(Y, RAIN[::-1]).forecast(4, RAIN[::-1]), expected)
    with pytest.raises(DataError, match="no row for 2015-01"):
        MODEL.fit(Y, RAIN[1:61])


@pytest.mark.parametrize("step, period", [("QS", 4), ("W", 52)])
def test_the_season_comes_from_the_index(step, period):
    wave = 0.5 + 0.3 * np.sin(2 * np.pi * np.arange(162) / period + 1)
    noise = np.random.default_rng(0).normal(0, 0.01, 156)
    y = pd.Series(wave[:156] + noise, pd.date_range("1980", periods=156, freq=step))
    assert_allclose(auto(y, 6, 0).point, wave[156:], atol=0.03)
    assert_array_equal(auto(y, 6, 0).paths, auto(y.to_numpy(), 6, 0, period=period).paths)
    assert seasonal_naive(y, 1).point[0] == y.iloc[-period]


def test_appending_keeps_the_estimates():
    model = BetaARMA(1, 1)
    fit = model.fit(Y[:50], RAIN)
    longer = fit.append(Y[50:], RAIN)
    assert_array_equal(longer.params, fit.params)
    assert_allclose(longer.forecast(3, RAIN), model.fix(Y, fit.params, RAIN).forecast(3, RAIN))
    assert len(fit.y) == 50
    with pytest.raises(DataError, match="must run from 2019-03"):
        fit.append(Y[51:], RAIN)


def test_likely_slips_are_named():
    with pytest.raises(SpecificationError, match=r"write 0\.6 for 60%"):
        auto(Y, 3, 0).probability_below(60)
    with pytest.warns(BootstrapWarning, match="needs 199"):
        MODEL.fit(Y).interval(3, level=0.99, n_boot=20, seed=0)
    for fit in (auto, MODEL.fit):
        with pytest.raises(DataError, match=r"constant at 0\.7,"):
            fit([0.7] * 40)
    with pytest.raises(SpecificationError, match="Lower one"):
        MODEL.fit(Y).interval(1200, n_boot=1_000_000)


def test_a_model_whose_refits_fail_cannot_win(monkeypatch):
    best = select_order(Y, 2, 1).fit.model.name
    monkeypatch.setattr(
        "betaarma_core.model.selection._share_lost", lambda fit: 0.2 * (fit.model.name == best)
    )
    selection = select_order(Y, 2, 1)
    assert selection.fit.model.name != best and selection.table.refits_lost.max() == 0.2
