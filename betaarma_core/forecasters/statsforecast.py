"""Wraps `auto` and `BetaARMA` as models for statsforecast, without importing it."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np
import pandas as pd

from betaarma_core.forecasters.ensemble import auto
from betaarma_core.foundation.arrays import Covariates, Floats, Values
from betaarma_core.foundation.bounds import from_fractions, limits_in_unit, to_fractions
from betaarma_core.foundation.errors import DataError, SpecificationError
from betaarma_core.foundation.validation import check_bounds, check_numbers
from betaarma_core.model.arma import BetaARMA
from betaarma_core.model.fit import BetaARMAFit

# statsforecast gives its levels in percent.
Levels = Sequence[float] | None
Columns = dict[str, Floats]


class _Adapter(ABC):
    uses_exog = False
    prediction_intervals = None

    def __init__(self, bounds: tuple[float, float], seed: int | None, alias: str) -> None:
        self.bounds, self.seed, self.alias = check_bounds(bounds), seed, alias

    def __repr__(self) -> str:
        return self.alias

    def new(self) -> Self:
        """Return a copy. statsforecast makes one for each series."""
        return copy.copy(self)

    def fit(self, y: Values, X: Covariates = None) -> Self:
        """Fit to `y` and the covariates `X`."""
        self._estimate(self._take(y), X)
        return self

    def predict(self, h: int, X: Covariates = None, level: Levels = None) -> Columns:
        """Return `mean` and the limits at each `level`, in percent, for `h` steps."""
        levels = sorted(level or ())
        table = self._limits(h, X, [percent / 100 for percent in levels or [90]])
        limits = table[["point", "lower", "upper"]].to_numpy().T
        point, lower, upper = limits_in_unit(limits, self.bounds, self._seen).reshape(3, -1, h)
        return {
            "mean": point[0],
            **{f"lo-{percent}": row for percent, row in [*zip(levels, lower, strict=False)][::-1]},
            **{f"hi-{percent}": row for percent, row in zip(levels, upper, strict=False)},
        }

    def predict_in_sample(self, level: Levels = None) -> Columns:
        """Raise an error, because this model has no fitted values."""
        raise SpecificationError(
            f"{self.alias} gives no fitted values here. Leave out fitted=True."
        )

    def forecast(
        self,
        y: Values,
        h: int,
        X: Covariates = None,
        X_future: Covariates = None,
        level: Levels = None,
        fitted: bool = False,
    ) -> Columns:
        """Fit and predict in one call, and leave this object unchanged."""
        model = self.new().fit(y, X)
        return model.predict(h, X_future, level) | (model.predict_in_sample() if fitted else {})

    def _take(self, y: Values) -> Floats:
        """Remember `y`, check it against the bounds, and return it scaled to (0, 1)."""
        self._seen, (low, high) = check_numbers(y, "y"), self.bounds
        if (outside := (self._seen < low) | (self._seen > high)).any():
            raise DataError(
                f"{self._seen[outside][0]:g} is outside the bounds {low:g} and {high:g}. "
                f"Give {self.alias} the series' own, as in bounds=(0, 100)."
            )
        return to_fractions(self._seen, self.bounds)

    @abstractmethod
    def _estimate(self, y: Floats, exog: Covariates) -> None: ...

    @abstractmethod
    def _limits(self, horizon: int, exog: Covariates, levels: list[float]) -> pd.DataFrame: ...


class AutoModel(_Adapter):
    """`auto` as a model for `StatsForecast(models=[...])`.

    It fits anew for each forecast, so it has no fitted values and needs `refit=True`.

    Parameters
    ----------
    bounds : (float, float)
        The limits of the series.
    season_length : int
        Steps in a season.
    seed : int, optional
    alias : str
        The model's name in the results.

    Examples
    --------
    >>> from betaarma_core import AutoModel, datasets
    >>> model = AutoModel(bounds=(0, 500))
    >>> list(model.forecast(datasets.reservoir().volume.to_numpy(), h=3, level=[90]))
    ['mean', 'lo-90', 'hi-90']
    """

    def __init__(
        self,
        bounds: tuple[float, float] = (0.0, 1.0),
        season_length: int = 12,
        seed: int | None = 0,
        alias: str = "BetaAuto",
    ) -> None:
        super().__init__(bounds, seed, alias)
        self.season_length = season_length

    def _estimate(self, y: Floats, exog: Covariates) -> None:
        self._y = y

    def _limits(self, horizon: int, exog: Covariates, levels: list[float]) -> pd.DataFrame:
        return auto(self._y, horizon, self.seed, period=self.season_length).intervals(levels)


class BetaARMAModel(_Adapter):
    """A `BetaARMA` as a model for `StatsForecast(models=[...])`.

    Parameters
    ----------
    model : BetaARMA
    bounds : (float, float)
        The limits of the series.
    method : str
        See `BetaARMAFit.interval`.
    n_boot : int
        How many times a bootstrap refits the model.
    seed : int, optional
    alias : str
        The model's name in the results.

    Examples
    --------
    >>> from betaarma_core import BetaARMA, BetaARMAModel, datasets
    >>> y = datasets.proportions().to_numpy()
    >>> model = BetaARMAModel(BetaARMA(ar=1, harmonics=1), method="qbeta").fit(y)
    >>> list(model.predict(3, level=[90]))
    ['mean', 'lo-90', 'hi-90']
    """

    uses_exog = True
    fit_: BetaARMAFit

    def __init__(
        self,
        model: BetaARMA,
        bounds: tuple[float, float] = (0.0, 1.0),
        method: str = "predictive",
        n_boot: int = 1000,
        seed: int | None = 0,
        alias: str = "BetaARMA",
    ) -> None:
        super().__init__(bounds, seed, alias)
        self.model, self.method, self.n_boot = model, method, n_boot

    def forward(
        self,
        y: Values,
        h: int,
        X: Covariates = None,
        X_future: Covariates = None,
        level: Levels = None,
        fitted: bool = False,
    ) -> Columns:
        """Forecast from other data, with the parameters that were already estimated."""
        model = self.new()
        model.fit_ = self.model.fix(model._take(y), self.fit_.params, X)
        return model.predict(h, X_future, level) | (model.predict_in_sample() if fitted else {})

    def predict_in_sample(self, level: Levels = None) -> Columns:
        """The fitted values, with NaN where the likelihood conditions on the data, and in gaps."""
        fitted = np.full(len(self._seen), np.nan)
        fitted[self.fit_.fittedvalues.index] = self.fit_.fittedvalues
        return {"fitted": from_fractions(fitted, self.bounds, self._seen)}

    def _estimate(self, y: Floats, exog: Covariates) -> None:
        self.fit_ = self.model.fit(y, exog)

    def _limits(self, horizon: int, exog: Covariates, levels: list[float]) -> pd.DataFrame:
        return self.fit_.intervals(horizon, [self.method], levels, self.n_boot, self.seed, exog)
