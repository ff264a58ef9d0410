"""Following our advice ends in a few steps, with the right series or with a true reason."""

import io
import random
import shlex
from unittest import mock

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from betaarma_core import datasets
from pipeline.cli.questions import choices_in
from pipeline.inspection import inspect
from pipeline.settings import load_settings
from tests.data import reservoir
from tests.pipeline.cli.test_init import Terminal
from tests.pipeline.project import betaarma

MOST_STEPS = 8
FAULTS = (
    "spike", "minus one", "word", "bad date", "future", "twice", "thin month", "gap", "Buddhist",
    "no unit", "many gaps", "short",
)  # fmt: skip


def faulty_file(folder, seed):
    """Return a daily file with four faults, the true monthly means, and those faults."""
    rng = random.Random(seed)
    faults = rng.sample(FAULTS, 4)
    months = 40 + reservoir(30 if "short" in faults else 84, seed) / 10
    days = months.resample("D").ffill().to_timestamp()
    shift = 543 * ("Buddhist" in faults)
    rows = [[f"{day.year + shift}-{day:%m-%d}", f"{value:.2f}"] for day, value in days.items()]
    places = dict(zip(FAULTS, rng.sample(range(40, len(rows) - 100, 60), len(FAULTS)), strict=True))
    for fault, value in (("spike", "4200"), ("minus one", "-1"), ("word", "dry")):
        if fault in faults:
            rows[places[fault]][1] = value
    if "bad date" in faults:
        rows[places["bad date"]][0] = "19.062021"
    if "twice" in faults:
        rows.append([rows[places["twice"]][0], f"{days.iloc[places['twice']] + 0.1:.2f}"])
    if "future" in faults:
        rows.append([f"{2041 + shift}-01-01", rows[-1][1]])
    lost = set()
    for fault, length in (("thin month", 25), ("gap", 55), ("many gaps", len(days) // 3)):
        if fault in faults:
            first = min(places[fault], len(days) - length - 70)
            lost |= set(range(first, first + length))
    lines = [",".join(row) for at, row in enumerate(rows) if at not in lost]
    heading = "date,level" if "no unit" in faults else "date,percent"
    (file := folder / "lake.csv").write_text("\n".join([heading, *lines, ""]))
    return file, months, faults


def assert_right(found, truth):
    assert len(found) > 0.55 * len(truth)
    assert_allclose(found, truth[pd.PeriodIndex(found.index, freq="M")], atol=0.6)


@pytest.mark.parametrize("seed", range(12))
def test_the_advice_of_check(seed, tmp_path):
    file, truth, faults = faulty_file(tmp_path, seed)
    options = []
    for _ in range(MOST_STEPS):
        outcome = betaarma("check", file, *options)
        if outcome.status == 0 or "Add history" in outcome.err:
            break
        message = outcome.err[outcome.err.index("Error:") :]
        for cause in message.split("\n- ")[1:] or [message]:
            choice = choices_in(cause)[0]
            values = choice.values if choice.option.multiple else choice.values[:1]
            flag = choice.option.opts[0]
            options += [word for value in values for word in (flag, value)] or [flag]
    assert ("Add history" in outcome.err) == ("short" in faults), (faults, shlex.join(options))
    if "short" not in faults:
        assert outcome.status == 0, outcome.err
        assert_right(pd.read_csv(io.StringIO(outcome.out), index_col="month").value, truth)


@pytest.mark.parametrize("seed", range(12, 22))
def test_taking_each_answer_that_init_offers(seed, tmp_path):
    file, truth, faults = faulty_file(tmp_path, seed)
    # A question takes up to two answers, and running out of them would end in an error.
    with mock.patch("sys.stdin", Terminal("\n" * 2 * MOST_STEPS)):
        outcome = betaarma("init", file, "--config", config := tmp_path / "settings.toml")
    assert outcome.status == 0 and ("too short" in outcome.out) == ("short" in faults), outcome
    if "short" not in faults:
        [found] = inspect(load_settings(config).series[0]).values()
        assert found.problems == []
        assert_right(found.readings.months.value, truth)


def test_init_never_offers_what_has_failed(tmp_path):
    file = tmp_path / "a.csv"
    reservoir().to_csv(file)

    def each_advises_the_other(entry, _):
        return {}, [f"It fails. Use --aggregate {'last' if entry.aggregate == 'mean' else 'mean'}."]

    with (
        mock.patch("pipeline.cli.init._questions", each_advises_the_other),
        mock.patch("sys.stdin", Terminal("\n" * 3)),
    ):
        outcome = betaarma("init", file, "--config", tmp_path / "settings.toml")
    assert outcome.status == 0 and "1 open question" in outcome.out


def test_a_series_in_the_wrong_unit_is_not_advised_to_lose_readings(tmp_path):
    (1000 * datasets.reservoir().volume.tail(59)).rename("value").to_csv(file := tmp_path / "a.csv")
    outcome = betaarma("check", file, "--capacity", "500 hm3")
    assert outcome.status == 1 and "--unit" in outcome.err
    assert "--drop" not in outcome.err and "--clip-to-bounds" not in outcome.err
    assert betaarma("check", file, "--capacity", "500 hm3", "--unit", "thousand m3").status == 0
