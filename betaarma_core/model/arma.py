"""`BetaARMA`, which fits, applies or simulates a model."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from betaarma_core.estimation.counts import CountSeries
from betaarma_core.estimation.engine import Engine
from betaarma_core.estimation.families import COUNTS
from betaarma_core.estimation.maximum import check_identifiable, estimate, plain_start
from betaarma_core.foundation.arrays import EDGE, Covariates, Floats, Values
from betaarma_core.foundation.errors import (
    CollapseError,
    DataError,
    SpecificationError,
)
from betaarma_core.foundation.missing import count_seen, warn_of_gaps
from betaarma_core.foundation.streams import Seed, Stream
from betaarma_core.foundation.validation import check_count, check_exog, check_trials
from betaarma_core.model.counts import CountFit
from betaarma_core.model.fit import BetaARMAFit
from betaarma_core.model.sample import Sample, matched, matched_counts
from betaarma_core.model.specification import Specification

Parameters: TypeAlias = Mapping[str, float] | pd.Series | Sequence[float] | Floats
Trials: TypeAlias = Values | int | None

_MAX_SIMULATED = 100_000_000


class BetaARMA(Specification):
    """A beta autoregressive moving average model, for a series between 0 and 1.

    Given the past, each value is beta distributed with mean μ and precision φ, and the link of μ
    follows an ARMA recursion. For shares, all the options combine.

    Parameters
    ----------
    ar, ma : int or list of int
        An order, or the lags to include.
    link : {"logit", "probit", "cloglog", "loglog"}
        The function g that maps μ to the real line.
    ma_error : {"link", "original"}
        Whether the MA terms use the error g(y) − g(μ) or y − μ.
    seasonal_ar, seasonal_ma : int or list of int
        Orders or lags, in seasons, of polynomials that multiply the plain ones.
    period : int, optional
        Steps in a season. By default that of the index, or else 12.
    harmonics, precision_harmonics : int
        How many pairs of a seasonal sine and cosine the mean and the log precision have.
    long_memory : bool
        Whether to add a fractional difference `d`, between −0.5 and 0.5.
    family : {"beta", "kumaraswamy", "beta_binomial"}
        The distribution. For the Kumaraswamy, μ is the median. The beta-binomial is for counts
        out of `trials`, which its fit's `forecast`, `interval`, `paths` and `append` take too. Its
        lags and MA errors are shares, and its only interval is "predictive".

    References
    ----------
    Palm, Bayer and Cintra, "Prediction Intervals in the Beta Autoregressive Moving Average
    Model".

    Examples
    --------
    >>> from betaarma_core import BetaARMA, datasets
    >>> fit = BetaARMA(ar=1, harmonics=1).fit(datasets.proportions())
    >>> fit.params.index.tolist()
    ['alpha', 'ar1', 'sin1', 'cos1', 'precision']
    """

    def fit(
        self,
        y: Values,
        exog: Covariates = None,
        *,
        precision_exog: Covariates = None,
        hold_back: int | None = None,
        warn: bool = True,
        trials: Trials = None,
    ) -> BetaARMAFit:
        """Estimate the parameters by conditional maximum likelihood.

        Parameters
        ----------
        y : array_like or Series
            Values strictly between 0 and 1. NaN, a masked value or an absent date is a gap.
        exog, precision_exog : array_like or DataFrame, optional
            Covariates of the mean and of the log precision, a row for each value.
        hold_back : int, optional
            How many first values to condition on, so that models can be compared on one sample.
            By default, the largest lag.
        warn : bool
            Whether to warn of gaps, and if the fit stops short of a maximum or ends on a limit.
        trials : int, array_like or Series, optional
            For "beta_binomial", the number of trials: one for all values, or one for each.

        Returns
        -------
        BetaARMAFit

        Raises
        ------
        DataError
            If the series is too short, constant, or not strictly between 0 and 1.

        Examples
        --------
        >>> from betaarma_core import BetaARMA, datasets
        >>> fit = BetaARMA(ar=1, harmonics=1).fit(datasets.proportions())
        >>> fit.converged
        True
        """
        sample, tried = self._matched(y, exog, precision_exog, trials)
        model = self._with_period(sample.timeline)
        engine, names = model._bind(sample, hold_back)
        if tried is None:
            found = estimate(engine, sample.values)
        else:
            check_identifiable(engine, sample.values / tried)
            found = CountSeries(engine, sample.values, tried).estimate()
        estimates = found.params[0], found.points[0], int(found.status[0])
        fit = _fit_of(tried, model, engine, sample, names, *estimates)
        if warn:
            warn_of_gaps(sample.values)
            fit.warn_of_trouble()
        return fit

    def fix(
        self,
        y: Values,
        params: Parameters,
        exog: Covariates = None,
        *,
        precision_exog: Covariates = None,
        trials: Trials = None,
    ) -> BetaARMAFit:
        """Apply known parameters to a series, with no estimation.

        Parameters
        ----------
        y : array_like or Series
            Values strictly between 0 and 1. NaN, a masked value or an absent date is a gap.
        params : mapping or sequence
            By name, or in the order of `BetaARMAFit.params`.
        exog, precision_exog : array_like or DataFrame, optional
            Covariates of the mean and of the log precision, a row for each value.
        trials : int, array_like or Series, optional
            For "beta_binomial", the number of trials: one for all values, or one for each.

        Returns
        -------
        BetaARMAFit

        Examples
        --------
        >>> from betaarma_core import BetaARMA, datasets
        >>> params = {"alpha": 0.0, "ar1": 0.8, "precision": 50}
        >>> BetaARMA(ar=1).fix(datasets.proportions(), params).estimated
        False
        """
        sample, tried = self._matched(y, exog, precision_exog, trials)
        model = self._with_period(sample.timeline)
        engine, names = model._bind(sample, None)
        vector = _vector(engine, names, params)
        start = plain_start(engine, sample.values) if tried is None else vector
        warn_of_gaps(sample.values)
        return _fit_of(tried, model, engine, sample, names, vector, start, None)

    def simulate(
        self,
        n: int,
        params: Parameters,
        exog: Covariates = None,
        *,
        precision_exog: Covariates = None,
        seed: Seed = None,
        burn: int = 200,
        trials: Trials = None,
    ) -> Floats:
        """Draw a series from the model.

        Parameters
        ----------
        n : int
            How many values.
        params : mapping or sequence
            By name, or in the order of `BetaARMAFit.params`.
        exog, precision_exog : array_like or DataFrame, optional
            Covariates of the mean and of the log precision, a row for each value.
        seed : int or Generator, optional
            Makes the result repeatable.
        burn : int
            Values to draw first and discard, with given covariates held at their first row.
        trials : int, array_like or Series, optional
            For "beta_binomial", the number of trials: one for all values, or one for each.

        Returns
        -------
        ndarray

        Raises
        ------
        CollapseError
            If the series falls onto 0 or 1, from where it cannot return.

        Examples
        --------
        >>> from betaarma_core import BetaARMA
        >>> BetaARMA(ar=1).simulate(100, {"alpha": 0.1, "ar1": 0.8, "precision": 100}, seed=1).shape
        (100,)
        """
        n, model = check_count(n, "n", 1, _MAX_SIMULATED), self._with_period(None)
        self._check_arguments(precision_exog, trials)
        first = model.largest_lag
        lead = first + check_count(burn, "burn", 0, _MAX_SIMULATED)
        mean, names = check_exog(exog, n)
        precision, precision_names = check_exog(precision_exog, n, "precision_exog")
        with_lead = (
            np.hstack([np.repeat(rows[:, :1], lead, axis=1), rows]) for rows in (mean, precision)
        )
        covariates = model._design(np.arange(1 - lead, n + 1), *with_lead)
        engine = Engine(model._shape(first, 1.0, len(precision_names)), covariates)
        vector = _vector(engine, model._names(names, precision_names), params)
        rng = Stream.of(seed).generator()
        if trials is not None:
            tried = np.pad(check_trials(trials, n), (lead, 0), "edge")
            unknown = CountSeries(engine, np.full(lead + n, np.nan), tried)
            return unknown.drawn(vector[None], rng)[0, -n:]
        # The series starts at its long-run level, which is α over the AR polynomial at 1.
        ar_at_one = (1 - vector[engine.ar].sum()) * (1 - vector[engine.seasonal_ar].sum())
        level = vector[0] / ar_at_one if ar_at_one > 0 else 0.0
        start = level + vector[engine.covariates] @ engine.mean_exog[:, :first]
        y = engine.extend(vector[None], self._link.inverse(start), covariates, rng)[0, -n:]
        if y.min() < 2 * EDGE or y.max() > 1 - 2 * EDGE:
            raise CollapseError(
                "The simulated series collapsed onto 0 or 1. Raise the precision, lower the "
                "persistence, or move the mean away from the bound."
            )
        return y

    def _check_arguments(self, precision_exog: Covariates, trials: Trials) -> None:
        if self.family == COUNTS and trials is None:
            raise SpecificationError(
                "A beta_binomial model needs trials, the number that each count is out of. Pass "
                "them to its fit, fix or simulate."
            )
        if self.family == COUNTS and precision_exog is not None:
            raise SpecificationError("A beta_binomial model has a constant precision.")
        if self.family != COUNTS and trials is not None:
            raise SpecificationError('trials are for counts. Use BetaARMA(family="beta_binomial").')

    def _matched(
        self, y: Values, exog: Covariates, precision_exog: Covariates, trials: Trials
    ) -> tuple[Sample, Floats | None]:
        """Return the checked sample, and its trials if it is of counts."""
        self._check_arguments(precision_exog, trials)
        if trials is None:
            return matched(y, exog, precision_exog), None
        return matched_counts(y, exog, trials)

    def _bind(self, sample: Sample, hold_back: int | None) -> tuple[Engine, list[str]]:
        """Return the engine for this model and sample, and the names of the parameters."""
        values, first = sample.values, self.largest_lag
        if not count_seen(values[first:]):
            raise DataError(
                f"{count_seen(values)} values are too few for a model whose largest lag is "
                f"{first}. Use a smaller model or more data."
            )
        if hold_back is not None:
            first = check_count(hold_back, "hold_back", first, len(values) - 1)
        scale = 0.0
        if self.ma_error != "link" and self.family != COUNTS:
            scale = 1 / float(np.mean(1 / self._link.derivative(values[~np.isnan(values)])))
        steps = np.arange(1, len(values) + 1)
        engine = Engine(
            self._shape(first, scale, len(sample.precision_names)),
            self._design(steps, sample.covariates, sample.precision_covariates),
        )
        return engine, self._names(sample.names, sample.precision_names)


def _fit_of(trials: Floats | None, *arguments: Any) -> BetaARMAFit:
    if trials is None:
        return BetaARMAFit(*arguments)
    fit = CountFit(*arguments)
    fit.trials = trials
    return fit


def _vector(engine: Engine, names: list[str], params: Parameters) -> Floats:
    """Turn a caller's parameters into the vector that the kernels take."""
    expected = f"The parameters are {', '.join(names)}"
    if isinstance(params, Mapping | pd.Series):
        given = dict(params)
        if set(given) != set(names):
            raise SpecificationError(f"{expected}; got {', '.join(map(str, given))}.")
        params = [given[name] for name in names]
    vector = np.array(params, dtype=np.float64)
    if vector.shape != (len(names),):
        raise SpecificationError(f"{expected}; got {vector.size} values.")
    if not np.isfinite(vector).all() or vector[-1] <= 0:
        raise SpecificationError(f"{expected}: all finite, and the precision above 0.")
    vector[-1] = np.log(vector[-1])
    if (np.abs(vector[engine.d]) >= 0.5).any():
        raise SpecificationError(f"d lies between -0.5 and 0.5, not at {vector[engine.d][0]:g}.")
    vector[engine.ma.start : engine.seasonal_ma.stop] /= engine.shape.error_scale or 1.0
    return vector
