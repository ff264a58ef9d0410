"""The beta ARMA model, its prediction intervals, and the forecasters and projections built on it.

It takes arrays and returns results, and touches no file or network. Start at `model/arma.py` for
the model, `forecasters/ensemble.py` for `auto`, and `projection/combined.py` for `project`.
"""

import importlib
from typing import TYPE_CHECKING, Any

from betaarma_core import old_pickles

if TYPE_CHECKING:
    from betaarma_core.evaluation.comparison import diebold_mariano
    from betaarma_core.evaluation.merit import brier_score, figures_of_merit
    from betaarma_core.evaluation.rolling import Backtest, backtest
    from betaarma_core.forecasters.baselines import gaussian_arma, seasonal_naive
    from betaarma_core.forecasters.ensemble import AutoForecast, auto
    from betaarma_core.forecasters.pooled import PooledForecast, pooled
    from betaarma_core.forecasters.statsforecast import AutoModel, BetaARMAModel
    from betaarma_core.foundation.errors import (
        BetaARMAError,
        BetaARMAWarning,
        BootstrapWarning,
        BoundaryWarning,
        CollapseError,
        ConvergenceWarning,
        DataError,
        EstimationError,
        ExtrapolationWarning,
        GapWarning,
        OutlierWarning,
        PrecisionFloorWarning,
        SpecificationError,
        TransferWarning,
    )
    from betaarma_core.intervals import METHODS
    from betaarma_core.model.arma import BetaARMA
    from betaarma_core.model.diagnostics import correlogram
    from betaarma_core.model.fit import BetaARMAFit
    from betaarma_core.model.selection import Selection, select_order
    from betaarma_core.projection.combined import project
    from betaarma_core.projection.plan import BandLimits
    from betaarma_core.projection.projection import Projection

__all__ = [
    "METHODS",
    "AutoForecast",
    "AutoModel",
    "Backtest",
    "BandLimits",
    "BetaARMA",
    "BetaARMAError",
    "BetaARMAFit",
    "BetaARMAModel",
    "BetaARMAWarning",
    "BootstrapWarning",
    "BoundaryWarning",
    "CollapseError",
    "ConvergenceWarning",
    "DataError",
    "EstimationError",
    "ExtrapolationWarning",
    "GapWarning",
    "OutlierWarning",
    "PooledForecast",
    "PrecisionFloorWarning",
    "Projection",
    "Selection",
    "SpecificationError",
    "TransferWarning",
    "auto",
    "backtest",
    "brier_score",
    "correlogram",
    "diebold_mariano",
    "figures_of_merit",
    "gaussian_arma",
    "pooled",
    "project",
    "seasonal_naive",
    "select_order",
]

# A public name is looked up in these modules, in this order, when it is first used. The ones that
# import numba come last, because numba takes most of a second to load.
_MODULES = (
    "foundation.errors",
    "evaluation.merit",
    "evaluation.comparison",
    "forecasters.baselines",
    "forecasters.pooled",
    "intervals",
    "model.arma",
    "model.diagnostics",
    "model.selection",
    "forecasters.ensemble",
    "forecasters.statsforecast",
    "evaluation.rolling",
    "projection.plan",
    "projection.combined",
)


def __getattr__(name: str) -> Any:
    if name in __all__:
        for module_name in _MODULES:
            members = vars(importlib.import_module(f"{__name__}.{module_name}"))
            if name in members:
                globals()[name] = members[name]
                return members[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


old_pickles.register()
