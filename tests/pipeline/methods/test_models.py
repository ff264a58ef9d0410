"""The `model` setting beyond the paper's models."""

import json

import pytest
from numpy.testing import assert_allclose

from betaarma_core import BetaARMA
from tests.data import reservoir
from tests.pipeline.project import Project, betaarma

pytestmark = pytest.mark.plots

SETTINGS = """
horizon = 3
n_boot = 40
first_origin = 59
[[series]]
name = "lake"
input = "lake.csv"
unit = "percent"
"""


def test_a_season_is_chosen_stored_and_made_again_from_the_warehouse(tmp_path):
    project = Project.new(tmp_path, reservoir(60), SETTINGS + 'model = "seasonal"')
    project.run("--methods", "bj")
    project.run("--methods", "qbeta")
    terms = project.sql("SELECT keyword, value FROM model_terms WHERE origin = '2019-12-01'")
    assert dict(terms)["harmonics"] == "1"
    lags = project.value("SELECT ar_lags FROM models WHERE origin = '2019-12-01'")
    model = BetaARMA(json.loads(lags), **{key: json.loads(value) for key, value in terms})
    stored = project.sql(
        "SELECT point, lower, upper FROM latest_forecast WHERE method = 'qbeta' AND level = 0.9 "
        "ORDER BY horizon"
    )
    assert_allclose(stored, 100 * model.fit(reservoir(60) / 100).interval(3, "qbeta"), rtol=1e-6)


def test_a_change_to_kumaraswamy_moves_the_betas_own_intervals_to_history(tmp_path):
    project = Project.new(tmp_path, reservoir(60), SETTINGS + "model = { ar = 1, harmonics = 1 }")
    project.run("--methods", "bca")
    project.edit_settings("ar = 1", 'ar = 1, family = "kumaraswamy"')
    project.run()
    current = {name for (name,) in project.sql("SELECT method FROM latest_forecast")}
    assert current >= {"bj", "bpe", "block", "residual", "predictive", "arma"}
    assert not current & {"bca", "qbeta"}
    assert project.sql("SELECT DISTINCT method FROM forecast_history") == [("bca",)]
    assert "beta's skewness" in project.run("--methods", "bca", status=1).err


@pytest.mark.parametrize(
    "keys, words",
    [
        ('model = "seasonl"', "model: Input should be 'seasonal'"),
        ("model = { harmonic = 1 }", "model: unknown key 'harmonic'; did you mean 'harmonics'"),
        ("model = { harmonics = 7 }", "at most 6 harmonics"),
        ('model = { family = "kumaraswamy" }\nmethods = ["bca"]', "bca belongs to the beta"),
    ],
)
def test_a_mistaken_model_is_refused(keys, words, tmp_path):
    assert words in Project.new(tmp_path, reservoir(60), SETTINGS + keys).run(status=1).err


def test_a_study_leaves_out_what_a_kumaraswamy_scenario_cannot_have(tmp_path):
    (file := tmp_path / "own.toml").write_text(
        '[[scenario]]\nname = "k"\nar = [0.5]\nfamily = "kumaraswamy"\nprecision = 12'
    )
    study = "study", "--file", file, "-R", 3, "-B", 20, "--home", tmp_path / "home"
    assert "belong to the beta" in betaarma(*study).err
    assert Project(tmp_path).value("SELECT count(DISTINCT method) FROM study_results") == 5
    assert betaarma(*study, "--methods", "bca").status == 1
