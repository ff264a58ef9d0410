"""A fitted βARMA model, and its forecasts. `estimated.py` and `inference.py` hold the rest."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from betaarma_core.estimation.engine import Engine
from betaarma_core.foundation.arrays import Covariates, Floats, Integers, Values
from betaarma_core.foundation.errors import (
    DataError,
    EstimationError,
)
from betaarma_core.foundation.streams import Seed, Stream
from betaarma_core.foundation.tables import by_date, steps_ahead, tail_probabilities
from betaarma_core.foundation.timeline import Timeline
from betaarma_core.foundation.validation import (
    check_horizon,
    check_replicates,
    check_series,
)
from betaarma_core.intervals import interval_table, limits
from betaarma_core.intervals.context import ForecastContext
from betaarma_core.intervals.predictive import predictive_paths
from betaarma_core.model.estimated import Estimated
from betaarma_core.model.inference import Inference
from betaarma_core.model.sample import following

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class BetaARMAFit(Inference):
    """A model with its data and parameters, as `BetaARMA.fit` and `BetaARMA.fix` return it.

    Attributes
    ----------
    model : BetaARMA
    y : ndarray
        The values, oldest first.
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

    def append(
        self, y: Values | float, exog: Covariates = None, *, precision_exog: Covariates = None
    ) -> BetaARMAFit:
        """Take in the values that came next, and keep the parameters.

        Parameters
        ----------
        y : float, array_like or Series
            The new values. Dated ones must follow the last without a gap.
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
        new = check_series(y if np.ndim(y) else [y])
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
    outlook_in_sample = Estimated.sample_context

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
