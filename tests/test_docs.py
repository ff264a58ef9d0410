"""The examples in the docs, run."""

import re
import shlex
import shutil

import pytest

from pipeline.research.design import load_design
from pipeline.settings import SeriesSettings, Settings, load_settings
from tests.data import ROOT, water_balance
from tests.pipeline.project import WITH_INFLOW, Project, betaarma

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(language):
    blocks = re.compile(rf"^```{language}\n(.*?)^```", re.DOTALL | re.MULTILINE)
    return [block for page in PAGES for block in blocks.findall(page.read_text(encoding="utf-8"))]


def test_each_query_finds_rows(tmp_path):
    for last_but_one in (250.0, 200.0):
        values = water_balance(42)
        values.loc["2018-05", "volume"] = last_but_one
        project = Project.new(tmp_path, values, WITH_INFLOW.replace('"auto"', '"auto", "bj"'))
        project.run()
    assert len(examples("sql")) >= 10
    for query in examples("sql"):
        outcome = betaarma("sql", query, "--csv", "--home", project.home.root)
        assert outcome.status == 0 and len(outcome.out.splitlines()) > 1, (query, outcome.err)


def words_and_numbers(text):
    """The last digits may differ between processors."""
    return [
        pytest.approx(float(word), rel=2e-3, abs=1e-3)
        if re.fullmatch(r"-?\d+\.\d+", word)
        else word
        for word in text.split()
    ]


@pytest.mark.parametrize("code", examples("python"), ids=lambda code: code[:40])
def test_a_python_example_prints_the_block_under_it(code, capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    exec(code, {})
    pages = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    [shown] = re.findall(re.escape(code) + r"```\n\n```text\n(.*?)^```", pages, re.DOTALL | re.M)
    printed = capsys.readouterr().out.split()
    assert [
        float(w) if re.fullmatch(r"-?\d+\.\d+", w) else w for w in printed
    ] == words_and_numbers(shown)


@pytest.mark.parametrize("text", examples("toml"), ids=lambda text: text[:12])
def test_settings_examples(text, tmp_path):
    (file := tmp_path / "example.toml").write_text(text)
    if "[[scenario]]" in text:
        assert load_design(file, None, {}).scenario
    else:
        assert load_settings(file).series


def test_every_key_is_documented():
    text = (ROOT / "docs" / "settings.md").read_text(encoding="utf-8")
    keys = {*Settings.model_fields, *SeriesSettings.model_fields}
    assert {key for key in keys if not re.search(rf"`\[*{key}\]*`", text)} == set()


def test_the_tutorial_prints_what_it_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "data" / "cantareira_flows.csv", tmp_path)
    page, shown = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8"), 0
    for language, text in re.findall(r"^```(\w+)\n(.*?)^```", page, re.DOTALL | re.MULTILINE):
        if language == "toml":  # the backtest changes none of the figures shown
            (tmp_path / "settings.toml").write_text(f"first_origin = 202\n{text}")
        elif language == "sh":
            outcome = betaarma(*shlex.split(text)[1:])
        elif language == "text":
            assert [
                line for line in text.splitlines() if line not in outcome.out + outcome.err
            ] == []
            shown += 1
    assert shown == 7


def test_links_lead_somewhere():
    for page in [*PAGES, ROOT / "CONTRIBUTING.md"]:
        for path, anchor in re.findall(
            r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text(encoding="utf-8")
        ):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            if anchor:
                headings = re.findall(
                    r"^#+ (.*)", target.read_text(encoding="utf-8").lower(), re.MULTILINE
                )
                anchors = [re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in headings]
                assert anchor in anchors, (page.name, path, anchor)
