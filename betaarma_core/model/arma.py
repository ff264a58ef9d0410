"""The βARMA model: its specification, and the ways to get a fit from it."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from betaarma_core.estimation.engine import Engine
from betaarma_core.estimation.maximum import estimate, plain_start
from betaarma_core.foundation.arrays import EDGE, Floats
from betaarma_core.foundation.errors import (
    CollapseError,
    DataError,
    SpecificationError,
)
from betaarma_core.foundation.streams import Seed, Stream
from betaarma_core.foundation.validation import check_count, check_exog
from betaarma_core.kernels.layout import Shape
from betaarma_core.model.fit import BetaARMAFit
from betaarma_core.model.sample import Sample, matched
from betaarma_core.model.specification import Specification

Parameters: TypeAlias = Mapping[str, float] | pd.Series | Sequence[float] | Floats

_MAX_SIMULATED = 100_000_000


class BetaARMA(Specification):
    """y_t | past ~ Beta(μ_t φ, (1 − μ_t) φ), with

        g(μ_t) = α + x_t′β + Σ φ_i (g(y_{t−i}) − x_{t−i}′β) + Σ θ_j r_{t−j}

    `ar` and `ma` are each an order or a list of lags. `link` is logit, probit, cloglog or loglog.
    `ma_error` is "link" for r = g(y) − g(μ), or "original" for r = y − μ.
    """

    def fit(
        self, y: Any, exog: Any = None, *, hold_back: int | None = None, warn: bool = True
    ) -> BetaARMAFit:
        """Estimate by conditional maximum likelihood.

        The likelihood conditions on the first `hold_back` values, by default the largest lag.
        `warn=False` leaves trouble to the fit's `converged` and `on_boundary` flags alone.
        """
        sample = matched(y, exog)
        engine, names = self._bind(sample, hold_back)
        found = estimate(engine, sample.values)
        fit = BetaARMAFit(
            self, engine, sample, names, found.params[0], found.points[0], int(found.status[0])
        )
        if warn:
            fit.warn_of_trouble()
        return fit

    def fix(self, y: Any, params: Parameters, exog: Any = None) -> BetaARMAFit:
        """Use `params`, by name or in the order of `fit.params`, without estimating."""
        sample = matched(y, exog)
        engine, names = self._bind(sample, None)
        vector, start = _vector(engine, names, params), plain_start(engine, sample.values)
        return BetaARMAFit(self, engine, sample, names, vector, start, status=None)

    def simulate(
        self, n: int, params: Parameters, exog: Any = None, *, seed: Seed = None, burn: int = 200
    ) -> Floats:
        """Draw `n` values, after `burn` discarded ones with the covariates at their first row."""
        n = check_count(n, "n", 1, _MAX_SIMULATED)
        lead = self.largest_lag + check_count(burn, "burn", 0, _MAX_SIMULATED)
        covariates, exog_names = check_exog(exog, n)
        covariates = np.hstack([np.repeat(covariates[:, :1], lead, axis=1), covariates])
        engine = Engine(self._shape(self.largest_lag, 1.0), covariates)
        vector = _vector(engine, self._names(exog_names), params)
        pull = 1 - vector[engine.ar].sum()
        level = vector[0] / pull if pull > 0 else 0.0
        start = level + vector[engine.covariates] @ covariates[:, : self.largest_lag]
        rng = Stream.of(seed).generator()
        y = engine.extend(vector[None], self._link.inverse(start), covariates, rng)[0, -n:]
        if y.min() < 2 * EDGE or y.max() > 1 - 2 * EDGE:
            raise CollapseError(
                "The simulated series collapsed onto 0 or 1. Raise the precision, lower the "
                "persistence, or move the mean away from the bound."
            )
        return y

    def _bind(self, sample: Sample, hold_back: int | None) -> tuple[Engine, list[str]]:
        values, first = sample.values, self.largest_lag
        if len(values) <= first:
            raise DataError(
                f"{len(values)} values are too few for a model whose largest lag is {first}. "
                "Use a smaller model or more data."
            )
        if hold_back is not None:
            first = check_count(hold_back, "hold_back", first, len(values) - 1)
        scale = 1 / np.mean(1 / self._link.derivative(values)) if self.ma_error != "link" else 0.0
        engine = Engine(self._shape(first, float(scale)), sample.covariates)
        return engine, self._names(sample.names)

    def _shape(self, first: int, error_scale: float) -> Shape:
        ma_lags = np.array(self.ma_lags, dtype=np.int64)
        return Shape(
            ar_lags=np.array(self.ar_lags, dtype=np.int64),
            ma_lags=ma_lags,
            link=self._link.code,
            first=first,
            error_scale=error_scale if self.ma_error == "original" else 0.0,
            ma_in_box=all(lag == ma_lags[0] * (i + 1) for i, lag in enumerate(ma_lags)),
        )

    def _names(self, exog_names: list[str]) -> list[str]:
        names = [
            "alpha",
            *(f"ar{lag}" for lag in self.ar_lags),
            *(f"ma{lag}" for lag in self.ma_lags),
            *exog_names,
            "precision",
        ]
        if len(set(names)) < len(names):
            raise DataError(f"Two parameters would share a name in {names}. Rename the covariate.")
        return names


def _vector(engine: Engine, names: list[str], params: Parameters) -> Floats:
    """A caller's parameters as the kernels take them."""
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
    vector[engine.ma] /= engine.shape.error_scale or 1.0
    return vector
