import pytest

from tests.soak import FAULTS, soak

pytestmark = [pytest.mark.slow, pytest.mark.long]


def test_one_of_each_fault(tmp_path):
    counts = soak(tmp_path, months=len(FAULTS), seed=0)
    assert all(counts[fault] == 1 for fault in FAULTS)
    assert counts["failures, each told once"] >= 3 and counts["forecasts now in history"]
