"""Fits the model that the setting `model` asks for."""

from __future__ import annotations

from typing import Any

import pandas as pd

import betaarma_core as core
from betaarma_core.foundation.arrays import Floats
from betaarma_core.model.selection import LOW_ORDERS
from pipeline.settings.model import Model, ModelSettings

#: The orders that BIC chooses among, with no `model` and with `model = "seasonal"`.
_SEARCHES: dict[str | None, dict[str, Any]] = {
    None: LOW_ORDERS,
    "seasonal": {"max_ar": 3, "max_ma": 0, "max_harmonics": 2, "max_precision_harmonics": 2},
}


def fit_model(
    setting: Model | None, y: Floats, exog: pd.DataFrame | None = None
) -> core.BetaARMAFit:
    if isinstance(setting, ModelSettings):
        return core.BetaARMA(**setting.model_dump()).fit(y, exog)
    return core.select_order(y, criterion="bic", exog=exog, **_SEARCHES[setting]).fit


def further_terms(fit: core.BetaARMAFit) -> dict[str, Any]:
    """Return the fitted model's keywords that go beyond the paper's model."""
    plain = core.BetaARMA().keywords
    return {key: value for key, value in fit.model.keywords.items() if key not in plain}
