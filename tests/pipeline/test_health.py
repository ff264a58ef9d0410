from datetime import date

import numpy as np
import pandas as pd
import pytest

from pipeline.home import Home
from pipeline.stages import health
from pipeline.store.working import Run, open_store, prepare_store


@pytest.fixture
def store(project):
    with open_store(project.home, "lake", Run("test", {})) as opened:
        yield opened


def test_freshness_allows_some_days_of_grace():
    october = pd.Period("2026-10")
    assert health.freshness(october, date(2026, 12, 10)).passed
    assert not health.freshness(october, date(2026, 12, 11)).passed


def test_model_checks_fire(store):
    origin = pd.Period("2018-04")
    assert health.convergence(store).passed
    store.connection.execute("UPDATE models SET converged = false WHERE origin = '2018-02-01'")
    assert health.convergence(store) == (False, "The fit did not converge at 2018-02.", False)
    for p_value in (0.04, 0.06):
        store.connection.execute("UPDATE diagnostics SET p_value = ?", [p_value])
        assert health.autocorrelation(store, origin).passed == (p_value > 0.05)


@pytest.mark.parametrize(
    "misses, passes",
    [
        (lambda month, horizon: month % 10 == 0, True),
        (lambda month, horizon: month < 30, True),
        (lambda month, horizon: (month > 50) & (month % 2 == 0), False),
        (lambda month, horizon: horizon > 2, False),
    ],
    ids=["on level", "long ago", "recently", "far ahead"],
)
def test_coverage_drift(misses, passes, tmp_path):
    months = pd.period_range("2000-01", periods=80, freq="M")
    month, horizon = (grid.ravel() for grid in np.meshgrid(np.arange(80), np.arange(1, 7)))
    forecasts = pd.DataFrame(
        {"origin": months[month] - horizon, "target": months[month], "horizon": horizon}
    ).assign(method="auto", level=0.9, point=0, lower=0, data_version="")
    observed = pd.DataFrame({"month": months, "value": 5, "fraction": 0.5, "filled": False})
    prepare_store(Home(tmp_path), "lake")
    with open_store(Home(tmp_path), "lake", Run("test", {})) as store:
        store.add("observations", [observed.assign(source="file")])
        store.add("forecasts", [forecasts.assign(upper=np.where(misses(month, horizon), 1, 9))])
        assert health.coverage_drift(store, "auto", None).passed == passes
