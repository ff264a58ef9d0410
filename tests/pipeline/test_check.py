import numpy as np
import pandas as pd
import pytest

from pipeline.source.readings import Readings, measured
from pipeline.stages.check import check_readings
from tests.data import reservoir

GOOD = reservoir(36)


def problems(values):
    return check_readings(Readings(measured(values, "file"), "percent", (0, 100))).problems


def test_a_good_series_passes():
    assert problems(GOOD) == {}


@pytest.mark.parametrize(
    "values, expectation, words",
    [
        (GOOD.mask(GOOD.index == "2015-03", 100), "inside_bounds", ["2015-03 (100)", "--bounds"]),
        (GOOD.mask(GOOD.index == "2016-01", 0), "inside_bounds", ["2016-01 (0)"]),
        (GOOD.mask(GOOD.index == "2016-02", np.nan), "no_nulls", ["2016-02"]),
        (pd.concat([GOOD, GOOD[-1:]]), "unique_months", ["2017-12"]),
        (
            reservoir(38).drop(GOOD.index[4:6]),
            "unbroken_months",
            ["2015-05 to 2015-06", "--fill-gaps"],
        ),
        (GOOD[:35], "enough_months", ["35", "36"]),
        (GOOD[:0], "enough_months", ["0 month"]),
    ],
)
def test_each_expectation_can_fail(values, expectation, words):
    found = problems(values)
    assert list(found) == [expectation]
    assert all(word in found[expectation] for word in words)
