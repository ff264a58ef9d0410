import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from betaarma_core.estimation.sampling import draw_beta_rows
from betaarma_core.foundation.tables import sample_quantiles


@pytest.mark.parametrize("precision", [1.5, 2.0, 2.1, 4, 30, 500, 9e7, 1e10])
def test_rows_of_beta_draws_follow_scipys_distribution(precision):
    mean = np.array([0.25, 0.5, 0.7, min(0.5, 1.01 / precision), 1 - min(0.5, 0.6 / precision)])
    mean = mean if precision < 1000 else mean[:3]  # so near a bound, draws are held at the edge
    draws = draw_beta_rows(mean, precision, 40_000, np.random.default_rng(0))
    uniform = stats.beta.cdf(draws, mean * precision, (1 - mean) * precision)
    assert stats.kstest(uniform, "uniform").pvalue.min() > 1e-3
    assert abs(np.corrcoef(uniform.T) - np.eye(len(mean))).max() < 0.02


@given(st.integers(0, 10_000), st.integers(1, 50))
def test_quantiles_are_numpys(seed, count):
    rng = np.random.default_rng(seed)
    draws, chances = rng.normal(size=(count, 3)), np.vstack([rng.random((4, 3)), [0, 0.5, 1]])
    expected = [np.quantile(draws[:, h], chances[:, h], method="weibull") for h in range(3)]
    assert_allclose(sample_quantiles(draws, chances).T, expected, atol=1e-12)
    shared = np.quantile(draws, chances[:, 0], axis=0, method="weibull")
    assert_allclose(sample_quantiles(draws, chances[:, 0]), shared, atol=1e-12)
