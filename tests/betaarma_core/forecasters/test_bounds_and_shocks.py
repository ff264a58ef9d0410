import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from betaarma_core import METHODS, BetaARMA, OutlierWarning, auto, backtest
from betaarma_core.foundation.bounds import from_fractions, to_fractions

pytestmark = pytest.mark.filterwarnings("ignore::betaarma_core.BootstrapWarning")
UPTIME = 100 * BetaARMA(1).simulate(122, [3.1, 0.5, 20_000], seed=0)
CALM = BetaARMA(1).simulate(240, [-0.25, 0.9, 20_000], seed=1)


def widths(y, **options):
    limits = auto(y, 12, 1, **options).interval()
    return (limits.upper - limits.lower).to_numpy()


@given(st.lists(st.floats(0, 1).map(lambda share: round(share, 10)), min_size=1))
def test_moving_a_value_off_a_bound_never_carries_it_past_another(shares):
    values = np.unique([0, *shares, 1])
    fractions = to_fractions(values, (0, 1))
    assert (np.diff(fractions) > 0).all() and fractions[0] > 0 and fractions[-1] < 1


def test_a_series_on_its_bounds_is_scaled_there_and_back():
    values = pd.Series([0.0, 30.0, 50.0])
    fractions = to_fractions(values, (0, 50)).to_numpy()
    assert from_fractions(fractions, (0, 50), values) == pytest.approx([0, 30, 50])


def test_one_month_on_a_bound_changes_an_interval_little():
    touched = np.where(np.arange(122) == 60, 100, UPTIME)
    options = {"first_origin": 120, "step": 9, "bounds": (0, 100), "model": BetaARMA(1)}
    before, after = (
        backtest(y, ["auto", *METHODS], 2, **options).forecasts for y in (UPTIME, touched)
    )
    change = (after[["lower", "upper"]] - before[["lower", "upper"]]).abs().max(axis=1)
    assert (change < 0.15 * (before.upper - before.lower)).all()


def test_a_rare_rate_with_zeros_is_covered():
    rate = np.random.default_rng(0).binomial(3000, 0.001, 200) / 3000
    scores = backtest(rate, ["auto", "qbeta"], 3, step=3, bounds=(0, 1), model=BetaARMA(1)).scores
    assert (rate == 0).sum() > 5 and scores.coverage.min() > 0.8 and scores.mean_width.max() < 0.003


@pytest.mark.parametrize("bound", [0, 1])
def test_no_interval_is_without_width(bound):
    y = np.abs(bound - np.isin(np.arange(100), [10, 50, 51]) * 0.02)
    methods = ["auto", "pooled", "arma", "seasonal_naive", *METHODS]
    rows = backtest(y, methods, 3, [0.2, 0.9], step=9, bounds=(0, 1), model=BetaARMA(1), n_boot=50)
    assert rows.failures.empty and (rows.forecasts.upper > rows.forecasts.lower).all()


def test_a_value_within_a_hair_of_a_bound_is_named(recwarn):
    BetaARMA(1).fit(UPTIME / 100)
    assert not recwarn
    with pytest.warns(OutlierWarning, match="0.999999999 at 60"):
        BetaARMA(1).fit(np.where(np.arange(122) == 60, 1 - 1e-9, UPTIME / 100))


def test_intervals_widen_after_a_leap():
    assert (widths(np.append(CALM, CALM[-1] + 0.06)) > 3 * widths(CALM)).all()


@pytest.mark.parametrize("months", [slice(100, 101), slice(100, 102), slice(100, None)])
def test_an_old_outlier_does_not_widen_them_for_good(months):
    y = CALM.copy()
    y[months] += 0.06
    # After a lasting step the level may move again, so only the nearest month must be as before.
    ratios = (widths(y) / widths(CALM))[: 12 if months.stop else 1]
    assert ratios.max() < 1.25


def test_a_fit_names_its_outliers_and_seldom_any_other():
    fit = BetaARMA(1).fit(np.append(CALM, CALM[-1] + 0.06))
    assert (
        fit.outliers.index.tolist() == [240] and "Outlying quantile residuals: 240" in fit.summary()
    )
    model = BetaARMA(1)
    named = [len(model.fit(model.simulate(150, [0, 0.7, 50], seed=s)).outliers) for s in range(300)]
    assert 0.01 < np.mean(np.array(named) > 0) < 0.08
