import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from betaarma_core import DataError, datasets, project
from tests.benchmarks import projection as backtest
from tests.data import CANTAREIRA, ROOT, by_month, water_balance

FLOWS = by_month(ROOT / "data" / "cantareira_flows.csv")
VOLUME, INFLOW = FLOWS.volume_end_pct[:"2021-09"], FLOWS.inflow_m3s


@pytest.fixture(scope="module")
def base():
    return project(VOLUME, INFLOW, 12, 0, **CANTAREIRA)


def test_with_nothing_changed_a_scenario_is_the_projection(base):
    assert_array_equal(base.what_if().paths, base.paths)


def test_nothing_after_the_origin_is_used(base):
    blind = project(VOLUME, INFLOW[:"2021-09"], 12, 0, **CANTAREIRA)
    assert_array_equal(blind.paths, base.paths)
    assert base.mean_inflow()["2022-01"] == pytest.approx(INFLOW[:"2021-01":12].mean())
    with pytest.raises(DataError, match="no inflow for October in 2021"):
        base.inflow_like(2021)


def test_a_saving_adds_up_exactly_until_a_path_spills(base):
    saved = base.what_if(saving=4).paths
    free = saved[:, :3].max(axis=1) < 100
    assert_allclose((saved - base.paths)[free, 2], 4 * 92 * 0.0864 / 9.8207)
    assert base.what_if(saving=400).paths.max() == 100


@given(st.lists(st.tuples(st.floats(0, 200), st.floats(0, 50)), min_size=1, max_size=12))
def test_less_inflow_never_gives_more_water(base, months):
    inflow, extra = np.transpose(months)
    assert (base.what_if(inflow).paths <= base.what_if(inflow + extra).paths + 1e-9).all()


def test_given_the_inflow_the_interval_is_narrower(base):
    given = base.what_if(base.mean_inflow())
    widths = [
        np.ptp(one.interval().loc[12, ["lower", "upper"]].to_numpy()) for one in (given, base)
    ]
    assert given.conditional and not base.conditional and widths[0] < 0.6 * widths[1]


def test_the_least_saving_just_holds_its_target(base):
    saving = base.least_saving(30, 12, 0.9)
    chances = [base.what_if(saving=s).probability_below(30)[12] for s in (saving, saving - 0.05)]
    assert chances[0] <= 0.1 < chances[1]
    assert base.least_saving(-20, 1) == 0 and base.least_saving(99, 2) is None


def test_a_known_balance_is_recovered():
    flows = water_balance(132)
    found = project(flows.volume[:120], flows.inflow, seed=0, bounds=(0, 500), per_day=0.0864)
    assert_allclose(found.what_if(flows.inflow[120:]).point, flows.volume[120:], atol=6)


def test_inflow_may_be_zero_negative_or_partly_missing():
    inflow = (INFLOW - 15).mask(INFLOW.index.year == 2012).replace(INFLOW.iloc[5] - 15, 0)
    paths = project(VOLUME, inflow, 12, 0, **CANTAREIRA).paths
    assert paths.min() >= -29.27 and paths.max() <= 100


@pytest.mark.parametrize(
    "volume, inflow, words",
    [
        (VOLUME.to_numpy(), INFLOW, "with a date"),
        (VOLUME * 2, INFLOW, "not between the bounds"),
        (VOLUME, INFLOW[:"2021-08"], "no inflow for 2021-09"),
        (VOLUME, INFLOW["2020":], "needs 36 months"),
    ],
)
def test_bad_records_are_refused(volume, inflow, words):
    with pytest.raises(DataError, match=words):
        project(volume, inflow, **CANTAREIRA)


def test_a_scenarios_inflow_must_be_numbers(base):
    with pytest.raises(DataError, match="inflow must hold numbers only"):
        base.what_if(["dry"])


def test_the_bundled_backtest():
    found = backtest.bundled(with_auto=False)
    for kind, peer, most in (("projection", "_month_end", 0.75), ("means", "", 0.72)):
        figures = backtest.merit(found[kind])
        assert figures["interval_score"] < most * backtest.autoarima(f"cantareira{peer}")
        assert 0.87 < figures["coverage"] < 0.94
    assert backtest.merit(found["given inflow"])["mae"] < 4.5


@pytest.mark.parametrize("factor", [2.0**-20, 2.0**11, 2.0**31])
def test_the_unit_of_volume_changes_nothing(factor):
    flows = datasets.reservoir()
    plain, scaled = (
        project(k * flows.volume, k * flows.inflow, 6, 1, bounds=(0, 500 * k)) for k in (1, factor)
    )
    assert_allclose(scaled.interval() / factor, plain.interval(), rtol=2e-3)
    assert_allclose(scaled.inflow_paths.mean(0) / factor, plain.inflow_paths.mean(0), rtol=2e-3)
