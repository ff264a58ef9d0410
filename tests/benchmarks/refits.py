"""A bootstrap interval, beside the same number of fits by statsmodels and SciPy."""

import time
import warnings
from functools import partial

import numpy as np
from scipy import optimize, signal, special
from statsmodels.othermod.betareg import BetaModel

from betaarma_core import BetaARMA
from betaarma_core.estimation.maximum import refit
from tests.benchmarks.timing import timed
from tests.data import cantareira

B = 1000
ROUNDS = 10


def statsmodels_fit(y, _start):
    """βAR(4) as a beta regression on its lags. Like `scipy_fit`, says whether it converged."""
    linked = special.logit(y)
    lags = [linked[4 - lag : -lag] for lag in range(1, 5)]
    try:
        fit = BetaModel(y[4:], np.column_stack([np.ones(len(y) - 4), *lags])).fit(disp=0)
    except np.linalg.LinAlgError:
        return False
    return fit.mle_retvals["converged"]


def scipy_fit(y, start):
    """βARMA(1,1) by L-BFGS-B, with an analytic gradient and SciPy's compiled filter."""
    linked, log_y, log_rest = special.logit(y), np.log(y[1:]), np.log1p(-y[1:])

    def objective(params):
        alpha, ar, ma, phi = *params[:3], np.exp(params[3])
        errors = signal.lfilter([1], [1, ma], linked[1:] - alpha - ar * linked[:-1])
        drivers = [np.ones(len(errors)), linked[:-1], np.r_[0, errors[:-1]]]
        mu = special.expit(linked[1:] - errors)
        a, b = mu * phi, (1 - mu) * phi
        u, v = log_y - special.digamma(a), log_rest - special.digamma(b)
        by_mean = signal.lfilter([1], [1, ma], drivers) @ ((u - v) * a * (1 - mu))
        by_precision = np.sum(a * u + b * v + phi * special.digamma(phi))
        loglik = np.sum((a - 1) * log_y + (b - 1) * log_rest - special.betaln(a, b))
        return -loglik, -np.r_[by_mean, by_precision]

    bounds = [(None, None), (None, None), (-0.9999, 0.9999), (None, 20)]
    return optimize.minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds).success


def against(model, peer_name, peer):
    """Alternate the two, so that a busy machine slows both. The peer gets bca's resamples."""
    fit = model.fit(cantareira())
    context = fit.forecast_context(12)
    samples = context.redraw(B, np.random.default_rng(0))
    ours, theirs, converged = [], 0.0, []
    for share in np.split(samples, ROUNDS):
        theirs += timed(lambda s=share: converged.extend(peer(y, context.params) for y in s))
        ours += [timed(lambda: fit.interval(12, "bca", n_boot=B)) for _ in range(5)]
    median = np.median(ours)
    print(
        f"bca, {model.name}, B = {B}: {1000 * median:.1f} ms. "
        f"{B} fits by {peer_name}: {theirs:.1f} s, {sum(converged)} converged. "
        f"Ratio {theirs / median:.0f}."
    )


def beside_plain(model, plain):
    """Processor time of the refits alone, by the same start and resampling as bca's."""
    jobs = []
    for variant in (model, plain):
        context = variant.fit(cantareira()).sample_context()
        samples = context.redraw(B, np.random.default_rng(0))
        jobs.append(partial(refit, context.engine, samples, context.start))
    times = [[timed(job, time.process_time) for job in jobs] for _ in range(ROUNDS)]
    one, other = np.median(times, axis=0) * 1000 / B
    print(
        f"refit of {model.name}: {one:.3f} ms; {plain.name}: {other:.3f}. Ratio {one / other:.2f}."
    )


def refits(_):
    warnings.simplefilter("ignore")
    against(BetaARMA(4), "statsmodels' BetaModel", statsmodels_fit)
    against(BetaARMA(1, 1), "SciPy's L-BFGS-B", scipy_fit)
    beside_plain(BetaARMA(2, seasonal_ar=1), BetaARMA(3))
    beside_plain(BetaARMA(2, seasonal_ar=1, seasonal_ma=1), BetaARMA(3, 1))
    beside_plain(BetaARMA(2, harmonics=1), BetaARMA(4))
    beside_plain(BetaARMA(2, precision_harmonics=1), BetaARMA(4))
    beside_plain(BetaARMA(2, harmonics=1, precision_harmonics=1), BetaARMA(6))
