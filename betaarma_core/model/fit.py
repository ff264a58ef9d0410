"""A fitted βARMA model: its estimates, residuals, tests and forecasts."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from betaarma_core.estimation.engine import Engine, Evaluation
from betaarma_core.estimation.gaps import GappedSeries, Gaps
from betaarma_core.estimation.lags import D_LIMIT
from betaarma_core.estimation.maximum import estimate
from betaarma_core.estimation.residuals import residual_function
from betaarma_core.foundation.arrays import Covariates, Floats, Integers, Values
from betaarma_core.foundation.bounds import within_a_hair
from betaarma_core.foundation.errors import (
    BoundaryWarning,
    ConvergenceWarning,
    DataError,
    EstimationError,
    OutlierWarning,
    SpecificationError,
)
from betaarma_core.foundation.missing import count_seen, gaps_already_counted, warn_of_gaps
from betaarma_core.foundation.streams import Seed, Stream
from betaarma_core.foundation.tables import by_date, steps_ahead, tail_probabilities
from betaarma_core.foundation.timeline import Timeline
from betaarma_core.foundation.validation import (
    Checked,
    check_horizon,
    check_period,
    check_replicates,
    check_series,
)
from betaarma_core.intervals import interval_table, limits
from betaarma_core.intervals.context import ForecastContext
from betaarma_core.intervals.predictive import predictive_paths
from betaarma_core.kernels.optimiser import BOUNDARY, STOPPED
from betaarma_core.model import diagnostics
from betaarma_core.model.inference import WaldTest, read_restrictions
from betaarma_core.model.sample import Sample, following
from betaarma_core.model.specification import Specification
from betaarma_core.model.summary import Summary, summarise

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Up to this share of the values are few. They dominate with that share of the squared errors.
_FEW, _DOMINANT = 0.1, 0.25


class BetaARMAFit:
    """A model with its data and parameters, as `BetaARMA.fit` and `BetaARMA.fix` return it.

    Attributes
    ----------
    model : BetaARMA
    y : ndarray
        The values, oldest first, with NaN for each that is missing.
    estimated : bool
        False if the parameters were given.
    converged : bool
        False if the optimiser stopped short of a maximum. Given parameters count as converged.
    on_boundary : bool
        True if the maximum has an MA root on the unit circle, or `d` on its limit.

    Examples
    --------
    >>> from betaarma_core import BetaARMA, datasets
    >>> fit = BetaARMA(ar=1, harmonics=1).fit(datasets.proportions())
    >>> fit.nobs, fit.stationary
    (143, True)
    """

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
        return count_seen(self.y[self._engine.shape.first :])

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
        return self._of_scored_values(self._mean, "fitted")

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
        return self._of_scored_values(self._residuals_by_step(kind), kind)

    @property
    def outliers(self) -> pd.Series:
        """The quantile residuals that are too large to be chance.

        If the model is right, about one series in twenty has any.

        Examples
        --------
        >>> from betaarma_core import BetaARMA, datasets
        >>> y = datasets.proportions()
        >>> y.iloc[-1] = 0.05
        >>> BetaARMA(ar=1, harmonics=1).fit(y).outliers.index.astype(str).tolist()
        ['2024-12']
        """
        residuals = self.residuals("quantile")
        return residuals[residuals.abs() > -special.ndtri(0.025 / self.nobs)]

    def diagnostics(self, kind: str = "r2", lags: int | None = None) -> pd.DataFrame:
        """Box-Pierce, Ljung-Box and ARCH tests of the residuals.

        Parameters
        ----------
        kind : {"r1", "r2", "r3", "quantile"}
            Which residuals. See `residuals`.
        lags : int, optional
            By default two seasons, or ten more than the ARMA coefficients, but at most half the
            series. The ARCH test then takes at most a fifth.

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
            self._residuals_by_step(kind),
            lags,
            n_fitted=self._engine.d.stop - 1 if self.estimated else 0,
            period=check_period(self.model.period, self._timeline),
        )

    def summary(self, lags: int | None = None) -> Summary:
        """The estimates, their standard errors and the residual tests, as text to print.

        Parameters
        ----------
        lags : int, optional
            For the tests, as in `diagnostics`.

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
            "No. Observations:": str(count_seen(self.y)),
            "Scored:": str(self.nobs),
            "Log Likelihood:": f"{self.loglik:.3f}",
            "AIC:": f"{self.aic:.3f}",
            "BIC:": f"{self.bic:.3f}",
        }
        remarks = []
        if missing := len(self.y) - count_seen(self.y):
            remarks.append(f"Missing values: {missing}. They are not scored.")
        if len(outliers := self.outliers):
            largest = outliers[outliers.abs().rank(ascending=False, method="first") <= 5]
            listed = ", ".join(f"{label} ({size:.1f})" for label, size in largest.items())
            more = f", and {len(outliers) - 5} more" if len(outliers) > 5 else ""
            remarks.append(f"Outlying quantile residuals: {listed}{more}.")
        if self.on_boundary:
            remarks.append(f"The fit has {self._limit}, where standard errors do not hold.")
        if not self.stationary:
            remarks.append("The AR part is not stationary.")
        title = f"{self.model._family_title} ARMA Results"
        tests = self.diagnostics(lags=lags)
        return summarise(title, model, figures, self.params, self.bse, tests, remarks)

    def warn_of_trouble(self) -> None:
        """Warn if the fit stopped short of a maximum, ended on a limit, or rests on a few values.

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
        if len(extremes := self._dominant_values()):
            warnings.warn(
                f"{len(extremes)} value(s) within a hair of a bound dominate the fit, such as "
                f"{extremes.iloc[0]:.12g} at {extremes.index[0]}. If they stand for the bound, put "
                "them on it and give the bounds. Otherwise use wider bounds, or auto.",
                OutlierWarning,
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

        residuals = self._residuals_by_step(kind)
        title = f"{self.model.name}: {kind} residuals"
        with gaps_already_counted():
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
        engine, y, mean, gaps = self._engine, self.y, self._mean, None
        if self._gapped:
            gaps = Gaps(self._gapped, self._vector)
            y = gaps.expected
            mean = engine.link.inverse(engine.evaluate(y, self._vector).eta)
        return ForecastContext(
            engine=engine,
            y=y,
            params=self._vector,
            start=self._start,
            mean=mean,
            exog=self._engine.exog,
            n_boot=0,
            stream=Stream(0),
            block_length=None,
            gaps=gaps,
        )

    @property
    def pvalues(self) -> pd.Series:
        """For each parameter, the two-sided p-value of the z test that it is zero.

        Examples
        --------
        >>> from betaarma_core import BetaARMA, datasets
        >>> bool(BetaARMA(ar=1).fit(datasets.proportions()).pvalues["ar1"] < 0.001)
        True
        """
        z = (self.params / self.bse).to_numpy()
        return pd.Series(2 * special.ndtr(-np.abs(z)), index=self._names)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """A Wald confidence interval for each parameter.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        DataFrame
            The lower limits in column 0 and the upper ones in column 1, as in statsmodels.

        Examples
        --------
        >>> from betaarma_core import BetaARMA, datasets
        >>> BetaARMA(ar=1).fit(datasets.proportions()).conf_int().shape
        (3, 2)
        """
        if not 0 < alpha < 1:
            raise SpecificationError(f"alpha must lie between 0 and 1, such as 0.05; got {alpha}.")
        margin = special.ndtri(1 - alpha / 2) * self.bse
        return pd.DataFrame({0: self.params - margin, 1: self.params + margin})

    def wald_test(
        self, r_matrix: str | Sequence[str] | ArrayLike | tuple[ArrayLike, ArrayLike]
    ) -> WaldTest:
        """Test linear restrictions R θ = q on the parameters, by a chi-squared statistic.

        Parameters
        ----------
        r_matrix : str, list of str, array_like or (array_like, array_like)
            Equations such as "ar2 = 0, ar1 + 2 * ma1 = 1", where a name alone is tested against
            zero. Or R, with a column for each parameter. Or the pair (R, q).

        Returns
        -------
        (statistic, pvalue, df_denom)

        Examples
        --------
        >>> from betaarma_core import BetaARMA, datasets
        >>> BetaARMA(ar=3).fit(datasets.proportions()).wald_test("ar2 = 0, ar3 = 0").df_denom
        2
        """
        matrix, values = read_restrictions(r_matrix, self._names)
        covariance = self.cov_params().to_numpy()
        if not np.isfinite(covariance).all():
            raise EstimationError("The estimates have no finite covariance. Try a smaller model.")
        gap = matrix @ self.params.to_numpy() - values
        statistic = float(gap @ np.linalg.solve(matrix @ covariance @ matrix.T, gap))
        return WaldTest(statistic, float(special.chdtrc(len(gap), statistic)), len(gap))

    def compare_lr_test(self, restricted: BetaARMAFit) -> tuple[float, float, int]:
        """The likelihood-ratio test of a smaller model against this one.

        A model with shorter lags scores more of the first values. It is then fitted again to the
        values that this one scores, since likelihoods of different values cannot be compared.

        Parameters
        ----------
        restricted : BetaARMAFit
            A fit to the same series, with some of this fit's parameters and no others.

        Returns
        -------
        (statistic, pvalue, degrees of freedom)

        Examples
        --------
        >>> from betaarma_core import BetaARMA, datasets
        >>> y = datasets.proportions()
        >>> BetaARMA(ar=3).fit(y).compare_lr_test(BetaARMA(ar=1).fit(y))[2]
        2
        """
        self._check_nested(restricted)
        loglik, smaller, first = restricted.loglik, restricted._engine, self._engine.shape.first
        if smaller.shape.first != first:
            same_values = replace(smaller, shape=smaller.shape._replace(first=first))
            loglik = self._loglik_with(same_values)
        statistic = max(2 * (self.loglik - loglik), 0.0)
        df = len(self._names) - len(restricted._names)
        return statistic, float(special.chdtrc(df, statistic)), df

    def append(
        self, y: Values | float, exog: Covariates = None, *, precision_exog: Covariates = None
    ) -> BetaARMAFit:
        """Take in the values that came next, and keep the parameters.

        Parameters
        ----------
        y : float, array_like or Series
            The new values, with NaN for any that is missing. Dated ones must follow the last.
        exog, precision_exog : array_like or DataFrame, optional
            Covariates of the mean and of the log precision, a row for each value.

        Returns
        -------
        BetaARMAFit
            A new fit. This one is unchanged.

        Examples
        --------
        >>> from betaarma_core import BetaARMA, datasets
        >>> fit = BetaARMA(ar=1, harmonics=1).fit(datasets.proportions())
        >>> fit.append([0.68, 0.66]).nobs - fit.nobs
        2
        """
        new = check_series(y if np.ndim(y) else [y], may_be_all_missing=True)
        warn_of_gaps(new.values, "new values")
        return self._followed_by(new, exog, precision_exog)

    def _followed_by(self, new: Checked, exog: Covariates, precision_exog: Covariates) -> Self:
        count, timeline = len(new.values), self._timeline
        if not count:
            return self
        covariates = np.hstack(
            [self._engine.exog, self._future(exog, precision_exog, count, new.order)]
        )
        if timeline:
            later = timeline.after(count)
            if new.timeline and not timeline.same(later, new.timeline.dates):
                raise DataError(
                    f"The fit ends at {timeline.dates[-1]}, so the new values must run from "
                    f"{later[0]} to {later[-1]}, but they begin at {new.timeline.dates[0]}."
                )
            timeline = Timeline(timeline.dates.append(later))
        values = np.concatenate([self.y, new.values])
        longer = copy.copy(self)
        vars(longer).pop("_evaluation", None)
        longer.y, longer._engine = values, Engine(self._engine.shape, covariates)
        longer._timeline, longer._index = timeline, timeline.dates if timeline else None
        return longer

    def forecast(
        self,
        horizon: int,
        exog: Covariates = None,
        *,
        precision_exog: Covariates = None,
        dates: bool = False,
    ) -> pd.Series:
        """Point forecasts.

        Parameters
        ----------
        horizon : int
            How many steps ahead.
        exog, precision_exog : array_like or DataFrame, optional
            The next `horizon` rows of each set of covariates that the model was fitted with.
        dates : bool
            Label results by date instead of by horizon. It needs a dated series.

        Returns
        -------
        Series

        Examples
        --------
        >>> from betaarma_core import BetaARMA, datasets
        >>> fit = BetaARMA(ar=1, harmonics=1).fit(datasets.proportions())
        >>> fit.forecast(3).index.tolist()
        [1, 2, 3]
        """
        if precision_exog is None:
            # The precision plays no part in a point forecast, so zeros serve as its covariates.
            harmonics = self.model._harmonic_names(self.model.precision_harmonics)
            unused = self._engine.shape.precision_covariates - len(harmonics)
            precision_exog = np.zeros((check_horizon(horizon), unused))
        point = self.forecast_context(horizon, exog, precision_exog=precision_exog).point
        return pd.Series(point, index=steps_ahead(horizon, self._timeline, dates), name="point")

    def interval(
        self,
        horizon: int,
        method: str = "bca",
        level: float = 0.9,
        n_boot: int = 1000,
        seed: Seed = None,
        exog: Covariates = None,
        block_length: int | None = None,
        *,
        precision_exog: Covariates = None,
        dates: bool = False,
    ) -> pd.DataFrame:
        """A prediction interval for each step ahead.

        Parameters
        ----------
        horizon : int
            How many steps ahead.
        method : str
            "bj" and "qbeta" are the paper's formulas, and "bpe", "bca", "block" and "residual"
            its bootstraps. "predictive" simulates futures under bias-corrected refits, and holds
            its level best on a persistent series.
        level : float
            The chance that the interval is meant to hold, such as 0.9.
        n_boot : int
            How many times a bootstrap refits the model.
        seed : int or Generator, optional
            Makes the result repeatable.
        exog, precision_exog : array_like or DataFrame, optional
            The next `horizon` rows of each set of covariates that the model was fitted with.
        block_length : int, optional
            For "block". By default, the cube root of the length of the series.
        dates : bool
            Label results by date instead of by horizon. It needs a dated series.

        Returns
        -------
        DataFrame
            `point`, `lower` and `upper`. `attrs["lost"]` counts the refits that did not converge.

        Raises
        ------
        SpecificationError
            For "qbeta" or "bca" with a Kumaraswamy model: their formulas belong to the beta.
        EstimationError
            If half of the refits do not converge.

        References
        ----------
        Palm, Bayer and Cintra, "Prediction Intervals in the Beta Autoregressive Moving Average
        Model".

        Examples
        --------
        >>> from betaarma_core import BetaARMA, datasets
        >>> fit = BetaARMA(ar=1, harmonics=1).fit(datasets.proportions())
        >>> table = fit.interval(12, "predictive", level=0.9, seed=1)
        >>> bool(((0 < table.lower) & (table.lower < table.upper) & (table.upper < 1)).all())
        True
        """
        context = self.forecast_context(horizon, exog, n_boot, seed, block_length, precision_exog)
        (lower, upper), lost, _ = limits(context, method, tail_probabilities([level]))
        columns = {"point": context.point, "lower": lower, "upper": upper}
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
        exog: Covariates = None,
        block_length: int | None = None,
        *,
        precision_exog: Covariates = None,
        dates: bool = False,
    ) -> pd.DataFrame:
        """Several methods and levels as one long table, sharing refits where they can.

        Parameters
        ----------
        horizon : int
            How many steps ahead.
        methods : iterable of str
            See `interval`.
        levels : iterable of float
            The chance that each interval is meant to hold, such as 0.9.
        n_boot : int
            How many times a bootstrap refits the model.
        seed : int or Generator, optional
            Makes the result repeatable.
        exog, precision_exog : array_like or DataFrame, optional
            The next `horizon` rows of each set of covariates that the model was fitted with.
        block_length : int, optional
            For "block". By default, the cube root of the length of the series.
        dates : bool
            Label results by date instead of by horizon. It needs a dated series.

        Returns
        -------
        DataFrame
            A row for each method, level and horizon.

        Examples
        --------
        >>> from betaarma_core import BetaARMA, datasets
        >>> fit = BetaARMA(ar=1, harmonics=1).fit(datasets.proportions())
        >>> len(fit.intervals(3, ["bj", "qbeta"], [0.8, 0.9]))
        12
        """
        context = self.forecast_context(horizon, exog, n_boot, seed, block_length, precision_exog)
        return by_date(interval_table(context, methods, levels), self._timeline, dates)

    def paths(
        self,
        horizon: int,
        n_boot: int = 1000,
        seed: Seed = None,
        exog: Covariates = None,
        *,
        precision_exog: Covariates = None,
    ) -> Floats:
        """The simulated futures behind the "predictive" interval.

        Parameters
        ----------
        horizon : int
            How many steps ahead.
        n_boot : int
            How many times a bootstrap refits the model.
        seed : int or Generator, optional
            Makes the result repeatable.
        exog, precision_exog : array_like or DataFrame, optional
            The next `horizon` rows of each set of covariates that the model was fitted with.

        Returns
        -------
        ndarray
            A row for each refit that converged, and a column for each step.

        Examples
        --------
        >>> from betaarma_core import BetaARMA, datasets
        >>> fit = BetaARMA(ar=1, harmonics=1).fit(datasets.proportions())
        >>> fit.paths(6, n_boot=200, seed=1).shape
        (200, 6)
        """
        return predictive_paths(
            self.forecast_context(horizon, exog, n_boot, seed, precision_exog=precision_exog)
        )

    def plot(
        self,
        horizon: int = 12,
        method: str = "predictive",
        levels: Iterable[float] = (0.5, 0.9),
        *,
        exog: Covariates = None,
        precision_exog: Covariates = None,
        seed: Seed = 0,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the end of the series, its fitted values and the forecast.

        Parameters
        ----------
        horizon : int
            How many steps ahead.
        method : str
            See `interval`.
        levels : iterable of float
            The chance that each interval is meant to hold, such as 0.9.
        exog, precision_exog : array_like or DataFrame, optional
            The next `horizon` rows of each set of covariates that the model was fitted with.
        seed : int or Generator, optional
            Makes the result repeatable.
        ax : matplotlib Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> from betaarma_core import BetaARMA, datasets
        >>> fit = BetaARMA(ar=1, harmonics=1).fit(datasets.proportions())
        >>> ax = fit.plot(12, "qbeta", levels=[0.5, 0.9])
        >>> len(ax.collections)
        2
        """
        from betaarma_core.plotting import forecast_plot

        table = self.intervals(
            horizon, [method], levels, seed=seed, exog=exog, precision_exog=precision_exog
        )
        title = f"{self.model.name}, {method} interval"
        return forecast_plot(self.y, self._timeline, table, (0, 1), title, ax, self._mean)

    def forecast_context(
        self,
        horizon: int,
        exog: Covariates = None,
        n_boot: int = 1000,
        seed: Seed = 0,
        block_length: int | None = None,
        precision_exog: Covariates = None,
    ) -> ForecastContext:
        """What a function in `METHODS` works from: the fit, seen from its last value.

        Parameters
        ----------
        horizon : int
            How many steps ahead.
        exog, precision_exog : array_like or DataFrame, optional
            The next `horizon` rows of each set of covariates that the model was fitted with.
        n_boot : int
            How many times a bootstrap refits the model.
        seed : int or Generator, optional
            Makes the result repeatable.
        block_length : int, optional
            For "block". By default, the cube root of the length of the series.

        Returns
        -------
        ForecastContext

        Examples
        --------
        >>> from betaarma_core import BetaARMA, datasets
        >>> fit = BetaARMA(ar=1, harmonics=1).fit(datasets.proportions())
        >>> fit.forecast_context(6).point.shape
        (6,)
        """
        if not np.isfinite(self.loglik):
            raise EstimationError(
                "The likelihood is not finite at these parameters, so nothing can be forecast. "
                "Check that the MA part is invertible."
            )
        future = self._future(exog, precision_exog, check_horizon(horizon))
        return replace(
            self.sample_context(),
            exog=np.hstack([self._engine.exog, future]),
            n_boot=check_replicates(n_boot, horizon),
            stream=Stream.of(seed),
            block_length=block_length,
        )

    # Programs written for earlier releases use these names.
    outlook = forecast_context
    outlook_in_sample = sample_context

    def _future(
        self,
        exog: Covariates,
        precision_exog: Covariates,
        horizon: int,
        order: Integers | slice = slice(None),
    ) -> Floats:
        """Return every covariate over the next `horizon` steps, the harmonics included."""
        model, engine, n = self.model, self._engine, len(self.y)
        mean = self._names[engine.covariates][len(model._harmonic_names(model.harmonics)) :]
        precision = self._names[engine.precision][
            len(model._harmonic_names(model.precision_harmonics)) : -1
        ]
        precision = [name.removeprefix("precision_") for name in precision]
        return model._design(
            np.arange(n + 1, n + horizon + 1),
            following(exog, "exog", mean, self._timeline, horizon, order),
            following(precision_exog, "precision_exog", precision, self._timeline, horizon, order),
        )

    def _loglik_with(self, engine: Engine) -> float:
        """Return the maximum likelihood of another model of the same values."""
        return float(estimate(engine, self.y).loglik[0])

    def _check_nested(self, smaller: BetaARMAFit) -> None:
        large, small = self._engine, smaller._engine
        if not (self.estimated and smaller.estimated and np.array_equal(self.y, smaller.y, True)):
            raise SpecificationError("Both models must be fitted, and to the same series.")
        has_ma = small.ma.start < small.d.stop
        is_nested = (
            set(smaller._names) < set(self._names)
            and (smaller.model.link, smaller.model.family) == (self.model.link, self.model.family)
            and (not has_ma or small.shape.error_scale == large.shape.error_scale)
            and set(small.shape.seasonal_ar_lags) <= set(large.shape.seasonal_ar_lags)
            and set(small.shape.seasonal_ma_lags) <= set(large.shape.seasonal_ma_lags)
            and all(any(np.array_equal(row, other) for other in large.exog) for row in small.exog)
        )
        if not is_nested:
            raise SpecificationError(
                f"{smaller.model.name} is not a special case of {self.model.name}. Call the test "
                "on the larger fit, with the same link, family and covariates, or compare their "
                "BIC."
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
        if series := self._gapped:
            return series.evaluate(self._vector)
        return self._engine.evaluate(self.y, self._vector)

    @property
    def _gapped(self) -> GappedSeries | None:
        return GappedSeries(self._engine, self.y) if np.isnan(self.y).any() else None

    def _dominant_values(self) -> pd.Series:
        """Return the values within a hair of a bound, if they are few and dominate the errors."""
        first = self._engine.shape.first
        is_near = (within_a_hair(self.y) | within_a_hair(1 - self.y))[first:]
        if 0 < is_near.sum() <= _FEW * self.nobs:
            squares = self._residuals_by_step("r1") ** 2
            if squares[is_near].sum() > _DOMINANT * np.nansum(squares):
                return self._of_scored_values(
                    np.where(is_near, self.y[first:], np.nan), "y"
                ).dropna()
        return pd.Series(dtype=float)

    def _residuals_by_step(self, kind: str) -> Floats:
        """Return the residual of each value after the head, with NaN for a missing one."""
        engine, seen = self._engine, self.sample_context().observations
        residuals = np.full(len(self.y), np.nan)
        residuals[seen.steps] = residual_function(kind)(
            seen.y, seen.mean, seen.precisions, engine.link, engine.family
        )
        return residuals[engine.shape.first :]

    def _of_scored_values(self, by_step: Floats, name: str) -> pd.Series:
        """Label a figure for each value after the head, and leave out those of missing values."""
        index = pd.RangeIndex(len(self.y)) if self._index is None else self._index
        labelled = pd.Series(by_step, index=index[-len(by_step) :], name=name)
        missing = np.isnan(self.y[-len(by_step) :])
        return labelled[~missing] if missing.any() else labelled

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
