"""The paper's BPE and BCa intervals, from standardised bootstrap prediction errors."""

import numpy as np
from scipy import special

from betaarma_core.estimation.families import BETA
from betaarma_core.estimation.residuals import Residual, r2, r3
from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.tables import sample_quantiles
from betaarma_core.intervals.context import ForecastContext, Limits


def bpe(context: ForecastContext, probabilities: Floats) -> Limits:
    """The limit is g⁻¹( g(ŷ) + R2_(p) √(g′(ŷ)² ŷ(1 − ŷ)/(1 + φ_h)) )."""
    link, point = context.engine.link, context.point
    errors = _prediction_errors(context, r2)
    mean, deviation = context.engine.family.error_moments(link, point, _precision(context))
    spread = mean + sample_quantiles(errors, probabilities) * deviation
    return context.limits(link.inverse(link(point) + spread), errors)


def bca(context: ForecastContext, probabilities: Floats) -> Limits:
    """The limit is logit⁻¹( logit(ŷ) + R3_(p̃) √ν ).

    The adjusted probability is p̃ = Φ( z₀ + (z₀ + z_p)/(1 − a(z₀ + z_p)) ).
    """
    context.require_beta("bca", "takes its acceleration from the beta's skewness")
    point, precision = context.point, context.precision_ahead
    errors = _prediction_errors(context, r3)
    seen = context.observations
    median = np.median(r3(seen.y, seen.mean, seen.precisions, context.engine.link, BETA))
    # Half a replicate keeps z₀ finite when all of them fall on one side.
    below = np.clip((errors < median).sum(axis=0), 0.5, len(errors) - 0.5)
    bias = special.ndtri(below / len(errors))
    deviation = BETA.logit_moments(point, precision)[1]
    skew = special.polygamma(2, point * precision) - special.polygamma(2, (1 - point) * precision)
    acceleration = skew / deviation**3 / 6
    shifted = bias + special.ndtri(probabilities)[:, None]
    # Past the formula's pole the level stays at its limit, 0 or 1, instead of wrapping round.
    adjusted = special.ndtr(bias + shifted / np.maximum(1 - acceleration * shifted, 1e-9))
    deltas = sample_quantiles(errors, adjusted)
    limits = special.expit(special.logit(point) + deltas * deviation)
    return context.limits(limits, errors)


def _prediction_errors(context: ForecastContext, residual: Residual) -> Floats:
    """Return the residuals of y^b ~ Beta(ŷ^b(h), φ̂_h) against ŷ^b(h), with a row for each refit."""
    engine, precision = context.engine, _precision(context)

    def batch(size: int, rng: np.random.Generator) -> Floats:
        _, forecasts = context.refit_and_forecast(context.redraw(size, rng))
        return np.stack(
            [context.draw_ahead(forecasts, context.params[None], rng), forecasts], axis=1
        )

    replicates = context.bootstrap("parametric", batch)
    return residual(replicates[:, 0], replicates[:, 1], precision, engine.link, engine.family)


def _precision(context: ForecastContext) -> Floats:
    """Return the precision at which errors are standardised: φ_h for the beta, else φ_{n+h}."""
    is_beta = context.engine.family is BETA
    return context.precision_ahead if is_beta else context.step_precisions(context.params)
