"""Stored results carry their fingerprints, so a change to one recomputes every user's backtest."""

from pipeline.methods import METHODS
from pipeline.settings.forecasting import METHOD_NAMES
from tests.data import water_balance
from tests.pipeline.project import WITH_INFLOW, Project

#: The commit 91bfb74 stores the same, apart from the methods that now draw on other reservoirs.
GOLDEN = {
    "arma": "5a63bed732d0e49a",
    "auto": "082545a41f7aede5",
    "bca": "963c551121fa292b",
    "bj": "5a63bed732d0e49a",
    "block": "b1ae3a00e7b7edd9",
    "bpe": "963c551121fa292b",
    "model": "1053ba42d1ce168b",
    "pooled": "7841671c74ad6cb5",
    "predictive": "963c551121fa292b",
    "decisions": "edb3f593b135292e",
    "projection": "5be2dfbaccd77095",
    "qbeta": "5a63bed732d0e49a",
    "residual": "963c551121fa292b",
    "seasonal_naive": "eacb218677386f6b",
}


def test_every_methods_fingerprint_is_pinned(tmp_path):
    project = Project.new(tmp_path, water_balance(36), WITH_INFLOW)
    project.edit_settings('methods = ["auto"]', "n_boot = 40")
    keys = "thresholds_above = { Flood = 480 }\nmodel = { ar = 1, harmonics = 1 }"
    project.edit_settings("top_band", f"{keys}\ntop_band")
    project.run()
    assert dict(project.sql("SELECT step, fingerprint FROM attempts")) == GOLDEN


def test_the_settings_know_every_method():
    assert tuple(METHODS) == METHOD_NAMES
