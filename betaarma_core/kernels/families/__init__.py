"""The conditional distributions. Each has a `density`, a `start` for ln φ, and a `draw`.

A density scores the values at the means and precisions in the workspace, fills in its `scores`,
and returns the log-likelihood. Second derivatives are the observed ones if `observed` is 1, and
their expectations if it is 0.
"""

import numpy as np

from betaarma_core.kernels.compile import inlined
from betaarma_core.kernels.families import beta, kumaraswamy
from betaarma_core.kernels.layout import Model, Series, Workspace
from betaarma_core.kernels.links import Inverse

BETA, KUMARASWAMY = range(2)


@inlined
def density(model: Model, series: Series, observed: float, work: Workspace) -> float:
    log_y, log_rest = series.log_y[model.first :], series.log_rest[model.first :]
    if model.family == KUMARASWAMY:
        return kumaraswamy.density(log_y, observed, work.mean, work.precision, work.scores)
    varies = model.precision < model.covariates + len(series.exog)
    return beta.density(log_y, log_rest, varies, observed, work)


@inlined
def start(model: Model, series: Series, work: Workspace) -> float:
    log_y, log_rest = series.log_y[model.first :], series.log_rest[model.first :]
    if model.family == KUMARASWAMY:
        return kumaraswamy.start(log_y, work.mean)
    return beta.start(log_y, log_rest, work.mean)


@inlined
def draw(family: int, mean: Inverse, phi: float, rng: np.random.Generator) -> float:
    if family == KUMARASWAMY:
        return kumaraswamy.draw(mean, phi, rng)
    return beta.draw(mean, phi, rng)
