import subprocess
import sys
from functools import cache

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special
from statsmodels.tools.numdiff import approx_fprime
from statsmodels.tsa.arima_process import arma2ma

from betaarma_core import BetaARMA
from betaarma_core.estimation.links import Link
from betaarma_core.estimation.maximum import refit
from betaarma_core.forecasters.simulation import continue_with_shocks
from betaarma_core.kernels import algebra, polynomials
from betaarma_core.kernels import special as functions
from tests.betaarma_core import plain

EXOG = np.random.default_rng(0).normal(size=(86, 1))
PARAMS = np.array([0.1, 0.5, -0.2, 0.3, 0.2, 0.15, 25.0])
MODELS = [
    BetaARMA([1, 3], ma, link, error)
    for link in plain.LINKS
    for ma, error in (([1, 2], "link"), ([1, 4], "original"))
]
each_model = pytest.mark.parametrize("model", MODELS, ids=repr)


@cache
def compiled(part):
    """From Python a part runs uncompiled."""
    return numba.njit(lambda *arguments: part(*arguments))


def fixed(model):
    return model.fix(model.simulate(80, PARAMS, EXOG[:80], seed=1), PARAMS, EXOG[:80])


@given(st.floats(-699, 699), st.floats(1e-300, 1e300), st.floats(0, 1))
def test_elementary_functions(x, positive, small):
    assert compiled(functions.exp)(x) == pytest.approx(np.exp(x), rel=1e-15)
    assert compiled(functions.log)(positive) == pytest.approx(
        np.log(positive), rel=1e-14, abs=1e-16
    )
    assert compiled(functions.log1p)(small) == pytest.approx(np.log1p(small), rel=1e-14)


def test_gamma_functions():
    x = np.random.default_rng(0).permutation(np.geomspace(1e-10, 1e4, 403))
    gamma, digamma, trigamma = np.empty((3, len(x)))
    functions.stirling_remainders(x, gamma, digamma, trigamma)
    leading = (x - 0.5) * np.log(x) - x + 0.5 * np.log(2 * np.pi)
    assert_allclose(gamma + leading, special.gammaln(x), rtol=1e-12, atol=1e-12)
    assert_allclose(digamma + np.log(x), special.digamma(x), rtol=1e-12, atol=1e-12)
    assert_allclose(trigamma + 1 / x, special.polygamma(1, x), rtol=1e-11)


@pytest.mark.parametrize("name", plain.LINKS)
def test_links(name):
    mu, link = np.array([1e-9, 0.01, 0.3, 0.5, 0.8, 0.999]), Link.named(name)
    assert_allclose(link(mu), plain.LINKS[name][0](mu), rtol=1e-10, atol=1e-12)
    assert_allclose(link.inverse(link(mu)), mu, rtol=1e-9)
    step = 1e-6 * mu
    assert_allclose(link.derivative(mu), (link(mu + step) - link(mu - step)) / step / 2, rtol=1e-5)


def test_solver_holds_coordinates_and_refuses_indefinite_matrices():
    root = np.random.default_rng(0).normal(size=(4, 4))
    matrix, vector, free, out = root @ root.T, np.arange(4.0), np.array([1.0, 0, 1, 1]), np.empty(4)
    assert compiled(algebra.solve)(matrix, vector, free, 0.0, np.empty((4, 4)), out)
    kept = free == 1
    assert_allclose(out[kept], np.linalg.solve(matrix[kept][:, kept], vector[kept]))
    assert out[1] == 0
    assert not compiled(algebra.solve)(-matrix, vector, free, 0.0, np.empty((4, 4)), out)


@given(st.integers(0, 10_000), st.integers(1, 5))
def test_stability_agrees_with_the_roots(seed, degree):
    rng, lags = np.random.default_rng(seed), np.arange(1, degree + 1)
    anywhere, reflected = rng.normal(0, 0.6, degree), rng.uniform(-0.99, 0.99, degree)
    stable = (abs(np.roots([1, *anywhere])) < 1).all()
    assert compiled(polynomials.is_stable)(lags, anywhere, np.empty(degree)) == stable
    compiled(polynomials.expand)(reflected)
    assert (abs(np.roots([1, *reflected])) < 1).all()


@each_model
def test_likelihood(model):
    fit = fixed(model)
    assert fit.loglik == pytest.approx(plain.loglik(model, PARAMS, fit.y, EXOG), abs=1e-8)


@each_model
def test_derivatives(model):
    context = fixed(model).forecast_context(1, EXOG[80:81])

    def at(params):
        return context.engine.evaluate(context.y, params, observed=True)

    gradient = approx_fprime(context.params, lambda p: at(p).loglik, centered=True)
    hessian = approx_fprime(context.params, lambda p: at(p).gradient, centered=True)
    assert_allclose(at(context.params).gradient, gradient, rtol=1e-5, atol=1e-5)
    assert_allclose(at(context.params).curvature, -hessian, rtol=1e-5, atol=1e-4)


@each_model
def test_forecasts_and_draws(model):
    fit, rng = fixed(model), np.random.default_rng(3)
    expected = plain.recurse(model, PARAMS, fit.y, EXOG, 6)[1][80:]
    assert_allclose(fit.forecast(6, EXOG[80:]), expected, rtol=1e-9)
    drawn = plain.recurse(model, PARAMS, fit.y, EXOG, 6, lambda m: rng.beta(25 * m, 25 * (1 - m)))
    context = fit.forecast_context(6, EXOG[80:])
    path = context.engine.extend(
        context.params[None], fit.y, context.exog, np.random.default_rng(3)
    )
    assert_allclose(path[0], drawn[1][80:], rtol=1e-8)


def test_shocks_scale_with_the_mean_and_stop_at_their_range():
    model, sizes = BetaARMA([1, 2, 3, 5]), np.array([0.1, -0.2, 5.0, 0.1, -9.0, 0.3])
    fit, remaining = model.fix(fixed(MODELS[0]).y, PARAMS, EXOG[:80]), list(sizes)

    def shocked(mu):
        held = np.clip(mu, 0.1, 0.9)
        eta = special.logit(mu) + remaining.pop(0) / np.sqrt(held * (1 - held))
        return np.clip(special.expit(eta), 0.1, 0.9)

    context, limits = fit.forecast_context(6, EXOG[80:]), np.array([0.1, 0.9])
    path = continue_with_shocks(
        context.engine, context.params[None], fit.y, context.exog, sizes[None], limits
    )
    assert_allclose(path[0], plain.recurse(model, PARAMS, fit.y, EXOG, 6, shocked)[1][80:])


def test_psi_weights():
    context = fixed(MODELS[0]).forecast_context(1, EXOG[80:81])
    expected = arma2ma([1, -0.5, 0, 0.2], [1, 0.3, 0.2], 9)
    assert_allclose(context.engine.psi_weights(context.params[None], 9)[0], expected)


@pytest.mark.parametrize("ar, ma, truth", [(2, 0, [0.2, 0.9, -0.3, 60]), (1, 1, [0, 0.6, 0.4, 60])])
def test_warm_refits_end_where_scipy_does(ar, ma, truth):
    model = BetaARMA(ar, ma)
    context = model.fit(model.simulate(80, truth, seed=0)).forecast_context(1)
    samples = np.array([model.simulate(80, truth, seed=seed) for seed in range(1, 4)])
    found = refit(context.engine, samples, context.start)
    for y, params, loglik in zip(samples, found.params, found.loglik, strict=True):
        best = optimize.minimize(
            lambda p, y=y: -plain.loglik(model, [*p[:-1], np.exp(p[-1])], y), context.params
        )
        assert loglik == pytest.approx(-best.fun, abs=1e-6)
        assert_allclose(params, best.x, atol=1e-4)


def test_with_no_place_for_a_cache_kernels_compile_in_memory():
    code = """if True:
        import tempfile
        def refuse(*_, **__): raise PermissionError
        tempfile.TemporaryFile = refuse  # how numba tries a folder
        import numpy as np
        from betaarma_core.estimation.families import trigamma
        print(trigamma(np.ones(1))[0])
    """
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert float(done.stdout) == pytest.approx(np.pi**2 / 6)
    assert done.stderr.count("compiled in memory") == 1 and "NUMBA_CACHE_DIR" in done.stderr
