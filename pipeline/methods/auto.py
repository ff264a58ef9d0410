"""`auto` and `pooled`, the methods that need no model to be named."""

import betaarma_core as core
from betaarma_core.pooling.network import weights_digest
from pipeline.methods.method import Case, Method, Tables, threshold_terms
from pipeline.methods.risks import risk_rows

#: Raise this when `auto` changes.
_VERSION = 2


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


def auto_terms(case: Case) -> tuple[object, ...]:
    """Return what `auto` adds to the fingerprint of each method that uses it."""
    return "auto", _VERSION, case.settings.is_pooled and weights_digest()


AUTO = Method(
    "auto",
    "the series' own past",
    _auto,
    uses=lambda case: (case.settings.seed, threshold_terms(case), auto_terms(case)),
    gives_risks=True,
    tables=("auto_members", "threshold_risks"),
)
POOLED = Method(
    "pooled",
    "learnt from other reservoirs",
    _pooled,
    uses=lambda case: (weights_digest(),),
    version=2,
)
