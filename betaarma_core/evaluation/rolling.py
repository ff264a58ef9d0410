"""`backtest`: forecast from many past origins, and compare each forecast with what followed."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from betaarma_core.evaluation.comparison import NO_TEST, against_the_best, interval_scores
from betaarma_core.forecasters.baselines import gaussian_arma, seasonal_naive
from betaarma_core.forecasters.custom import PathFunction, custom_forecast
from betaarma_core.forecasters.ensemble import auto
from betaarma_core.forecasters.pooled import pooled
from betaarma_core.foundation.arrays import Covariates, Floats, Values
from betaarma_core.foundation.bounds import limits_in_unit, to_fractions
from betaarma_core.foundation.errors import (
    BetaARMAError,
    BetaARMAWarning,
    DataError,
    SpecificationError,
)
from betaarma_core.foundation.missing import count_seen, gaps_already_counted, warn_of_gaps
from betaarma_core.foundation.streams import Seed, Stream
from betaarma_core.foundation.validation import (
    check_bounds,
    check_count,
    check_horizon,
    check_level,
    check_series,
    check_within,
)
from betaarma_core.intervals import METHODS, interval_table
from betaarma_core.intervals.context import ForecastContext
from betaarma_core.model.arma import BetaARMA
from betaarma_core.model.fit import BetaARMAFit
from betaarma_core.model.sample import matched
from betaarma_core.model.selection import LOW_ORDERS, select_order
from betaarma_core.model.specification import Specification

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMES = ("auto", "pooled", *METHODS, "arma", "seasonal_naive")
#: The limits of these intervals are the quantiles at 0.01, 0.03, … 0.99, which give the CRPS.
_GRID = np.arange(2, 100, 4) / 100
_LIMITS = ["point", "lower", "upper"]


@dataclass(frozen=True)
class Backtest:
    """What `backtest` returns.

    Attributes
    ----------
    forecasts : DataFrame
        A row for each origin, method, level and horizon, with `point`, `lower`, `upper`, `actual`
        and `crps`. The origin is the label of the last value that the forecast saw.
    failures : DataFrame
        The `origin`, `method` and `error` of each forecast that could not be made.
    calibration : DataFrame
        For each method, the share of outcomes that fell under its quantile of each probability.

    Examples
    --------
    >>> from betaarma_core import backtest, datasets
    >>> backtest(datasets.proportions(), ["auto"], horizon=2, step=24).failures.empty
    True
    """

    forecasts: pd.DataFrame
    failures: pd.DataFrame
    calibration: pd.DataFrame
    _span: float
    _step: int

    @cached_property
    def scores(self) -> pd.DataFrame:
        """The figures of merit and the CRPS by method and level, over all horizons.

        Examples
        --------
        >>> from betaarma_core import backtest, datasets
        >>> "crps" in backtest(datasets.proportions(), ["auto"], horizon=2, step=24).scores
        True
        """
        scores = interval_scores(self.forecasts, self._span)
        return scores[scores["horizon"].isna()].drop(columns="horizon").reset_index(drop=True)

    @cached_property
    def scores_by_horizon(self) -> pd.DataFrame:
        """The same as `scores`, for each horizon.

        Examples
        --------
        >>> from betaarma_core import backtest, datasets
        >>> len(backtest(datasets.proportions(), ["auto"], horizon=2, step=24).scores_by_horizon)
        2
        """
        scores = interval_scores(self.forecasts, self._span).dropna(subset="horizon")
        return scores.astype({"horizon": int}).reset_index(drop=True)

    def compare(self) -> pd.DataFrame:
        """Test each method's interval score against the best one's, by `diebold_mariano`.

        The best is chosen on the same outcomes, so with many methods the p-values are too small.

        Returns
        -------
        DataFrame
            A row for each level, horizon and other method. A missing horizon stands for all.

        Examples
        --------
        >>> from betaarma_core import backtest, datasets
        >>> tested = backtest(datasets.proportions(), ["auto", "arma"], horizon=2, step=6)
        >>> len(tested.compare())
        3
        """
        tests = against_the_best(self.forecasts, self._step)
        if untested := tests["p_value"].isna().sum():
            warnings.warn(f"{untested} test(s) gave NaN. {NO_TEST}", BetaARMAWarning, stacklevel=2)
        return tests

    def plot_calibration(self, *, ax: Axes | None = None) -> Axes:
        """Draw `calibration`. A well calibrated method follows the diagonal.

        Parameters
        ----------
        ax : matplotlib Axes, optional

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> from betaarma_core import backtest, datasets
        >>> tested = backtest(datasets.proportions(), ["auto"], horizon=2, step=24)
        >>> tested.plot_calibration().get_title()
        'Calibration'
        """
        from betaarma_core.plotting import calibration_plot

        return calibration_plot(self.calibration, ax)

    def plot_coverage(self, level: float | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw each method's coverage by horizon.

        Parameters
        ----------
        level : float, optional
            One of the levels that were tested. By default, the nearest to 0.9.
        ax : matplotlib Axes, optional

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> from betaarma_core import backtest, datasets
        >>> tested = backtest(datasets.proportions(), ["auto"], horizon=2, step=24)
        >>> tested.plot_coverage().get_title()
        'Coverage of the 90% interval'
        """
        from betaarma_core.plotting import coverage_plot

        coverage = self.scores_by_horizon.set_index(["level", "horizon", "method"])["coverage"]
        tested = coverage.index.unique("level").tolist()
        level = (
            min(tested, key=lambda tested_level: abs(tested_level - 0.9))
            if level is None
            else level
        )
        if level not in tested:
            raise SpecificationError(f"The level {level} was not tested. Choose from {tested}.")
        return coverage_plot(coverage[level].unstack(), level, ax)


def backtest(
    y: Values,
    methods: Iterable[str | PathFunction] | Mapping[str, str | PathFunction] = ("auto",),
    horizon: int = 12,
    levels: Iterable[float] = (0.9,),
    *,
    first_origin: int | None = None,
    step: int = 1,
    seed: Seed = 0,
    bounds: tuple[float, float] | None = None,
    model: BetaARMA | None = None,
    n_boot: int = 1000,
    reservoir: bool = False,
    exog: Covariates = None,
    window: int | None = None,
) -> Backtest:
    """Forecast from rolling origins, each seeing only its own past, and score the results.

    Each forecast is the one that its method gives when called on that past. A missing value is
    never an origin, and is never scored.

    Parameters
    ----------
    y : array_like or Series
        Strictly between 0 and 1, unless `bounds` is given.
    methods : iterable, or dict by name
        "auto", "pooled", "arma", "seasonal_naive", a name in `METHODS`, or a function
        `walk(y, horizon, rng)` that gets a Series, with NaN for a missing value, and returns
        paths, a row for each future.
    horizon : int
        How many steps ahead.
    levels : iterable of float
        The chance that each interval is meant to hold.
    first_origin : int, optional
        How many values the first origin sees. By default 96, or 36 in a series that has no more,
        and at least `window`.
    step : int
        The distance between origins.
    seed : int or Generator, optional
    bounds : (float, float), optional
        The limits of the series, which it may touch. Results are then in its own unit.
    model : BetaARMA, optional
        The model for the paper's intervals, whose lags "arma" takes too. By default BIC chooses
        at each origin: for "arma" among orders up to (4, 2), and for the intervals up to (12, 12),
        which takes many seconds.
    n_boot : int
        Bootstrap replicates.
    reservoir : bool
        Passed to `auto`.
    exog : array_like or DataFrame, optional
        The model's covariates, a row for each value. Each forecast is given their true future
        values, so the scores are too good for covariates that are not known ahead.
    window : int, optional
        Each origin sees only so many of the latest values. By default it sees all.

    Returns
    -------
    Backtest

    Examples
    --------
    >>> from betaarma_core import backtest, datasets
    >>> def history(y, horizon, rng):
    ...     return rng.choice(y, (500, horizon))
    >>> tested = backtest(datasets.proportions(), ["auto", history], horizon=3, step=12)
    >>> tested.scores["method"].tolist()
    ['auto', 'history']
    """
    bounds = bounds and check_bounds(bounds)
    values, _, timeline = check_within(y, bounds) if bounds else check_series(y)
    series = pd.Series(values, timeline.dates if timeline else None)
    named, horizon, stream = _by_name(methods), check_horizon(horizon), Stream.of(seed)
    levels = [check_level(level) for level in levels]
    covariates = None if exog is None else _covariates(y, exog, named)
    window = None if window is None else check_count(window, "window", 2, len(values) - 1)
    usual_first = max(96 if len(values) > 96 else 36, window or 0)
    first = usual_first if first_origin is None else first_origin
    if not 0 < first < len(values) or step < 1 or not levels:
        raise SpecificationError(
            f"Nothing can be tested: first_origin must be from 1 to {len(values) - 1}, step at "
            "least 1, and levels not empty."
        )
    counts = [
        count
        for count in range(first, len(values), step)
        if count_seen(values[count - 1 : count]) and count_seen(values[count : count + horizon])
    ]
    if not counts:
        raise DataError("Nothing can be tested: each origin is missing, or all that follow it are.")
    warn_of_gaps(values)
    all_levels = sorted({*levels, *_GRID.tolist()})

    origins = (
        _Origin(
            past=series.iloc[(start := max(count - (window or count), 0)) : count],
            future=values[count : count + horizon],
            exog=None if covariates is None else covariates.iloc[start : count + horizon],
            horizon=horizon,
            levels=all_levels,
            stream=stream.child(str(count)),
            bounds=bounds,
            model=model,
            n_boot=n_boot,
            reservoir=reservoir,
        )
        for count in counts
    )
    with gaps_already_counted():
        tables, failures = _forecast_from(origins, named)
    if failures:
        text = f"{len(failures)} forecast(s) failed. {failures[0][1]} said: {failures[0][2]}"
        if not tables:
            raise SpecificationError(text)
        warnings.warn(text, BetaARMAWarning, stacklevel=2)

    rows = pd.concat(tables)[["origin", "method", "level", "horizon", *_LIMITS, "actual"]]
    crps, calibration = _distribution_scores(rows[rows["level"].isin(_GRID)])
    return Backtest(
        rows[rows["level"].isin(levels)].merge(crps),
        pd.DataFrame(failures, columns=["origin", "method", "error"]),
        calibration,
        bounds[1] - bounds[0] if bounds else 1.0,
        step,
    )


def _forecast_from(
    origins: Iterable[_Origin], methods: dict[str, str | PathFunction]
) -> tuple[list[pd.DataFrame], list[tuple[object, str, str]]]:
    """Return a table for each forecast, and (origin, method, error) for each that failed."""
    tables, failures = [], []
    for origin in origins:
        label, future = origin.past.index[-1], origin.future
        for name, method in methods.items():
            try:
                table = origin.intervals(name, method)
            except BetaARMAError as error:
                failures.append((label, name, str(error)))
                continue
            table = table[table["horizon"] <= len(future)]
            actual = future[table["horizon"] - 1]
            table = table.assign(origin=label, method=name, actual=actual)
            tables.append(table.dropna(subset="actual"))
    return tables, failures


def _covariates(y: Values, exog: Covariates, named: dict[str, str | PathFunction]) -> pd.DataFrame:
    """Return a row of `exog` for each value, oldest first, matched as `BetaARMA.fit` does."""
    if not any(method in METHODS for method in named.values()):
        raise SpecificationError(
            f"Only the model's intervals use exog. Add one to the methods: {', '.join(METHODS)}."
        )
    sample = matched(y, exog, bounds=(-np.inf, np.inf))
    return pd.DataFrame(sample.covariates.T, columns=sample.names)


def _by_name(
    methods: Iterable[str | PathFunction] | Mapping[str, str | PathFunction],
) -> dict[str, str | PathFunction]:
    if isinstance(methods, Mapping):
        named = dict(methods)
    else:
        listed = [methods] if isinstance(methods, str) or callable(methods) else list(methods)
        named = {getattr(method, "__name__", str(method)): method for method in listed}
        if len(named) < len(listed):
            raise SpecificationError("Two methods have one name. Pass a dict that names each.")
    unknown = [method for method in named.values() if not callable(method) and method not in _NAMES]
    if unknown or not named:
        raise SpecificationError(
            f"Unknown methods {unknown}. Pass functions, or choose from: {', '.join(_NAMES)}."
        )
    return named


def _distribution_scores(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return each forecast's CRPS, which is twice its mean pinball loss, and the calibration."""
    tail = (1 - rows["level"]) / 2
    quantiles = pd.concat(
        [
            rows.assign(probability=tail.round(2), error=rows["actual"] - rows["lower"]),
            rows.assign(probability=(1 - tail).round(2), error=rows["actual"] - rows["upper"]),
        ],
        ignore_index=True,
    )
    quantiles["under"] = quantiles["error"] < 0
    quantiles["crps"] = 2 * quantiles["error"] * (quantiles["probability"] - quantiles["under"])
    crps = quantiles.groupby(["origin", "method", "horizon"], as_index=False)["crps"].mean()
    return crps, quantiles.pivot_table("under", "probability", "method")


@dataclass(frozen=True)
class _Origin:
    """Everything that a method may see at one origin. The paper's methods share one fit."""

    past: pd.Series
    #: The values that came, which only score the forecasts.
    future: Floats
    #: The covariates of the past and of the future.
    exog: pd.DataFrame | None
    horizon: int
    levels: list[float]
    stream: Stream
    bounds: tuple[float, float] | None
    model: BetaARMA | None
    n_boot: int
    reservoir: bool

    def intervals(self, name: str, method: str | PathFunction) -> pd.DataFrame:
        past, horizon, levels = self.past, self.horizon, self.levels
        stream = self.stream.child(name)
        low, high = self.bounds or (0.0, 1.0)
        if callable(method):
            return custom_forecast(method, past, horizon, stream, (low, high)).intervals(levels)
        if method == "auto":
            forecast = auto(past, horizon, stream, bounds=self.bounds, reservoir=self.reservoir)
            return forecast.intervals(levels)
        if method == "pooled":
            return pooled(past, horizon, stream, bounds=self.bounds).intervals(levels)
        if method in METHODS:
            table = interval_table(self._context, [method], levels)
            if self.bounds:
                table[_LIMITS] = limits_in_unit(
                    table[_LIMITS].to_numpy().T, (low, high), past.values
                ).T
            return table
        if method == "arma":
            model = self.model or self._low_order_model()
            table = gaussian_arma(self._fractions, horizon, levels, model.ar_lags, model.ma_lags)
        else:
            table = seasonal_naive(self._fractions, horizon, levels)
        table[_LIMITS] = low + (high - low) * table[_LIMITS]
        return table

    @cached_property
    def _fractions(self) -> pd.Series:
        """The past on (0, 1). It keeps its dates, which give the length of a season."""
        if self.bounds is None:
            return self.past
        return pd.Series(to_fractions(self.past.to_numpy(), self.bounds), self.past.index)

    def _low_order_model(self) -> Specification:
        with warnings.catch_warnings():
            # Only the lags are used, so trouble with the estimates does not concern the forecast.
            warnings.simplefilter("ignore", BetaARMAWarning)
            return select_order(self._fractions, criterion="bic", **LOW_ORDERS).fit.model

    @cached_property
    def _fit(self) -> BetaARMAFit:
        y = self._fractions
        exog = None if self.exog is None else self.exog.iloc[: len(y)].set_axis(y.index)
        if self.model:
            return self.model.fit(y, exog)
        return select_order(y, criterion="bic", exog=exog).fit

    @cached_property
    def _context(self) -> ForecastContext:
        if self.exog is None:
            return self._fit.forecast_context(self.horizon, None, self.n_boot, self.stream)
        # Near the end of the series, the covariates reach less far than the horizon.
        ahead = self.exog.iloc[len(self.past) :].reset_index(drop=True)
        return self._fit.forecast_context(len(ahead), ahead, self.n_boot, self.stream)
