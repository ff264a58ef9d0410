"""The beta ARMA model and its prediction intervals: arrays in, results out."""

from betaarma_core.baselines import gaussian_arma, seasonal_naive
from betaarma_core.diagnostics import correlogram
from betaarma_core.ensemble import AutoForecast, auto
from betaarma_core.errors import (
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
from betaarma_core.fit import BetaARMAFit
from betaarma_core.intervals import METHODS
from betaarma_core.merit import brier_score, figures_of_merit
from betaarma_core.model import BetaARMA
from betaarma_core.selection import Selection, select_order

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
