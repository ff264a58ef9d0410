from tests.stateful import play


def test_a_few_random_actions():
    assert len(play(runs=2, steps=6)) >= 6
