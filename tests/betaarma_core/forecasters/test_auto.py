from unittest import mock

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from betaarma_core import BetaARMAError, DataError, auto
from betaarma_core.forecasters.simulation import member_paths
from tests.benchmarks.accuracy import backtest, merit
from tests.data import FIGURES, cantareira, reservoir

FORECAST = auto(cantareira(), 12, seed=1)


def test_it_beats_autoarima_on_the_bundled_series():
    peers = pd.read_csv(FIGURES / "peer_scores.csv").set_index(["series", "model"])
    figures = merit(backtest(cantareira(), step=1), 0.9)
    assert figures["interval_score"] <= 0.85 * peers.interval_score["cantareira", "AutoARIMA"]
    assert 0.87 <= figures["coverage"] <= 0.95


def test_chances_agree_with_limits():
    limits = FORECAST.interval(0.8)
    for horizon in (1, 6, 12):
        for column, chance in (("lower", 0.1), ("point", 0.5), ("upper", 0.9)):
            below = FORECAST.probability_below(limits[column][horizon])[horizon]
            assert below == pytest.approx(chance, abs=0.001)
    below, ever = FORECAST.probability_below(0.6), FORECAST.probability_ever_below(0.6)
    assert ever[1] == below[1] and ever.is_monotonic_increasing and (ever >= below.cummax()).all()


def test_quantiles_are_averaged_and_paths_keep_their_order():
    made = []

    def recorded(*arguments):
        paths, _ = member_paths(*arguments)
        made.append(paths)
        return paths, 1.0

    with mock.patch("betaarma_core.forecasters.ensemble.member_paths", recorded):
        paths = auto(reservoir(120) / 100, 2, seed=0).paths.reshape(len(made), -1, 2)
    for member, averaged in zip(made, paths, strict=True):
        in_its_order = np.take_along_axis(
            averaged, member.round(12).argsort(axis=0, kind="stable"), axis=0
        )
        assert_allclose(in_its_order, np.sort(made, axis=1).mean(axis=0), atol=1e-9)


def test_it_learns_the_season():
    point = auto(reservoir(240) / 100, 24, seed=0).point[12:]
    assert np.corrcoef(point, np.sin(2 * np.pi * np.arange(12) / 12))[0, 1] > 0.9


@pytest.mark.parametrize(
    "y",
    [
        reservoir(24) / 100,
        reservoir(36) / 100,
        np.minimum(reservoir(120) / 55, 0.9999),
        reservoir(120) * 1e-5,
        np.linspace(0.5, 0.01, 100) + reservoir(100) / 1e4,
    ],
    ids=["two years", "three years", "often full", "tiny", "emptying"],
)
def test_limits_are_inside_the_bounds_and_nested(y):
    table = auto(y, 36, seed=0).intervals([0.8, 0.9, 0.95])
    assert ((table.lower > 0) & (table.lower <= table.point) & (table.upper < 1)).all()
    for _, rows in table.groupby("horizon"):
        assert rows.lower.is_monotonic_decreasing and rows.upper.is_monotonic_increasing


def test_unusable_series_get_a_named_error():
    with pytest.raises(DataError, match="24 months"):
        auto(reservoir(20) / 100)
    with pytest.raises(BetaARMAError, match="constant"):
        auto(np.full(60, 0.5))
