from datetime import date

import numpy as np
import pandas as pd
import pytest

from pipeline.validation import health
from pipeline.validation.freshness import freshness
from pipeline.warehouse.opening import open_storage
from pipeline.warehouse.repository import RunRecord, SeriesStore


@pytest.fixture
def store(project):
    with open_storage(project.home) as storage:
        yield SeriesStore(storage.working, "lake", RunRecord("test", {}))


def test_freshness_allows_some_days_of_grace():
    october = pd.Period("2026-10")
    assert freshness(october, date(2026, 12, 10)).passed
    assert not freshness(october, date(2026, 12, 11)).passed


def test_model_checks_fire(store):
    origin = pd.Period("2018-04")
    assert health.convergence(store).passed
    store.rows("UPDATE work.models SET converged = false WHERE origin = '2018-02-01'")
    assert health.convergence(store) == (False, "The fit did not converge at 2018-02.", False)
    for p_value in (0.04, 0.06):
        store.rows("UPDATE work.diagnostics SET p_value = ?", p_value)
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
def test_coverage_drift(misses, passes):
    months = pd.period_range("2000-01", periods=80, freq="M")
    month, horizon = (grid.ravel() for grid in np.meshgrid(np.arange(80), np.arange(1, 7)))
    forecasts = pd.DataFrame(
        {"origin": months[month] - horizon, "target": months[month], "horizon": horizon}
    ).assign(method="auto", level=0.9)
    outcomes = forecasts.assign(covered=~misses(month, horizon))
    assert health.coverage_drift(outcomes, "auto").passed == passes
