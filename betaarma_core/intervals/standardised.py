"""The paper's BPE and BCa intervals, from standardised bootstrap prediction errors."""

import numpy as np
from scipy import special

from betaarma_core.estimation.residuals import Residual, logit_variance, r2, r3
from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.tables import sample_quantiles
from betaarma_core.intervals.outlook import Limits, Outlook
from betaarma_core.intervals.sampling import draw_beta


def bpe(outlook: Outlook, probabilities: Floats) -> Limits:
    """g⁻¹( g(ŷ) + R2_(p) √(g′(ŷ)² ŷ(1 − ŷ)/(1 + φ_h)) )"""
    link, point = outlook.engine.link, outlook.point
    errors = _prediction_errors(outlook, r2)
    spread = sample_quantiles(errors, probabilities) * link.deviation(
        point, outlook.precision_ahead
    )
    return outlook.limits(link.inverse(link(point) + spread), errors)


def bca(outlook: Outlook, probabilities: Floats) -> Limits:
    """logit⁻¹( logit(ŷ) + R3_(p̃) √ν ), where p̃ = Φ( z₀ + (z₀ + z_p)/(1 − a(z₀ + z_p)) )"""
    point, precision = outlook.point, outlook.precision_ahead
    errors = _prediction_errors(outlook, r3)
    median = np.median(r3(outlook.scored, outlook.mean, outlook.precision, outlook.engine.link))
    # Half a replicate keeps z₀ finite when all of them fall on one side.
    below = np.clip((errors < median).sum(axis=0), 0.5, len(errors) - 0.5)
    bias = special.ndtri(below / len(errors))
    variance = logit_variance(point, precision)
    skew = special.polygamma(2, point * precision) - special.polygamma(2, (1 - point) * precision)
    acceleration = skew / variance**1.5 / 6
    shifted = bias + special.ndtri(probabilities)[:, None]
    # Past the formula's pole the level stays at its limit, 0 or 1, instead of wrapping round.
    adjusted = special.ndtr(bias + shifted / np.maximum(1 - acceleration * shifted, 1e-9))
    deltas = sample_quantiles(errors, adjusted)
    limits = special.expit(special.logit(point) + deltas * np.sqrt(variance))
    return outlook.limits(limits, errors)


def _prediction_errors(outlook: Outlook, residual: Residual) -> Floats:
    """Residuals of y^b ~ Beta(ŷ^b(h), φ̂_h) against ŷ^b(h), one row per refit."""
    precision = outlook.precision_ahead

    def batch(size: int, rng: np.random.Generator) -> Floats:
        _, forecasts = outlook.refit_and_forecast(outlook.redraw(size, rng))
        return np.stack([draw_beta(forecasts, precision, rng), forecasts], axis=1)

    replicates = outlook.bootstrap("parametric", batch)
    return residual(replicates[:, 0], replicates[:, 1], precision, outlook.engine.link)
