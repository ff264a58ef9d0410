import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from betaarma_core import (
    BetaARMA,
    BetaARMAError,
    BoundaryWarning,
    ConvergenceWarning,
    DataError,
    SpecificationError,
    select_order,
)
from betaarma_core.estimation.maximum import plain_start
from betaarma_core.evaluation.monte_carlo import PAPER_SCENARIOS
from betaarma_core.foundation.streams import Stream

Y = BetaARMA(2).simulate(150, [0.1, 0.9, -0.4, 80], seed=1)


@pytest.mark.parametrize("error", ["link", "original"])
def test_a_long_series_recovers_its_parameters(error):
    model, truth = BetaARMA(1, 1, ma_error=error), np.array([0.2, 0.6, 0.4, 0.3, 50])
    exog = pd.DataFrame({"rain": np.sin(np.arange(4000))})
    fit = model.fit(model.simulate(4000, truth, exog, seed=2), exog)
    assert list(fit.params.index) == ["alpha", "ar1", "ma1", "rain", "precision"]
    assert (abs(fit.params - truth) < 3.5 * fit.bse).all()
    assert model.fix(fit.y, fit.params, exog).loglik == pytest.approx(fit.loglik)


@pytest.mark.parametrize("scenario", PAPER_SCENARIOS, ids=lambda scenario: scenario.name)
def test_hard_fits_end_at_the_highest_maximum(scenario):
    rng, converged, beaten = np.random.default_rng(0), [], []
    for seed in range(200):
        y = scenario.simulate(Stream(seed))[:100]
        fit = scenario.model.fit(y, warn=False)
        engine = fit.forecast_context(1).engine
        starts = np.tile(plain_start(engine, y), (10, 1))
        starts[:, engine.ma] = rng.uniform(-0.99, 0.99, (10, len(scenario.ma)))
        converged.append(fit.converged)
        beaten.append(engine.maximise(np.tile(y, (10, 1)), starts).loglik.max() > fit.loglik + 0.01)
    assert np.mean(converged) >= 0.99
    assert np.mean(beaten) <= 0.02


def test_a_root_on_the_unit_circle_is_flagged():
    y = PAPER_SCENARIOS[1].model.simulate(60, [0, 0, -0.999, 100], seed=4, burn=0)
    with pytest.warns(BoundaryWarning):
        fit = BetaARMA(1, 1).fit(np.r_[0.5, 0.5 + 0.02 * np.diff(np.r_[0, y - 0.5])])
    assert fit.converged and fit.on_boundary
    assert "unit circle" in fit.summary()


def test_a_series_without_noise_does_not_claim_a_maximum():
    with pytest.warns(ConvergenceWarning):
        assert not BetaARMA(1).fit(np.tile([0.3, 0.7], 30)).converged


WALK = 1 / (1 + np.exp(-np.random.default_rng(0).normal(0, 0.1, 300).cumsum()))
AWKWARD = {
    "twenty values": Y[:20],
    "one tiny value": np.r_[Y[:50], 1e-9, Y[50:]],
    "all tiny": Y * 1e-9,
    "next to one": 1 - Y * 1e-9,
    "unit root": WALK,
    "straight line": np.linspace(0.1, 0.9, 80),
    "one step": np.repeat([0.2, 0.8], 40),
}


@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.parametrize("method", ["bj", "qbeta", "bpe", "bca", "block", "residual", "predictive"])
def test_awkward_series_give_limits_or_a_named_error(name, method):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            limits = BetaARMA(1, 1).fit(AWKWARD[name]).interval(12, method, n_boot=60, seed=0)
        except BetaARMAError as error:
            assert "Try" in str(error)
        else:
            assert ((limits > 0) & (limits < 1)).all(axis=None)
            assert (limits.lower <= limits.upper).all()
    assert all(w.category.__module__ == "betaarma_core.foundation.errors" for w in caught)


@pytest.mark.parametrize(
    "call, error, words",
    [
        (lambda: BetaARMA(1).fit(np.full(50, 0.4)), DataError, "constant"),
        (lambda: BetaARMA(1).fit(Y * 100), DataError, "strictly inside"),
        (lambda: BetaARMA(1).fit(np.r_[Y, np.inf]), DataError, "150"),
        (lambda: BetaARMA(4).fit(Y[:8]), DataError, "too few"),
        (lambda: BetaARMA(1).fit(Y, np.c_[Y, 2 * Y]), DataError, "collinear"),
        (lambda: BetaARMA(1).fit(Y, np.arange(150)).forecast(3), DataError, "next 3 values"),
        (lambda: BetaARMA(-1), SpecificationError, "whole number"),
        (lambda: BetaARMA(1, link="log"), SpecificationError, "logit, probit"),
        (lambda: BetaARMA(1).fix(Y, [0.1, 0.5]), SpecificationError, "alpha, ar1, precision"),
        (lambda: BetaARMA(1).fit(Y).interval(3, level=90), SpecificationError, "write 0.9"),
        (lambda: BetaARMA(1).fit(Y).interval(3, "best"), SpecificationError, "qbeta"),
        (lambda: BetaARMA(1).fit(Y).interval(10**6), SpecificationError, "1,200"),
        (lambda: BetaARMA(1).fit(Y).interval(3, n_boot=10**9), SpecificationError, "1,000,000"),
    ],
)
def test_errors_name_the_cause(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_selection_compares_on_a_common_sample():
    selection = select_order(Y, 5, 2, "bic")
    assert (selection.fit.model.ar_lags, selection.fit.model.ma_lags) == ((1, 2), ())
    assert len(selection.table) == 18
    first_order = selection.table.query("ar == 1 and ma == 0").iloc[0]
    assert_allclose(first_order.bic, BetaARMA(1).fit(Y[4:]).bic)


def test_the_core_loads_nothing_of_the_pipeline():
    code = "import sys; from betaarma_core import *; print(*{n.split('.')[0] for n in sys.modules})"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "numba" in loaded
    assert not loaded & {"dagster", "duckdb", "great_expectations", "pipeline"}
