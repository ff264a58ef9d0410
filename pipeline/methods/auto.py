"""`auto` and `pooled`, the methods that need no model to be named."""

import numpy as np

import betaarma_core as core
from betaarma_core.foundation.bounds import exact_shares
from betaarma_core.pooling.network import weights_digest
from pipeline.methods.method import Case, Method, Tables, threshold_terms
from pipeline.methods.risks import risk_rows

#: Raise this when `auto`'s adjustments change.
_ADJUSTMENTS_VERSION = 1


def _auto(case: Case) -> Tables:
    forecast = core.auto(
        case.observed,
        case.horizon,
        case.stream.child("auto"),
        bounds=case.origin.bounds,
        reservoir=case.settings.is_pooled,
    )
    return {
        "forecasts": forecast.intervals(case.levels),
        "auto_members": forecast.members,
        "threshold_risks": risk_rows(case, forecast),
        "risks_above": risk_rows(case, forecast, "above").assign(scenario="base"),
    }


def _pooled(case: Case) -> Tables:
    """Forecast by `pooled`, which reaches only the first twelve months of a longer horizon."""
    horizon, stream = min(case.horizon, 12), case.stream.child("pooled")
    forecast = core.pooled(case.observed, horizon, stream, bounds=case.origin.bounds)
    return {"forecasts": forecast.intervals(case.levels)}


def adjustment_terms(case: Case, values: np.ndarray) -> list[object]:
    """Return what `auto`'s adjustments add to a fingerprint.

    The list is empty for a series that is not adjusted, so its results from before the adjustments
    existed stay current.
    """
    # This import is deferred because it loads SciPy.
    from betaarma_core.forecasters.adjustments import is_adjusted

    shares = exact_shares(values, case.origin.bounds)
    if case.settings.is_pooled or is_adjusted(shares):
        return [("adjusted", _ADJUSTMENTS_VERSION, case.settings.is_pooled and weights_digest())]
    return []


AUTO = Method(
    "auto",
    "the series' own past",
    _auto,
    uses=lambda case: (
        case.settings.seed,
        threshold_terms(case),
        *adjustment_terms(case, case.origin.values),
    ),
    gives_risks=True,
    tables=("auto_members", "threshold_risks"),
)
POOLED = Method(
    "pooled", "learnt from other reservoirs", _pooled, uses=lambda case: (weights_digest(),)
)
