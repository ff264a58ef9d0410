import pytest

from tests.stateful import play

pytestmark = [pytest.mark.slow, pytest.mark.long]


def test_a_few_random_actions():
    assert len(play(runs=2, steps=6)) >= 6
