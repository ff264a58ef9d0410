"""Ordinary forecasters to compare with. Their limits are left free to cross the bounds."""

import betaarma_core as core
from pipeline.methods.method import Case, Method, Tables, model_terms


def _arma(case: Case) -> Tables:
    model = case.fit.model
    table = core.gaussian_arma(
        case.origin.y, case.horizon, case.levels, model.ar_lags, model.ma_lags
    )
    return case.forecasts(table, bounded=False)


def _seasonal_naive(case: Case) -> Tables:
    table = core.seasonal_naive(case.origin.y, case.horizon, case.levels)
    return case.forecasts(table, bounded=False)


ARMA = Method(
    "arma",
    "Gaussian ARMA",
    _arma,
    lambda case: (model_terms(case),),
    kind="baseline",
    needs_model=True,
)
SEASONAL_NAIVE = Method("seasonal_naive", "as a year before", _seasonal_naive, kind="baseline")
