"""A βARMA model with its data and parameters: inference, residuals and forecasts."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from betaarma_core.estimation.engine import Engine, Evaluation
from betaarma_core.estimation.residuals import residual_function
from betaarma_core.foundation.arrays import Floats, Integers
from betaarma_core.foundation.errors import (
    BoundaryWarning,
    ConvergenceWarning,
    DataError,
    EstimationError,
)
from betaarma_core.foundation.streams import Seed, Stream
from betaarma_core.foundation.tables import by_date, steps_ahead, tail_probabilities
from betaarma_core.foundation.timeline import Timeline, dates_of
from betaarma_core.foundation.validation import (
    check_exog,
    check_horizon,
    check_replicates,
    check_series,
)
from betaarma_core.intervals import interval_table, limits
from betaarma_core.intervals.outlook import Outlook
from betaarma_core.intervals.predictive import predictive_paths
from betaarma_core.kernels.optimiser import BOUNDARY, STOPPED
from betaarma_core.model import diagnostics
from betaarma_core.model.sample import Sample
from betaarma_core.model.specification import Specification
from betaarma_core.model.summary import Summary, summarise


class BetaARMAFit:
    """What `BetaARMA.fit` and `BetaARMA.fix` return."""

    _timeline: Timeline | None = None

    def __init__(
        self,
        model: Specification,
        engine: Engine,
        sample: Sample,
        names: list[str],
        vector: Floats,
        start: Floats,
        status: int | None,
    ) -> None:
        self.model = model
        self.y = sample.values
        self.estimated = status is not None
        #: False if the optimiser stopped short of a maximum. Fixed parameters count as converged.
        self.converged = status != STOPPED
        #: True if the maximum has an MA root on the unit circle.
        self.on_boundary = status == BOUNDARY
        self._engine = engine
        self._index = sample.labels
        self._timeline = sample.timeline
        self._names = names
        self._vector = vector
        self._start = start

    def __repr__(self) -> str:
        return f"<{self.model.name} on {len(self.y)} values, log-likelihood {self.loglik:.4f}>"

    @property
    def params(self) -> pd.Series:
        values = self._vector * self._units
        values[-1] = self.precision
        return pd.Series(values, index=self._names)

    @property
    def precision(self) -> float:
        return float(np.exp(self._vector[-1]))

    def cov_params(self) -> pd.DataFrame:
        """The inverse of Fisher's information. Infinite where that is singular."""
        information = self._evaluation.curvature
        with np.errstate(all="ignore"):
            scale = 1 / np.sqrt(np.diag(information))
            scaled = information * np.outer(scale, scale)
        if np.isfinite(scaled).all() and np.linalg.eigvalsh(scaled)[0] > 1e-14:
            covariance = np.linalg.inv(scaled) * np.outer(scale * self._units, scale * self._units)
        else:
            covariance = np.full_like(information, np.inf)
        return pd.DataFrame(covariance, index=self._names, columns=self._names)

    @property
    def bse(self) -> pd.Series:
        return pd.Series(np.sqrt(np.diag(self.cov_params())), index=self._names)

    @property
    def nobs(self) -> int:
        """How many values the likelihood scores."""
        return len(self.y) - self._engine.shape.first

    @property
    def loglik(self) -> float:
        return self._evaluation.loglik

    @property
    def aic(self) -> float:
        return -2 * self.loglik + 2 * len(self._names)

    @property
    def bic(self) -> float:
        return -2 * self.loglik + float(np.log(self.nobs)) * len(self._names)

    @property
    def stationary(self) -> bool:
        return bool(self._engine.stationary(self._vector[None])[0])

    @property
    def fittedvalues(self) -> pd.Series:
        """μ̂_t for the scored values."""
        index = pd.RangeIndex(len(self.y)) if self._index is None else self._index
        return pd.Series(self._mean, index=index[-self.nobs :], name="fitted")

    def residuals(self, kind: str = "r2") -> pd.Series:
        """The paper's "r1", "r2" or "r3", or "quantile" residuals, for the scored values."""
        own, engine = self.outlook_in_sample(), self._engine
        values = residual_function(kind)(
            own.scored, own.mean, own.precisions, engine.link, engine.family
        )
        return pd.Series(values, index=self.fittedvalues.index, name=kind)

    def diagnostics(self, kind: str = "r2", lags: int | None = None) -> pd.DataFrame:
        """Box-Pierce, Ljung-Box and ARCH tests, by default on min(10, n/5) lags."""
        return diagnostics.residual_tests(
            self.residuals(kind).to_numpy(),
            diagnostics.default_lags(len(self.y)) if lags is None else lags,
            n_fitted=len(self.model.ar_lags + self.model.ma_lags) if self.estimated else 0,
        )

    def summary(self) -> Summary:
        model = {
            "Model:": self.model.name,
            "Link:": self.model.link,
            "MA error scale:": self.model.ma_error,
            "Method:": "conditional ML" if self.estimated else "fixed parameters",
            "Converged:": str(self.converged),
        }
        figures = {
            "No. Observations:": str(len(self.y)),
            "Scored:": str(self.nobs),
            "Log Likelihood:": f"{self.loglik:.3f}",
            "AIC:": f"{self.aic:.3f}",
            "BIC:": f"{self.bic:.3f}",
        }
        remarks = []
        if self.on_boundary:
            remarks.append("An MA root is on the unit circle, where standard errors do not hold.")
        if not self.stationary:
            remarks.append("The AR part is not stationary.")
        return summarise(model, figures, self.params, self.bse, self.diagnostics(), remarks)

    def warn_of_trouble(self) -> None:
        if not self.converged:
            warnings.warn(
                f"{self.model.name} did not converge: its estimates are not a maximum. "
                "Try a smaller model.",
                ConvergenceWarning,
                stacklevel=3,
            )
        elif self.on_boundary:
            warnings.warn(
                f"The maximum of {self.model.name} has an MA root on the unit circle, where "
                "standard errors do not hold. A smaller model may fit as well.",
                BoundaryWarning,
                stacklevel=3,
            )

    def append(self, y: Any, exog: Any = None) -> BetaARMAFit:
        """A new fit that has also seen the values `y` that came next, with the same parameters."""
        new = check_series(y if np.ndim(y) else [y])
        count, timeline = len(new.values), self._timeline
        if not count:
            return self
        covariates = np.hstack([self._engine.exog, self._future(exog, count, new.order)])
        if timeline:
            following = timeline.after(count)
            if new.timeline and not timeline.same(following, new.timeline.dates):
                raise DataError(
                    f"The fit ends at {timeline.dates[-1]}, so the new values must run from "
                    f"{following[0]} to {following[-1]}, but they begin at {new.timeline.dates[0]}."
                )
            timeline = Timeline(timeline.dates.append(following))
        values = np.concatenate([self.y, new.values])
        longer = copy.copy(self)
        vars(longer).pop("_evaluation", None)
        longer.y, longer._engine = values, Engine(self._engine.shape, covariates)
        longer._timeline, longer._index = timeline, timeline.dates if timeline else None
        return longer

    def forecast(self, horizon: int, exog: Any = None, *, dates: bool = False) -> pd.Series:
        """Point forecasts, indexed by horizon from 1, or by date."""
        point = self.outlook(horizon, exog).point
        return pd.Series(point, index=steps_ahead(horizon, self._timeline, dates), name="point")

    def interval(
        self,
        horizon: int,
        method: str = "bca",
        level: float = 0.9,
        n_boot: int = 1000,
        seed: Seed = None,
        exog: Any = None,
        block_length: int | None = None,
        *,
        dates: bool = False,
    ) -> pd.DataFrame:
        """`point`, `lower` and `upper` by horizon. `attrs["lost"]` counts lost replicates."""
        outlook = self.outlook(horizon, exog, n_boot, seed, block_length)
        (lower, upper), lost, _ = limits(outlook, method, tail_probabilities([level]))
        columns = {"point": outlook.point, "lower": lower, "upper": upper}
        result = pd.DataFrame(columns, index=steps_ahead(horizon, self._timeline, dates))
        result.attrs = {"method": method, "level": level, "lost": lost}
        return result

    def intervals(
        self,
        horizon: int,
        methods: Iterable[str],
        levels: Iterable[float] = (0.9,),
        n_boot: int = 1000,
        seed: Seed = None,
        exog: Any = None,
        block_length: int | None = None,
        *,
        dates: bool = False,
    ) -> pd.DataFrame:
        """Several methods and levels as one long table, sharing refits where they can."""
        outlook = self.outlook(horizon, exog, n_boot, seed, block_length)
        return by_date(interval_table(outlook, methods, levels), self._timeline, dates)

    def paths(
        self, horizon: int, n_boot: int = 1000, seed: Seed = None, exog: Any = None
    ) -> Floats:
        """The simulated futures behind the `predictive` interval, one per row."""
        return predictive_paths(self.outlook(horizon, exog, n_boot, seed))

    def outlook(
        self,
        horizon: int,
        exog: Any = None,
        n_boot: int = 1000,
        seed: Seed = 0,
        block_length: int | None = None,
    ) -> Outlook:
        """What an interval method works from."""
        if not np.isfinite(self.loglik):
            raise EstimationError(
                "The likelihood is not finite at these parameters, so nothing can be forecast. "
                "Check that the MA part is invertible."
            )
        future = self._future(exog, check_horizon(horizon))
        return replace(
            self.outlook_in_sample(),
            exog=np.hstack([self._engine.exog, future]),
            n_boot=check_replicates(n_boot, horizon),
            stream=Stream.of(seed),
            block_length=block_length,
        )

    def outlook_in_sample(self) -> Outlook:
        """The same with no future, for resampling alone."""
        return Outlook(
            engine=self._engine,
            y=self.y,
            params=self._vector,
            start=self._start,
            mean=self._mean,
            exog=self._engine.exog,
            n_boot=0,
            stream=Stream(0),
            block_length=None,
        )

    def _future(self, exog: Any, horizon: int, order: Integers | slice = slice(None)) -> Floats:
        """The covariates' next values: by date if they have dates, and else in `order`."""
        expected, timeline = self._names[self._engine.covariates], self._timeline
        if timeline and (given := dates_of(exog)) is not None:
            exog = exog.iloc[timeline.positions(timeline.after(horizon), given, "exog")]
            order = slice(None)
        future, names = check_exog(exog, horizon)
        future = future[:, order]
        if sorted(names) == sorted(expected):
            return future[[names.index(name) for name in expected]]
        unnamed = not isinstance(exog, pd.DataFrame) or expected[:1] == ["x1"]
        if len(names) != len(expected) or not unnamed:
            raise DataError(
                f"The model was fitted with the covariates {expected}, but exog has {names}. "
                f"Pass their next {horizon} values as exog."
            )
        return future

    @cached_property
    def _evaluation(self) -> Evaluation:
        return self._engine.evaluate(self.y, self._vector)

    @property
    def _mean(self) -> Floats:
        return self._engine.link.inverse(self._evaluation.eta)

    @property
    def _units(self) -> Floats:
        """The derivative of each reported parameter by the kernels' own."""
        units = np.ones(len(self._names))
        units[self._engine.ma] = self._engine.shape.error_scale or 1.0
        units[-1] = self.precision
        return units
