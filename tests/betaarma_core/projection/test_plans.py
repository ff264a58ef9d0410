"""A plan that replaces the operators meets the inflow that may really come."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from betaarma_core import SpecificationError, TransferWarning, project
from betaarma_core.foundation.water import largest_multiple
from betaarma_core.projection.combined import with_horizon
from betaarma_core.projection.inflow import fit_inflow
from betaarma_core.projection.inflow_totals import widened
from tests.betaarma_core.plain import largest_steady_outflow
from tests.betaarma_core.projection.test_water_balance import (
    HORIZON,
    by_month,
    reservoir,
    reservoirs,
)


def cautious_dam(seed, months):
    """Its river has dry and wet spells of years, and its operator cuts back hard as it empties."""
    rng, index = np.random.default_rng(seed), pd.period_range("1990-01", periods=months, freq="M")
    spell, weather, volume, rows = rng.normal(0, 0.3), 0.0, 0.6, []
    for month in index:
        spell, weather = 0.97 * spell + rng.normal(0, 0.07), 0.3 * weather + rng.normal(0, 0.3)
        inflow = 0.05 * np.exp(spell + weather + 0.5 * np.cos(month.month / 1.91))
        volume = min(volume + inflow - 0.11 * volume**1.5 * rng.uniform(0.9, 1.1), 1)
        rows.append((volume, inflow))
    return pd.DataFrame(rows, index, ["volume", "inflow"])


def test_the_safe_withdrawal_holds_about_as_often_as_it_says():
    held = []
    for seed in range(30):
        dam = cautious_dam(seed, 200)
        for origin in (96, 126, 156, 186):
            past, came = dam[:origin], dam.inflow[origin : origin + 12]
            floor = (start := past.volume.iloc[-1]) / 2
            base = project(past.volume, past.inflow, 12, seed, pooling=False)
            safe = base.safe_withdrawal(floor, 12, throughout=True)
            held.append(safe <= largest_steady_outflow(start, came, floor, 1))
    # The band is three standard errors around 0.9.
    assert 0.82 <= np.mean(held) <= 0.98


def test_a_dry_year_is_about_as_likely_as_simulated():
    """The monthly model alone forgets a dry spell too soon."""
    below = []
    for seed in range(100):
        inflow = cautious_dam(seed, 200).inflow
        for origin in (126, 156, 186):
            model = fit_inflow(inflow[:origin], 12, np.random.default_rng(seed))
            alone = model.simulated() - model.floor
            both = widened(alone, inflow[:origin].to_numpy() - model.floor)
            came = (inflow[origin : origin + 12] - model.floor).sum()
            below.append([came < np.quantile(paths.sum(axis=0), 0.1) for paths in (alone, both)])
    alone, both = np.mean(below, axis=0)
    assert 0.05 < both < 0.14 < alone


def test_how_the_operators_acted_does_not_change_a_plan_for_the_whole_outflow():
    dam = cautious_dam(0, 120)
    steadier = dam.volume.rolling(12, min_periods=1).mean().clip(upper=1)
    steadier.iloc[-1] = dam.volume.iloc[-1]
    asked = [
        project(volume, dam.inflow, 6, 1).what_if(outflow=0.05, transfer=0).paths
        for volume in (dam.volume, steadier)
    ]
    assert_array_equal(*asked)


@pytest.mark.parametrize("months", [36, 37, 60])
def test_a_short_record_with_gaps_gives_finite_inflow_for_ten_years(months):
    dam = cautious_dam(1, months + 20)
    dam.iloc[[3, 4, 11], 1] = np.nan
    base = project(dam.volume[20:], dam.inflow, 120, 1, pooling=False)
    inflow = base.what_if(outflow=0.04).inflow_paths
    assert inflow.min() > -0.01 and inflow.max() < 2 * dam.inflow.max()
    assert_allclose(with_horizon(base, 7).what_if(outflow=0.04).inflow_paths, inflow[:, :7])


@given(
    st.floats(0, 1),
    st.lists(st.tuples(st.floats(-0.1, 0.9), st.floats(0, 1)), min_size=1, max_size=9),
)
def test_the_closed_form_agrees_with_a_search(start, months):
    inflow, floors = np.transpose(months)
    steady = np.ones((len(months), 1))
    [found] = largest_multiple(start, inflow[:, None], steady, floors[:, None], 1.0)
    assert found == pytest.approx(largest_steady_outflow(start, inflow, floors, 1), abs=1e-9)


@given(
    reservoirs,
    st.sampled_from(["outflow", "withdrawal"]),
    by_month.map(lambda demand: np.round(demand / 10)).filter(np.any),
    st.floats(0, 0.9),
    st.booleans(),
    st.sampled_from([{}, {"saving": 2}, {"terciles": (0.6, 0.3, 0.1)}, {"inflow": [3] * HORIZON}]),
)
def test_the_safe_multiple_holds_and_a_little_more_does_not(
    base, flow, demand, share, throughout, more
):
    base, target = base.what_if(**more), share * base.bounds[1]

    def holds(multiple):
        found = base.what_if(**{flow: multiple * demand})
        lowest = found.paths[:, 0 if throughout else -1 :].min(axis=1)
        return ((lowest >= target) & ~found.shortfall_paths.any(axis=1)).mean() >= 0.9

    safe = base.what_if(**{flow: demand}).safe_multiple(target, HORIZON, throughout=throughout)
    assert not holds(0) if safe is None else holds(safe) and not holds(1.001 * safe + 1e-9)


def test_a_multiple_needs_a_plan_that_draws():
    base = reservoir(2)
    with pytest.raises(SpecificationError, match="needs a plan"):
        base.safe_multiple(1, 3)
    assert base.what_if(outflow=[0, 0, 5]).safe_multiple(1, 2) == np.inf


def test_a_plan_cannot_change_the_days_that_have_passed():
    base = reservoir(2)
    days = pd.Series(0.9 * base.record.volume.iloc[-1], pd.date_range("2017-07-01", "2017-07-31"))
    assert_allclose(base.nowcast(days).what_if(withdrawal=30).paths[:, 0], days.iloc[-1])


def test_a_transfer_that_may_count_twice_is_warned_of():
    with pytest.warns(TransferWarning, match="no measured transfer"):
        reservoir(2).what_if(transfer=3)


@pytest.mark.parametrize("known", [slice(None, None, 2), slice(-36, None), slice(40, -11)])
def test_a_patchy_record_of_withdrawal_still_gives_a_safe_amount(known):
    record = reservoir(2).record
    base = project(
        record.volume,
        record.inflow,
        6,
        1,
        bounds=record.bounds,
        withdrawal=record.withdrawal[known],
    )
    assert base.safe_withdrawal(0, 6) > 0
