"""What a fit says about its own sample: the estimates, their errors and the residuals."""

from __future__ import annotations

import warnings
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from betaarma_core.estimation.engine import Engine, Evaluation
from betaarma_core.estimation.lags import D_LIMIT
from betaarma_core.estimation.residuals import residual_function
from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.errors import (
    BoundaryWarning,
    ConvergenceWarning,
)
from betaarma_core.foundation.streams import Stream
from betaarma_core.foundation.timeline import Timeline
from betaarma_core.intervals.context import ForecastContext
from betaarma_core.kernels.optimiser import BOUNDARY, STOPPED
from betaarma_core.model import diagnostics
from betaarma_core.model.sample import Sample
from betaarma_core.model.specification import Specification
from betaarma_core.model.summary import Summary, summarise

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Estimated:
    """The part of `BetaARMAFit` that does not look past the last value."""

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
        self.converged = status != STOPPED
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
        """The parameters by name, with `precision` last."""
        values = self._vector * self._units
        values[-1] = self.precision
        return pd.Series(values, index=self._names)

    @property
    def precision(self) -> float:
        """φ. If it varies, its value where its covariates are zero."""
        return float(np.exp(self._vector[-1]))

    def cov_params(self) -> pd.DataFrame:
        """The covariance of the estimates: the inverse of Fisher's information.

        Returns
        -------
        DataFrame
            Infinite if the information is singular.

        Examples
        --------
        >>> from betaarma_core import BetaARMA, datasets
        >>> fit = BetaARMA(ar=1, harmonics=1).fit(datasets.proportions())
        >>> fit.cov_params().shape
        (5, 5)
        """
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
        """The standard error of each parameter."""
        return pd.Series(np.sqrt(np.diag(self.cov_params())), index=self._names)

    @property
    def nobs(self) -> int:
        """How many values the likelihood scores."""
        return len(self.y) - self._engine.shape.first

    @property
    def loglik(self) -> float:
        """The conditional log-likelihood."""
        return self._evaluation.loglik

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return -2 * self.loglik + 2 * len(self._names)

    @property
    def bic(self) -> float:
        """The Bayesian information criterion."""
        return -2 * self.loglik + float(np.log(self.nobs)) * len(self._names)

    @property
    def stationary(self) -> bool:
        """Whether every AR root lies outside the unit circle."""
        return bool(self._engine.stationary(self._vector[None])[0])

    @property
    def fittedvalues(self) -> pd.Series:
        """The one-step mean μ of each value that the likelihood scores."""
        index = pd.RangeIndex(len(self.y)) if self._index is None else self._index
        return pd.Series(self._mean, index=index[-self.nobs :], name="fitted")

    def residuals(self, kind: str = "r2") -> pd.Series:
        """The residuals of the values that the likelihood scores.

        Parameters
        ----------
        kind : {"r1", "r2", "r3", "quantile"}
            "r1" is g(y) − g(μ), "r2" is that standardised, "r3" is the standardised logit of y,
            and "quantile" is standard normal if the model is right.

        Returns
        -------
        Series

        Examples
        --------
        >>> from betaarma_core import BetaARMA, datasets
        >>> fit = BetaARMA(ar=1, harmonics=1).fit(datasets.proportions())
        >>> round(float(fit.residuals("quantile").std()), 1)
        1.0
        """
        context, engine = self.sample_context(), self._engine
        values = residual_function(kind)(
            context.scored, context.mean, context.precisions, engine.link, engine.family
        )
        return pd.Series(values, index=self.fittedvalues.index, name=kind)

    def diagnostics(self, kind: str = "r2", lags: int | None = None) -> pd.DataFrame:
        """Box-Pierce, Ljung-Box and ARCH tests of the residuals.

        Parameters
        ----------
        kind : {"r1", "r2", "r3", "quantile"}
            Which residuals. See `residuals`.
        lags : int, optional
            By default 10, or a fifth of a shorter series.

        Returns
        -------
        DataFrame
            `statistic`, `lags`, `df` and `p_value` by test.

        Examples
        --------
        >>> from betaarma_core import BetaARMA, datasets
        >>> fit = BetaARMA(ar=1, harmonics=1).fit(datasets.proportions())
        >>> fit.diagnostics().index.tolist()
        ['box_pierce', 'ljung_box', 'arch_lm']
        """
        return diagnostics.residual_tests(
            self.residuals(kind).to_numpy(),
            diagnostics.default_lags(len(self.y)) if lags is None else lags,
            n_fitted=self._engine.d.stop - 1 if self.estimated else 0,
        )

    def summary(self) -> Summary:
        """The estimates, their standard errors and the residual tests, as text to print.

        Returns
        -------
        str

        Examples
        --------
        >>> from betaarma_core import BetaARMA, datasets
        >>> fit = BetaARMA(ar=1, harmonics=1).fit(datasets.proportions())
        >>> "Log Likelihood" in fit.summary()
        True
        """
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
            remarks.append(f"The fit has {self._limit}, where standard errors do not hold.")
        if not self.stationary:
            remarks.append("The AR part is not stationary.")
        title = f"{self._engine.family.title} ARMA Results"
        return summarise(title, model, figures, self.params, self.bse, self.diagnostics(), remarks)

    def warn_of_trouble(self) -> None:
        """Warn if the fit stopped short of a maximum or ended on a limit.

        Examples
        --------
        >>> from betaarma_core import BetaARMA, datasets
        >>> fit = BetaARMA(ar=1, harmonics=1).fit(datasets.proportions())
        >>> fit.warn_of_trouble()
        """
        if not self.converged:
            warnings.warn(
                f"{self.model.name} did not converge: its estimates are not a maximum. "
                "Try a smaller model.",
                ConvergenceWarning,
                stacklevel=3,
            )
        elif self.on_boundary:
            warnings.warn(
                f"The maximum of {self.model.name} has {self._limit}, where "
                "standard errors do not hold. A smaller model may fit as well.",
                BoundaryWarning,
                stacklevel=3,
            )

    def plot_diagnostics(self, kind: str = "quantile", lags: int = 24) -> Figure:
        """Draw the residuals over time, their normal Q-Q plot and their correlograms.

        Parameters
        ----------
        kind : {"r1", "r2", "r3", "quantile"}
            Which residuals. See `residuals`.
        lags : int
            For the correlograms.

        Returns
        -------
        matplotlib Figure

        Examples
        --------
        >>> from betaarma_core import BetaARMA, datasets
        >>> fit = BetaARMA(ar=1, harmonics=1).fit(datasets.proportions())
        >>> len(fit.plot_diagnostics().axes)
        4
        """
        from betaarma_core.plotting import diagnostics_plot

        residuals = self.residuals(kind).to_numpy()
        title = f"{self.model.name}: {kind} residuals"
        return diagnostics_plot(residuals, diagnostics.correlogram(residuals, lags), title)

    def sample_context(self) -> ForecastContext:
        """A `forecast_context` with no future, for resampling alone.

        Examples
        --------
        >>> from betaarma_core import BetaARMA, datasets
        >>> fit = BetaARMA(ar=1, harmonics=1).fit(datasets.proportions())
        >>> fit.sample_context().horizon
        0
        """
        return ForecastContext(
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

    @property
    def _limit(self) -> str:
        """The limit that the fit is on, in words. It applies only if `on_boundary` is true."""
        d = self._vector[self._engine.d]
        if (np.abs(d) >= D_LIMIT).any():
            return f"d on its limit of {np.sign(d[0]) / 2:g}"
        return "an MA root on the unit circle"

    @cached_property
    def _evaluation(self) -> Evaluation:
        return self._engine.evaluate(self.y, self._vector)

    @property
    def _mean(self) -> Floats:
        return self._engine.link.inverse(self._evaluation.eta)

    @property
    def _units(self) -> Floats:
        """The derivative of each reported parameter by the kernels' version of it."""
        units = np.ones(len(self._names))
        units[self._engine.ma.start : self._engine.seasonal_ma.stop] = (
            self._engine.shape.error_scale or 1.0
        )
        units[-1] = self.precision
        return units
