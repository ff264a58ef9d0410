"""`auto` and `BetaARMA` as models for `StatsForecast(models=[…])`, which is not imported here."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from betaarma_core.forecasters.ensemble import auto
from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.bounds import from_fractions, to_fractions
from betaarma_core.foundation.errors import DataError, SpecificationError
from betaarma_core.foundation.validation import check_bounds
from betaarma_core.model.arma import BetaARMA
from betaarma_core.model.fit import BetaARMAFit

Levels = Sequence[float] | None  # in percent, as statsforecast gives them
Columns = dict[str, Floats]


class _Adapter(ABC):
    uses_exog = False
    prediction_intervals = None

    def __init__(self, bounds: tuple[float, float], seed: int | None, alias: str) -> None:
        self.bounds, self.seed, self.alias = check_bounds(bounds), seed, alias

    def __repr__(self) -> str:
        return self.alias

    def new(self) -> Self:
        return copy.copy(self)

    def fit(self, y: Any, X: Any = None) -> Self:
        self._estimate(self._take(y), X)
        return self

    def predict(self, h: int, X: Any = None, level: Levels = None) -> Columns:
        levels = sorted(level or ())
        table = self._limits(h, X, [percent / 100 for percent in levels or [90]])
        point, lower, upper = (
            from_fractions(table[name].to_numpy(), self.bounds, self._seen).reshape(-1, h)
            for name in ("point", "lower", "upper")
        )
        return {
            "mean": point[0],
            **{f"lo-{percent}": row for percent, row in [*zip(levels, lower, strict=False)][::-1]},
            **{f"hi-{percent}": row for percent, row in zip(levels, upper, strict=False)},
        }

    def predict_in_sample(self, level: Levels = None) -> Columns:
        raise SpecificationError(
            f"{self.alias} gives no fitted values here. Leave out fitted=True."
        )

    def forecast(
        self,
        y: Any,
        h: int,
        X: Any = None,
        X_future: Any = None,
        level: Levels = None,
        fitted: bool = False,
    ) -> Columns:
        model = self.new().fit(y, X)
        return model.predict(h, X_future, level) | (model.predict_in_sample() if fitted else {})

    def _take(self, y: Any) -> Floats:
        self._seen, (low, high) = np.asarray(y, dtype=np.float64), self.bounds
        if (outside := (self._seen < low) | (self._seen > high)).any():
            raise DataError(
                f"{self._seen[outside][0]:g} is outside the bounds {low:g} and {high:g}. "
                f"Give {self.alias} the series' own, as in bounds=(0, 100)."
            )
        return to_fractions(self._seen, self.bounds)

    @abstractmethod
    def _estimate(self, y: Floats, exog: Any) -> None: ...

    @abstractmethod
    def _limits(self, horizon: int, exog: Any, levels: list[float]) -> pd.DataFrame: ...


class AutoModel(_Adapter):
    """`auto`, for a series between `bounds` with a season of `season_length` steps.

    It chooses and fits its models for each forecast, so it cannot cross-validate with refit=False.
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

    def _estimate(self, y: Floats, exog: Any) -> None:
        self._y = y

    def _limits(self, horizon: int, exog: Any, levels: list[float]) -> pd.DataFrame:
        return auto(self._y, horizon, self.seed, period=self.season_length).intervals(levels)


class BetaARMAModel(_Adapter):
    """A `BetaARMA` model, for a series between `bounds`, with the interval `method`."""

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
        y: Any,
        h: int,
        X: Any = None,
        X_future: Any = None,
        level: Levels = None,
        fitted: bool = False,
    ) -> Columns:
        """Forecast another stretch with the parameters already estimated."""
        model = self.new()
        model.fit_ = self.model.fix(model._take(y), self.fit_.params, X)
        return model.predict(h, X_future, level) | (model.predict_in_sample() if fitted else {})

    def predict_in_sample(self, level: Levels = None) -> Columns:
        fitted = np.full(len(self._seen), np.nan)
        fitted[-self.fit_.nobs :] = self.fit_.fittedvalues
        return {"fitted": from_fractions(fitted, self.bounds, self._seen)}

    def _estimate(self, y: Floats, exog: Any) -> None:
        self.fit_ = self.model.fit(y, exog)

    def _limits(self, horizon: int, exog: Any, levels: list[float]) -> pd.DataFrame:
        return self.fit_.intervals(horizon, [self.method], levels, self.n_boot, self.seed, exog)
