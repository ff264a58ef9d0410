"""The model written plainly with SciPy: the twin that the compiled kernels are held against."""

import numpy as np
from scipy import special, stats

LINKS = {
    "logit": (special.logit, special.expit),
    "probit": (special.ndtri, special.ndtr),
    "cloglog": (lambda y: np.log(-np.log1p(-y)), lambda eta: -np.expm1(-np.exp(eta))),
    "loglog": (lambda y: -np.log(-np.log(y)), lambda eta: np.exp(-np.exp(-eta))),
}


def recurse(model, params, y, exog=None, horizon=0, new_value=lambda mu: mu):
    """The means of the scored and future values, and the series continued by `new_value`."""
    link, inverse = LINKS[model.link]
    p, q, y = len(model.ar_lags), len(model.ma_lags), list(y)
    alpha, ar, ma, beta = params[0], params[1 : 1 + p], params[1 + p :][:q], params[1 + p + q : -1]
    total = len(y) + horizon
    regression = np.zeros(total) if exog is None else exog[:total] @ beta
    errors, means = np.zeros(total), []
    for t in range(model.largest_lag, total):
        eta = alpha + regression[t]
        for coefficient, lag in zip(ar, model.ar_lags, strict=True):
            eta += coefficient * (link(y[t - lag]) - regression[t - lag])
        for coefficient, lag in zip(ma, model.ma_lags, strict=True):
            eta += coefficient * errors[t - lag]
        means.append(inverse(eta))
        if t == len(y):
            y.append(new_value(means[-1]))
        errors[t] = link(y[t]) - eta if model.ma_error == "link" else y[t] - means[-1]
    return np.array(means), np.array(y)


def loglik(model, params, y, exog=None):
    mu, _ = recurse(model, params, y, exog)
    return stats.beta.logpdf(y[-len(mu) :], mu * params[-1], (1 - mu) * params[-1]).sum()


def replayed_storage(start, changes, full):
    ends = []
    for change in changes:
        start = min(max(start + change, 0), full)
        ends.append(start)
    return np.array(ends)


def largest_steady_outflow(start, inflows, floor, full):
    """Find by bisection what keeps the floor at every month end. It may be negative."""

    def keeps(outflow):
        volume = start
        for inflow, least in zip(inflows, np.broadcast_to(floor, len(inflows)), strict=True):
            volume = min(volume + inflow - outflow, full)
            if volume < least:
                return False
        return True

    enough = np.abs(inflows).max() + 2 * full
    good, bad = -enough, enough
    for _ in range(60):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if keeps(middle) else (good, middle)
    return good
