import pytest

from pipeline.errors import PipelineError
from pipeline.home import slug
from pipeline.settings import load_settings
from tests.pipeline.project import betaarma

SERIES = '[[series]]\nname = "a"\ninput = "a.csv"\n'


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "s.toml").write_text(text)
        return load_settings(tmp_path / "s.toml")

    return load


def test_top_level_keys_reach_each_series(load, tmp_path):
    (bundled,) = load("horizon = 6").series
    assert (bundled.horizon, bundled.bounds, bundled.model.ar) == (6, (-29.27, 100), 4)
    (entry,) = load(f"horizon = 6\nseed = 3\n{SERIES}horizon = 2").series
    assert (entry.horizon, entry.seed, entry.input, entry.model) == (2, 3, tmp_path / "a.csv", None)


@pytest.mark.parametrize(
    "text, words",
    [
        ("horizion = 6", "unknown key 'horizion'; did you mean 'horizon'"),
        (SERIES + "bonds = [0, 1]", "series, #1: unknown key 'bonds'"),
        (SERIES + "model = { ar = 1, lnk = 'logit' }", "did you mean 'link'"),
        ("levels = [90]", "a fraction"),
        ("horizon = 5000", "horizon.*1200"),
        ("n_boot = 10000000", "n_boot.*1000000"),
        ("horizon = 1200\nn_boot = 1000000", "horizon times n_boot.*lower one"),
        ("methods = ['best']", "unknown method 'best'"),
        (SERIES + "bounds = [5, 1]", "LOW then HIGH"),
        (SERIES + SERIES, "two series are named"),
        ("[[series]]\nname = 'a'", "no source"),
        ("[series]\nname = 'a'", "double brackets"),
        ("[schedule]\ntimezone = 'Sao Paulo'", "time zone"),
        ("horizon = ", "not valid TOML"),
    ],
)
def test_bad_settings_are_refused(load, text, words):
    with pytest.raises(PipelineError, match=words):
        load(text)


@pytest.mark.parametrize(
    "arguments, words",
    [
        (["run", "--through", "June"], "YYYY-MM"),
        (["run", "--methods", "best"], "unknown method"),
        (["run", "--bounds", "0", "1"], "--input FILE"),
        (["run", "--config", "absent.toml"], "no settings file"),
        (["study", "--scenarios", "VII"], "Choose from I, II"),
        (["sql", "SELECT 1"], "`betaarma run` first"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(arguments, words, tmp_path):
    outcome = betaarma(*arguments, "--home", tmp_path / "home")
    assert outcome.status != 0 and words in outcome.err
    assert not (tmp_path / "home").exists()


def test_slugs_are_safe_and_distinct():
    names = ["lake", "Lake", "../lake", "lake'; DROP TABLE x", "Tietê", "水", "火"]
    slugs = [slug(name) for name in names]
    assert slugs[0] == "lake" and len(set(slugs)) == len(names)
    assert all(name.isidentifier() and name.isascii() for name in slugs)
