"""The examples in the docs, run."""

import re

import pytest

from pipeline.research.design import load_design
from pipeline.settings import SeriesSettings, Settings, load_settings
from tests.data import ROOT, water_balance
from tests.pipeline.project import WITH_INFLOW, Project, betaarma

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(language):
    blocks = re.compile(rf"^```{language}\n(.*?)^```", re.DOTALL | re.MULTILINE)
    return [block for page in PAGES for block in blocks.findall(page.read_text())]


def test_each_query_finds_rows(tmp_path):
    for last_but_one in (250.0, 200.0):
        values = water_balance(42)
        values.loc["2018-05", "volume"] = last_but_one
        project = Project.new(tmp_path, values, WITH_INFLOW)
        project.run()
    assert len(examples("sql")) >= 10
    for query in examples("sql"):
        outcome = betaarma("sql", query, "--csv", "--home", project.home.root)
        assert outcome.status == 0 and len(outcome.out.splitlines()) > 1, (query, outcome.err)


@pytest.mark.parametrize("code", examples("python"), ids=lambda code: code[:40])
def test_python_examples(code, capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    exec(code, {})
    assert "lower" in capsys.readouterr().out


@pytest.mark.parametrize("text", examples("toml"), ids=lambda text: text[:12])
def test_settings_examples(text, tmp_path):
    (file := tmp_path / "example.toml").write_text(text)
    if "[[scenario]]" in text:
        assert load_design(file, None, {}).scenario
    else:
        assert load_settings(file).series


def test_every_key_is_documented():
    text = (ROOT / "docs" / "settings.md").read_text()
    keys = {*Settings.model_fields, *SeriesSettings.model_fields}
    assert {key for key in keys if not re.search(rf"`\[*{key}\]*`", text)} == set()
