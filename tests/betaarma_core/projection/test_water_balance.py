"""The laws that every path of every projection obeys, on generated reservoirs and plans."""

import pickle
from functools import cache, reduce

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from betaarma_core import BandLimits, DataError, ExtrapolationWarning, SpecificationError, project
from betaarma_core.projection.combined import with_horizon

HORIZON, SLACK = 6, 1e-8


@cache
def reservoir(seed):
    """Small or large for its river, run for supply or for floods, and perhaps fed by a transfer."""
    rng, months = np.random.default_rng(seed), pd.period_range("2010-01", periods=90, freq="M")
    size, flood, transfer = 10 ** rng.uniform(1.3, 2.6), rng.uniform(), 9 * (seed % 3 == 0)
    inflow = 8 * np.exp(rng.normal(0, 0.5, 90) + np.cos(months.month.to_numpy() / 1.91)) - seed % 2
    withdrawal, volume = rng.uniform(5, 9, 90), [size / 2]
    for came, drawn in zip(inflow, withdrawal, strict=True):
        release = flood * max(volume[-1] + came - 0.7 * size, 0) + rng.uniform(0, 3)
        volume.append(
            np.clip(volume[-1] + came - drawn - release + transfer * rng.uniform(), 0, size)
        )
    series = [pd.Series(values, months) for values in (volume[1:], inflow, withdrawal)]
    base = project(*series[:2], HORIZON, seed, bounds=(0, size), withdrawal=series[2])
    if seed % 4 == 1:
        days = pd.Series(
            volume[-1] * np.linspace(1, 0.9, 12), pd.date_range("2017-07-01", periods=12)
        )
        return base.nowcast(days)
    return base


reservoirs = st.integers(0, 9).map(reservoir)
by_month = st.lists(st.floats(0, 40), min_size=HORIZON, max_size=HORIZON).map(np.array)
drawing = st.one_of(
    st.just({}), *(st.fixed_dictionaries({key: by_month}) for key in ("outflow", "withdrawal"))
)
traces = st.lists(st.lists(st.floats(0, 40), min_size=1, max_size=HORIZON), min_size=3, max_size=5)
traces = traces.map(lambda columns: pd.DataFrame(dict(enumerate(map(pd.Series, columns)))))
terciles = st.sampled_from([(1, 0, 0), (0.5, 0.3, 0.2), (0.1, 0.2, 0.7)])
transfers = by_month.map(lambda values: values / 2 - 5)
more_keys = {"saving": by_month, "transfer": transfers}
others = st.one_of(
    st.fixed_dictionaries({}, optional={"inflow": by_month, **more_keys}),
    st.fixed_dictionaries({}, optional={"inflow": traces, "terciles": terciles, **more_keys}),
)


@given(reservoirs, drawing, others)
def test_storage_changes_by_inflow_plus_transfer_less_outflow(base, plan, more):
    asked = base.what_if(**plan, **more)
    change = np.diff(asked.paths, axis=1, prepend=base.record.volume.iloc[-1])
    assert_allclose(
        change, asked.inflow_paths + asked.transfer_paths - asked.outflow_paths, atol=SLACK
    )
    assert asked.paths.min() >= 0 and asked.paths.max() <= base.bounds[1]


@given(reservoirs, drawing, others)
def test_outflow_is_never_negative(base, plan, more):
    assert base.what_if(**plan, **more).outflow_paths.min() >= 0


@given(reservoirs, drawing)
def test_with_no_inflow_and_no_transfer_it_never_fills(base, plan):
    paths = base.what_if(np.zeros(HORIZON), transfer=0, **plan).paths
    assert np.diff(paths, axis=1).max() <= SLACK


@given(reservoirs, drawing, traces, transfers, by_month)
def test_drier_traces_or_less_transfer_never_give_more_water(base, plan, inflow, transfer, more):
    paths = base.what_if(inflow, transfer=transfer, **plan).paths
    wetter = inflow.add(more[: len(inflow)], axis=0)
    assert (paths <= base.what_if(wetter, transfer=transfer, **plan).paths + SLACK).all()
    assert (paths <= base.what_if(inflow, transfer=transfer + more, **plan).paths + SLACK).all()


@given(reservoirs, drawing, traces, terciles, transfers, st.permutations(range(4)))
def test_the_new_changes_combine_in_any_order(base, plan, inflow, chances, transfer, order):
    changes = [plan, {"inflow": inflow}, {"terciles": chances}, {"transfer": transfer}]
    stepwise = reduce(lambda found, place: found.what_if(**changes[place]), order, base)
    assert_array_equal(
        stepwise.paths, base.what_if(inflow, terciles=chances, transfer=transfer, **plan).paths
    )


@given(reservoirs, by_month, traces)
def test_an_ensemble_that_says_nothing_new_changes_nothing(base, inflow, table):
    twins = pd.DataFrame({"a": inflow, "b": inflow, "unweighted": 2 * inflow})
    assert_array_equal(base.what_if(twins, weights=[1, 3, 0]).paths, base.what_if(inflow).paths)
    for projection in (base, base.what_if(table)):
        assert_allclose(projection.what_if(terciles=[1 / 3] * 3).paths, projection.paths)


@given(reservoirs, st.floats(0.05, 0.6), st.booleans(), st.sampled_from([0.5, 0.9]))
def test_the_safe_withdrawal_holds_and_a_little_more_does_not(base, share, throughout, chance):
    base, target = base.what_if(base.inflow_history()), share * base.bounds[1]

    def holds(amount):
        found = base.what_if(withdrawal=amount)
        lowest = found.paths[:, 0 if throughout else -1 :].min(axis=1)
        return ((lowest >= target) & ~found.shortfall_paths.any(axis=1)).mean() >= chance

    safe = base.safe_withdrawal(target, HORIZON, chance, throughout=throughout)
    assert not holds(0) if safe is None else holds(safe) and not holds(1.001 * safe + 1e-9)


def test_past_years_run_on_across_new_year_and_terciles_weight_them():
    base = reservoir(0)
    history, inflow = base.inflow_history(), base.record.inflow
    assert list(history) == list(range(2010, 2017))
    assert_array_equal(with_horizon(base, 12).inflow_from(2012), inflow["2012-07":"2013-06"])
    dry = base.what_if(history.iloc[:, :6], terciles=[1, 0, 0])
    assert set(dry.traces) == set(history.iloc[:3, :6].sum().nsmallest(2).index)


def test_a_measured_transfer_is_carried_on_and_a_survey_is_no_outflow():
    months = pd.period_range("2010-01", periods=96, freq="M")
    inflow = pd.Series(10 + np.random.default_rng(0).normal(size=96), months)
    volume = 76 + (inflow - inflow.mean()).cumsum() / 2
    volume["2017-10":] -= 11.4
    capacity = pd.Series([100.0, 85.0], months[[0, -3]])
    base = project(volume, inflow, 6, 0, capacity=capacity, transfer=inflow * 0 + 4)
    assert base.bounds == (0, 85) and base.what_if(outflow=0).paths.max() == 85
    assert base.transfer_source == "measured" and base.transfer_paths.mean() == pytest.approx(4)
    assert base.outflow_paths.mean() == pytest.approx(14, abs=0.5)


@given(reservoirs, drawing, by_month)
def test_a_saving_is_at_most_the_outflow_and_at_most_itself(base, plan, saving):
    before = base.what_if(**plan)
    gain = before.what_if(saving=saving).paths - before.paths
    assert gain.min() >= -SLACK and (gain <= saving.cumsum() + SLACK).all()
    if "withdrawal" not in plan:
        wanted = np.maximum(before.outflow_paths + before.shortfall_paths, 0)
        assert (gain[:, 0] <= wanted[:, 0] + SLACK).all()


@given(reservoirs, drawing, by_month, by_month, by_month)
def test_less_inflow_or_more_drawn_never_gives_more_water(base, plan, inflow, saving, more):
    asked = base.what_if(inflow, saving, **plan).paths
    assert (asked <= base.what_if(inflow + more, saving, **plan).paths + SLACK).all()
    assert (asked <= base.what_if(inflow, saving + more, **plan).paths + SLACK).all()
    greedy = {key: values + more for key, values in plan.items()}
    assert (base.what_if(inflow, saving, **greedy).paths <= asked + SLACK).all()


@given(reservoirs, by_month)
def test_a_path_with_less_inflow_than_in_the_base_case_has_less_water(base, inflow):
    asked = base.what_if(inflow / 4)
    drier = np.minimum.accumulate(asked.inflow_paths <= base.inflow_paths, axis=1)
    assert (asked.paths <= base.paths + SLACK)[drier].all()


@given(reservoirs, drawing, by_month, by_month, st.permutations(range(3)))
def test_changes_combine_in_any_order(base, plan, inflow, saving, order):
    asked, changes = base, [plan, {"inflow": inflow}, {"saving": saving}]
    for place in order:
        asked = asked.what_if(**changes[place])
    assert_array_equal(asked.paths, base.what_if(inflow, saving, **plan).paths)


def test_a_plan_that_empties_the_reservoir_reports_what_is_missing():
    base = reservoir(2)
    asked = base.what_if(np.full(HORIZON, 5), outflow=500)
    assert (asked.paths == 0).all()
    assert_allclose(asked.shortfall_paths.sum(axis=1), 6 * 495 - base.record.volume.iloc[-1])


def test_each_path_draws_its_own_bands_limit():
    base = reservoir(2)
    edge = np.median((fixed := base.what_if(withdrawal=3)).paths[:, 0])
    start_is_low = base.record.volume.iloc[-1] < edge
    first = 3 if start_is_low else 8
    ruled = base.what_if(withdrawal=BandLimits(8, [(edge, 3)]))
    is_low = ruled.paths[:, 0] < edge
    for limit, rows in ((3, is_low), (8, ~is_low)):
        assert_allclose(
            ruled.paths[rows, 1], base.what_if(withdrawal=[first, limit]).paths[rows, 1]
        )
    assert 0 < is_low.mean() < 1 and fixed.conditional is False


def test_a_longer_or_shorter_horizon_keeps_the_months_in_common():
    base = reservoir(2)
    for months in (3, 14):
        asked = with_horizon(base, months)
        assert asked.paths.shape[1] == months
        assert_allclose(asked.paths[:, :6], base.paths[:, :months])


def test_a_nowcast_closes_in_on_the_last_day_seen():
    base = reservoir(2)
    start, month = base.record.volume.iloc[-1], pd.date_range("2017-07-01", "2017-07-31")
    days = pd.Series(np.linspace(start, 0.8 * start, 31), month)
    spreads = [base.nowcast(days[:count]).paths[:, 0].std() for count in (10, 20, 30)]
    assert spreads == sorted(spreads, reverse=True)
    assert_allclose(base.nowcast(days).paths[:, 0], days.iloc[-1])
    twice, saved = base.nowcast(days[:10]).nowcast(days[:20]), base.what_if(saving=2)
    assert_array_equal(twice.what_if(saving=2).paths, saved.nowcast(days[:20]).paths)
    with pytest.raises(DataError, match="must end inside 2017-07"):
        base.nowcast(days.shift(40, "D"))


def test_bad_plans_are_refused_and_wild_ones_warned_of():
    base = reservoir(2)
    for plan in ({"withdrawal": -1}, {"saving": [1, np.nan]}, {"outflow": 1, "withdrawal": 1}):
        with pytest.raises(SpecificationError):
            base.what_if(**plan)
    with pytest.raises(DataError, match="past withdrawal"):
        project(base.record.volume, base.record.inflow, 2, 0, bounds=base.bounds).what_if(
            withdrawal=1
        )
    with pytest.warns(ExtrapolationWarning, match="mean inflow up to 2017-12"):
        base.what_if(np.zeros(HORIZON))
    assert not base.what_if(base.mean_inflow()).extrapolations
    assert_array_equal(pickle.loads(pickle.dumps(base)).paths, base.paths)
