"""`auto`: an average of seasonal beta autoregressions, with the chance of each threshold."""

from dataclasses import replace

import betaarma_core as core
from pipeline.methods.method import Case, Method, Tables, threshold_terms
from pipeline.methods.risks import risk_rows


def _auto(case: Case) -> Tables:
    forecast = core.auto(case.origin.y, case.horizon, case.stream.child("auto"))
    in_unit = replace(forecast, paths=case.in_unit(forecast.paths), bounds=case.origin.bounds)
    return {
        **case.forecasts(forecast.intervals(case.levels)),
        "auto_members": forecast.members,
        "threshold_risks": risk_rows(case, in_unit),
        "risks_above": risk_rows(case, in_unit, "above").assign(scenario="base"),
    }


AUTO = Method(
    "auto",
    "the series' own past",
    _auto,
    uses=lambda case: (case.settings.seed, threshold_terms(case)),
    gives_risks=True,
    tables=("auto_members", "threshold_risks"),
)
