import numpy as np
import pytest
from numpy.testing import assert_allclose

from betaarma_core import (
    BetaARMA,
    DataError,
    brier_score,
    figures_of_merit,
    gaussian_arma,
    seasonal_naive,
)


def test_figures_by_hand():
    actual, lower, upper = [0.5, 0.1, 0.9, 0.4], [0.4, 0.2, 0.3, 0.4], [0.6, 0.4, 0.7, 0.6]
    figures = figures_of_merit(actual, lower, upper, 0.9, [0.5] * 4, data_range=0.8, kappa=10)
    assert figures == pytest.approx(
        {
            "coverage": 0.5,
            "picp": 0.5,
            "below": 0.25,
            "above": 0.25,
            "mean_width": 0.25,
            "pinaw": 0.3125,
            "cwc": 0.3125 + np.exp(4),
            "winkler": 0.2 * 0.25 + 0.3,
            "awd": 0.25,
            "interval_score": 0.25 + 20 * 0.3 / 4,
            "mae": 0.225,
        }
    )


@pytest.mark.parametrize("kappa, tabled", [(2, 1.4336), (10, 2.9304)])
def test_the_papers_cwc_for_its_bj_row(kappa, tabled):
    figures = figures_of_merit([0.1] * 8 + [0.5] * 2, [0] * 10, [0.2122] * 10, 0.9, kappa=kappa)
    assert figures["cwc"] == pytest.approx(tabled, abs=1e-4)


def test_crossed_limits_are_refused():
    with pytest.raises(DataError, match="lower limit above"):
        figures_of_merit([0.5], [0.6], [0.4], 0.9)


def test_brier_score():
    assert brier_score([0.9, 0.2], [True, False]) == pytest.approx(0.025)


def test_seasonal_naive_is_left_free_to_cross_a_bound():
    table = seasonal_naive([0.1, 0.5, 0.3, 0.7], 3, [0.9], period=2)
    assert_allclose(table.point, [0.3, 0.7, 0.3])
    assert_allclose(table.point - table.lower, 1.644854 * 0.2 * np.sqrt([1, 1, 2]), rtol=1e-6)
    assert table.lower[0] < 0


def test_gaussian_white_noise():
    y = np.random.default_rng(0).uniform(0.2, 0.6, 200)
    assert_allclose(gaussian_arma(y, 2, ar=0).upper, y.mean() + 1.644854 * y.std(), rtol=1e-4)


def test_gaussian_autoregression_against_least_squares():
    y = BetaARMA(1).simulate(1000, [0.2, 0.7, 100], seed=0)
    slope, intercept = np.polyfit(y[:-1], y[1:], 1)
    spread = np.std(y[1:] - intercept - slope * y[:-1]) * np.sqrt([1, 1 + slope**2])
    table = gaussian_arma(y, 2, ar=1)
    assert table.point[0] == pytest.approx(intercept + slope * y[-1], abs=1e-3)
    assert_allclose(table.upper - table.point, 1.644854 * spread, rtol=0.01)
