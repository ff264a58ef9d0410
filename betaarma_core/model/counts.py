"""A fitted beta-binomial model. It differs from `BetaARMAFit` only where counts need it to."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from betaarma_core.estimation.counts import CountSeries, share_variance, tails
from betaarma_core.estimation.engine import Engine, Evaluation
from betaarma_core.foundation.arrays import EDGE, Covariates, Floats, Values
from betaarma_core.foundation.errors import (
    BootstrapWarning,
    DataError,
    EstimationError,
    SpecificationError,
)
from betaarma_core.foundation.missing import warn_of_gaps
from betaarma_core.foundation.streams import Seed, Stream
from betaarma_core.foundation.tables import (
    by_date,
    limits_table,
    steps_ahead,
    tail_probabilities,
    warn_if_too_few,
)
from betaarma_core.foundation.validation import (
    check_horizon,
    check_replicates,
    check_trials,
    check_within,
)
from betaarma_core.intervals.context import ForecastContext
from betaarma_core.model.fit import BetaARMAFit
from betaarma_core.model.sample import following, matched_counts

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class CountFit(BetaARMAFit):
    """What `BetaARMA(family="beta_binomial").fit` returns.

    Fitted values and forecasts are expected counts. Each method that looks ahead takes `trials`,
    the number of trials at each step. It may be left out if that number has never changed.
    """

    #: The number of trials of each value.
    trials: Floats

    @property
    def stationary(self) -> bool:
        """Always true, since lags that are shares keep the mean within limits."""
        return True

    def forecast(
        self, horizon: int, exog: Covariates = None, *, precision_exog: Covariates = None,
        dates: bool = False, trials: Values | int | None = None,
    ) -> pd.Series:  # fmt: skip
        ahead = self._continued(horizon, exog, precision_exog, trials)
        point = (ahead.means(self._vector)[0] * ahead.trials)[-horizon:]
        return pd.Series(point, index=steps_ahead(horizon, self._timeline, dates), name="point")

    def paths(
        self, horizon: int, n_boot: int = 1000, seed: Seed = None, exog: Covariates = None, *,
        precision_exog: Covariates = None, trials: Values | int | None = None,
    ) -> Floats:  # fmt: skip
        ahead = self._continued(horizon, exog, precision_exog, trials)
        n_boot, rng = check_replicates(n_boot, horizon), Stream.of(seed).generator()
        refits = self._series.refits(self._vector, n_boot, rng)
        lost = f"{n_boot - len(refits)} of {n_boot} refits did not converge"
        if len(refits) < n_boot / 2:
            raise EstimationError(f"{lost}. Try a smaller model.")
        if len(refits) < n_boot:
            warnings.warn(f"{lost} and were left out.", BootstrapWarning, stacklevel=2)
        # As for shares, twice the bias is removed. With rare events a few refits run far off, so
        # the bias is taken at the median.
        refits += 2 * (self._vector - np.median(refits, axis=0))
        refits[:, -1] = refits[:, -1].clip(-ahead.limits[-1], ahead.limits[-1])
        return ahead.drawn(refits, rng)[:, -horizon:]

    def intervals(
        self, horizon: int, methods: Iterable[str] = ("predictive",),
        levels: Iterable[float] = (0.9,), n_boot: int = 1000, seed: Seed = None,
        exog: Covariates = None, block_length: int | None = None, *,
        precision_exog: Covariates = None, dates: bool = False, trials: Values | int | None = None,
    ) -> pd.DataFrame:  # fmt: skip
        """The limits are whole counts, so they hold at least their level, and often more."""
        if list(methods) != ["predictive"]:
            raise SpecificationError(_ONLY_PREDICTIVE)
        probabilities = tail_probabilities(levels := list(levels))
        paths = self.paths(
            horizon, n_boot, seed, exog, precision_exog=precision_exog, trials=trials
        )
        warn_if_too_few(len(paths), probabilities)
        lower = np.quantile(paths, probabilities[: len(levels)], axis=0, method="lower")
        upper = np.quantile(paths, probabilities[len(levels) :], axis=0, method="higher")
        # An interval of no width would say that the count is certain.
        lower, upper = np.minimum(lower, upper - 1).clip(0), upper.clip(1)
        point = self.forecast(horizon, exog, trials=trials).to_numpy()
        limits = np.vstack([lower, upper]).astype(np.int64)
        table = limits_table("predictive", levels, point, limits, n_boot - len(paths))
        return by_date(table, self._timeline, dates)

    def interval(
        self, horizon: int, method: str = "predictive", level: float = 0.9, n_boot: int = 1000,
        seed: Seed = None, exog: Covariates = None, block_length: int | None = None, *,
        precision_exog: Covariates = None, dates: bool = False, trials: Values | int | None = None,
    ) -> pd.DataFrame:  # fmt: skip
        table = self.intervals(
            horizon, [method], [level], n_boot, seed, exog, precision_exog=precision_exog,
            trials=trials,
        )  # fmt: skip
        result = table[["point", "lower", "upper"]]
        result = result.set_axis(steps_ahead(horizon, self._timeline, dates))
        result.attrs = {"method": method, "level": level, "lost": int(table["lost"].iloc[0])}
        return result

    def plot(
        self, horizon: int = 12, method: str = "predictive", levels: Iterable[float] = (0.5, 0.9),
        *, exog: Covariates = None, precision_exog: Covariates = None, seed: Seed = 0,
        ax: Axes | None = None, trials: Values | int | None = None,
    ) -> Axes:  # fmt: skip
        from betaarma_core.plotting import forecast_plot

        table = self.intervals(
            horizon, [method], levels, seed=seed, exog=exog, precision_exog=precision_exog,
            trials=trials,
        )  # fmt: skip
        title = f"{self.model.name}, {method} interval"
        return forecast_plot(self.y, self._timeline, table, (0, np.inf), title, ax, self._mean)

    def append(
        self, y: Values | float, exog: Covariates = None, *, precision_exog: Covariates = None,
        trials: Values | int | None = None,
    ) -> BetaARMAFit:  # fmt: skip
        given: Any = y if np.ndim(y) else [y]
        new, new_trials = matched_counts(
            given, None, self._usual_trials() if trials is None else trials
        )
        warn_of_gaps(new.values, "new values")
        longer = self._followed_by(check_within(given, (0, np.inf)), exog, precision_exog)
        longer.y = np.concatenate([self.y, new.values])
        longer.trials = np.concatenate([self.trials, new_trials])
        return longer

    def sample_context(self) -> ForecastContext:
        raise SpecificationError(_ONLY_PREDICTIVE)

    @property
    def _series(self) -> CountSeries:
        return CountSeries(self._engine, self.y, self.trials)

    def _continued(
        self, horizon: int, exog: Covariates, precision_exog: Covariates, trials: Any
    ) -> CountSeries:
        """Return the series with `horizon` more counts, which are missing."""
        future = self._future(exog, precision_exog, check_horizon(horizon))
        trials = self._usual_trials() if trials is None else trials
        if np.ndim(trials):
            table = trials.rename(None) if isinstance(trials, pd.Series) else trials
            trials = following(table, "trials", ["x1"], self._timeline, horizon, slice(None))[0]
        return CountSeries(
            replace(self._engine, exog=np.hstack([self._engine.exog, future])),
            np.concatenate([self.y, np.full(horizon, np.nan)]),
            np.concatenate([self.trials, check_trials(trials, horizon)]),
        )

    def _usual_trials(self) -> int:
        seen = self.trials[~np.isnan(self.y)]
        if np.ptp(seen):
            raise DataError("The number of trials changes, so pass the coming ones as trials.")
        return int(seen[0])

    def _loglik_with(self, engine: Engine) -> float:
        return float(replace(self._series, engine=engine).estimate().loglik[0])

    @cached_property
    def _evaluation(self) -> Evaluation:
        found = self._series.evaluate_at(self._vector)
        # On its limit the precision has no information of its own, and the counts are binomial.
        if self.on_boundary or not self.estimated:
            return found
        return found._replace(curvature=self._series.observed_information(self._vector))

    @property
    def _mean(self) -> Floats:
        return (self._series.means(self._vector)[0] * self.trials)[self._engine.shape.first :]

    @property
    def _limit(self) -> str:
        return "its precision on the limit at which the counts are binomial"

    def _dominant_values(self) -> pd.Series:
        return pd.Series(dtype=float)

    def _residuals_by_step(self, kind: str) -> Floats:
        """For counts, "r1" is the share less μ, and "r2" is that standardised.

        "quantile" is the normal score of a point drawn evenly from the count's own step of the
        distribution function. The draws have a fixed seed.
        """
        first, phi = self._engine.shape.first, self.precision
        y, trials = self.y[first:], self.trials[first:]
        mean = self._mean / trials
        if kind.lower() in ("r1", "r2"):
            scale = np.sqrt(share_variance(mean, phi, trials)) if kind.lower() == "r2" else 1
            return (y / trials - mean) / scale
        if kind.lower() != "quantile":
            raise SpecificationError(
                f"Counts have the residuals r1, r2 and quantile, not {kind!r}."
            )
        # The counts seed the draws, so a fit's residuals repeat, and those of two series are apart.
        rng = np.random.default_rng(np.nan_to_num(y).astype(np.uint64))
        places, chances = rng.random(len(y)), np.full(len(y), np.nan)
        for t in np.flatnonzero(~np.isnan(y)):
            below, above = tails(y[t], trials[t], mean[t], phi)
            chances[t] = below + places[t] * (1 - below - above)
        return special.ndtri(chances.clip(EDGE, 1 - EDGE))


_ONLY_PREDICTIVE = (
    "Counts have only the predictive interval. The paper's are for a series between 0 and 1."
)
