"""`betaarma init`"""

import io
import shutil
import tomllib
from unittest import mock

import pytest

from pipeline.inspection import inspect
from pipeline.settings import load_settings
from tests.data import ROOT
from tests.pipeline.project import betaarma


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "tests/readings", tmp_path / "desk"))
    return tmp_path / "desk"


def init(source, answers=None):
    with mock.patch("sys.stdin", io.StringIO() if answers is None else Terminal(answers)):
        return betaarma("init", source)


@pytest.mark.parametrize(
    "source, answers, keys",
    [
        ("percent_by_name.csv", "", {}),
        ("tmc.csv", "1\n95 TMC\n", {"capacity": "95 TMC"}),
        ("bad_dates.csv", "y\n", {"skip_bad_dates": True}),
        ("utc_month_starts.csv", "Madrid\n\n", {"timezone": "Europe/Madrid"}),
        ("near_duplicates.csv", "1\n\n", {"duplicates": "mean"}),
    ],
)
def test_it_asks_only_what_is_open_and_writes_settings_that_work(source, answers, keys, folder):
    outcome = init(source, answers)
    assert outcome.status == 0 and "2019-01 to 2022-12" in outcome.out, outcome
    text = (folder / "settings.toml").read_text(encoding="utf-8")
    assert tomllib.loads(text)["series"] == [{"name": source[:-4], "input": source, **keys}]
    [found] = inspect(load_settings(folder / "settings.toml").series[0]).values()
    assert found.problems == found.warnings == [] and "OPEN" not in text


def test_without_a_terminal_the_questions_are_marked_and_nothing_is_overwritten(folder):
    outcome = init("tmc.csv")
    assert outcome.status == 0 and "Storage in TMC" in outcome.out and "65.22" in outcome.out
    text = (folder / "settings.toml").read_text(encoding="utf-8")
    assert "# OPEN QUESTION" in text and "# capacity =" in text and tomllib.loads(text)
    assert "never overwritten" in init("percent_by_name.csv").err
    assert (folder / "settings.toml").read_text(encoding="utf-8") == text
