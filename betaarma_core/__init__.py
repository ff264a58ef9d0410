"""The beta ARMA model and its prediction intervals: arrays in, results out."""

from betaarma_core import old_pickles
from betaarma_core.evaluation.merit import brier_score, figures_of_merit
from betaarma_core.forecasters.baselines import gaussian_arma, seasonal_naive
from betaarma_core.forecasters.ensemble import AutoForecast, auto
from betaarma_core.foundation.errors import (
    BetaARMAError,
    BetaARMAWarning,
    BootstrapWarning,
    BoundaryWarning,
    CollapseError,
    ConvergenceWarning,
    DataError,
    EstimationError,
    PrecisionFloorWarning,
    SpecificationError,
)
from betaarma_core.intervals import METHODS
from betaarma_core.model.arma import BetaARMA
from betaarma_core.model.diagnostics import correlogram
from betaarma_core.model.fit import BetaARMAFit
from betaarma_core.model.selection import Selection, select_order

old_pickles.register()

__all__ = [
    "METHODS",
    "AutoForecast",
    "BetaARMA",
    "BetaARMAError",
    "BetaARMAFit",
    "BetaARMAWarning",
    "BootstrapWarning",
    "BoundaryWarning",
    "CollapseError",
    "ConvergenceWarning",
    "DataError",
    "EstimationError",
    "PrecisionFloorWarning",
    "Selection",
    "SpecificationError",
    "auto",
    "brier_score",
    "correlogram",
    "figures_of_merit",
    "gaussian_arma",
    "seasonal_naive",
    "select_order",
]
