"""`pooled`, its training, and what `auto` does to its members' average."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from betaarma_core import DataError, SpecificationError, auto, pooled
from betaarma_core.pooling import network, training
from betaarma_core.pooling.simulated import simulated_storage
from tests.data import reservoir

UNSEEN = simulated_storage(60, 252, np.random.default_rng(2024))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 59), st.integers(24, 252), st.floats(-50, 50), st.floats(0.1, 1e6))
def test_futures_stay_in_the_bounds_and_do_not_depend_on_the_unit(which, months, low, span):
    shares = UNSEEN[which, :months]
    paths = pooled(low + span * shares, seed=1, bounds=(low, low + span)).paths
    assert low <= paths.min() and paths.max() <= low + span
    assert_allclose((paths - low) / span, pooled(shares, seed=1, bounds=(0, 1)).paths, atol=1e-5)


def test_intervals_and_the_chance_of_ever_being_below_are_calibrated():
    inside, said, happened = [], [], []
    for y in UNSEEN:
        for origin in range(60, 240, 19):
            forecast, future = pooled(y[:origin], seed=origin, bounds=(0, 1)), y[origin:][:12]
            limits, low = forecast.interval(0.9), np.quantile(y[:origin], 0.15) + 1e-3
            inside.append(np.mean((limits.lower <= future) & (future <= limits.upper)))
            said.append(forecast.probability_ever_below(min(low, 0.99)).iloc[-1])
            happened.append(future.min() < low)
    assert np.mean(inside) == pytest.approx(0.9, abs=0.03)
    assert np.mean(said) == pytest.approx(np.mean(happened), abs=0.06)


def test_what_it_cannot_do_is_refused():
    with pytest.raises(SpecificationError, match="at most 12"):
        pooled(UNSEEN[0], 13, bounds=(0, 1))
    with pytest.raises(DataError, match="needs 24"):
        pooled(UNSEEN[0, :23], bounds=(0, 1))
    with pytest.raises(DataError, match="monthly"):
        pooled(pd.Series(UNSEEN[0], pd.period_range("1950Q1", periods=252)), bounds=(0, 1))


def test_auto_goes_on_alone_with_no_jump():
    y = reservoir(120) / 100
    alone, helped = (auto(y, 30, 1, reservoir=flag).interval() for flag in (False, True))
    gap = (helped - alone).to_numpy()
    assert np.abs(gap[11]).max() > 0.002
    assert np.abs(np.diff(gap[11:], axis=0)).max() <= np.abs(gap[11]).max() / 6
    assert_allclose(gap[23:], 0, atol=1e-9)
    assert_array_equal(auto(y, 6, 1, period=4, reservoir=True).paths, auto(y, 6, 1, period=4).paths)


@pytest.mark.parametrize("bound", [0, 1])
def test_a_value_on_a_bound_gets_its_true_chance(bound):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        y = abs(bound - rng.beta(2, 3, 240) * (rng.random(240) > 0.25))
        chance = (auto(y, 12, 1, bounds=(0, 1)).paths == bound).mean()
        assert chance == pytest.approx((y == bound).mean(), abs=0.04)


def test_gradients_match_finite_differences():
    rng = np.random.default_rng(0)
    weights = [rng.normal(size=(3, 5)), rng.normal(size=(5, len(network.LEVELS)))]
    biases = [rng.normal(size=(1, one.shape[1])) for one in weights]
    inputs, targets, p = rng.normal(size=(7, 3)), rng.normal(size=7), network.LEVELS

    def loss():
        error = targets[:, None] - network.activations(weights, biases, inputs)[-1]
        return (error * (p - (error < 0)) / np.sqrt(p * (1 - p))).sum(axis=1).mean()

    slopes = training.gradients(weights, biases, inputs, targets)
    for parameter, slope in zip([*weights, *biases], slopes, strict=True):
        before = loss()
        parameter[0, 1] += 1e-6
        assert (loss() - before) / 1e-6 == pytest.approx(slope[0, 1], rel=1e-3, abs=1e-5)


def test_training_is_seeded_and_its_weights_are_small_plain_arrays(tmp_path):
    months = pd.period_range("2000-01", periods=252, freq="M")
    rows = [pd.DataFrame({"series": k, "month": months, "storage": UNSEEN[k]}) for k in range(3)]
    pd.concat(rows).to_csv(file := tmp_path / "reservoirs.csv", index=False)
    for name in ("a.npz", "b.npz"):
        examples = training.make_examples(training.read_reservoirs(file), 1, origins=16)
        training.train(examples, 1, members=1, steps=20).save(tmp_path / name)
    first, second = (network.Network.load(tmp_path / name) for name in ("a.npz", "b.npz"))
    assert_array_equal(first.quantiles(UNSEEN[9]), second.quantiles(UNSEEN[9]))
    assert network.WEIGHTS_FILE.stat().st_size < 500_000
