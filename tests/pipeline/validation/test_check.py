import pandas as pd
import pytest

from pipeline.sources.readings import Readings, measured
from pipeline.validation.observations import check_readings
from tests.data import reservoir

GOOD = reservoir(36)


def readings(values):
    return Readings(measured(values, "file"), "percent", (0, 100))


def problems(values):
    return check_readings({"lake": readings(values)}).problems["lake"]


def test_a_good_series_passes():
    assert problems(GOOD) == {}


@pytest.mark.parametrize(
    "values, expectation, words",
    [
        (
            GOOD.mask(GOOD.index == "2015-03", 101),
            "inside_bounds",
            ["2015-03 (101)", "--clip-to-bounds"],
        ),
        (GOOD.mask(GOOD.index == "2016-01", -1), "inside_bounds", ["2016-01 (-1)"]),
        (pd.concat([GOOD, GOOD[-1:]]), "unique_months", ["2017-12"]),
        (
            reservoir(60).drop(GOOD.index[4:20]),
            "unbroken_months",
            ["2015-05 to 2016-08", "--max-missing 0.27"],
        ),
        (GOOD[:35], "enough_months", ["35", "36"]),
        (GOOD[:0], "enough_months", ["0 month"]),
    ],
)
def test_each_expectation_can_fail(values, expectation, words):
    found = problems(values)
    assert list(found) == [expectation]
    assert all(word in found[expectation] for word in words)


def test_a_value_on_a_bound_passes_and_the_model_sees_it_inside():
    values = GOOD.mask(GOOD.index == "2015-03", 100).mask(GOOD.index == "2016-01", 0)
    assert problems(values) == {}
    assert readings(values).fractions.agg(["min", "max"]).tolist() == [0.005, 0.995]


def test_among_many_series_every_bad_one_is_found():
    many = [readings(GOOD + 100 * (i % 2)) for i in range(30)]
    assert [
        list(found)
        for found in check_readings(
            {f"dam {i}": one for i, one in enumerate(many)}
        ).problems.values()
    ] == [[], ["inside_bounds"]] * 15
