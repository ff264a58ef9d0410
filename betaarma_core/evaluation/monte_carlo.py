"""The paper's Monte Carlo study: simulate, fit, and see whether the intervals hold."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.errors import BetaARMAWarning, CollapseError, EstimationError
from betaarma_core.foundation.streams import Stream
from betaarma_core.foundation.tables import tail_probabilities
from betaarma_core.intervals import limits
from betaarma_core.model.arma import BetaARMA

# The first nine fields of a `Scenario` describe the paper's model. The others extend it.
_PAPER_FIELDS = 9
FIGURES = ("coverage", "below", "above", "mean_width")
WHY_LOST = "In the rest, the series collapsed onto a bound or its fits did not converge."


@dataclass(frozen=True)
class Scenario:
    """A model with known parameters, from which series are simulated."""

    name: str
    alpha: float
    ar: tuple[float, ...] = ()
    ma: tuple[float, ...] = ()
    precision: float = 120.0
    link: str = "logit"
    n: int = 100
    horizon: int = 10
    level: float = 0.9
    seasonal_ar: tuple[float, ...] = ()
    seasonal_ma: tuple[float, ...] = ()
    period: int | None = None
    #: The coefficients of the sine and the cosine of each harmonic: sin1, cos1, sin2…
    harmonics: tuple[float, ...] = ()
    precision_harmonics: tuple[float, ...] = ()
    d: float | None = None
    family: str = "beta"

    def __repr__(self) -> str:
        """This text is the key of stored replications, so fields that are not set are left out."""
        return f"Scenario({', '.join(f'{key}={value!r}' for key, value in self.given.items())})"

    @property
    def given(self) -> dict[str, object]:
        paper = {field.name: getattr(self, field.name) for field in fields(self)[:_PAPER_FIELDS]}
        return paper | self.further_terms

    @property
    def further_terms(self) -> dict[str, object]:
        """The fields that go beyond the paper's model, if they are set."""
        further = fields(self)[_PAPER_FIELDS:]
        return {
            f.name: getattr(self, f.name) for f in further if getattr(self, f.name) != f.default
        }

    @property
    def model(self) -> BetaARMA:
        return BetaARMA(
            len(self.ar),
            len(self.ma),
            self.link,
            seasonal_ar=len(self.seasonal_ar),
            seasonal_ma=len(self.seasonal_ma),
            period=self.period,
            harmonics=(len(self.harmonics) + 1) // 2,
            precision_harmonics=(len(self.precision_harmonics) + 1) // 2,
            long_memory=self.d is not None,
            family=self.family,
        )

    def simulate(self, seed: Stream) -> Floats:
        """Simulate the sample, followed by its future."""
        params = [self.alpha, *self.ar, *self.seasonal_ar, *self.ma, *self.seasonal_ma]
        params += [] if self.d is None else [self.d]
        params += [*self.harmonics, *self.precision_harmonics, self.precision]
        return self.model.simulate(self.n + self.horizon, params, seed=seed)


PAPER_SCENARIOS = (
    Scenario("I", -0.3, ar=(-0.4,), ma=(0.3,)),
    Scenario("II", 0.95, ar=(0.65,), ma=(-0.95,)),
    Scenario("III", -0.3, ar=(0.8, -0.8)),
    Scenario("IV", 0.9, ar=(0.3, 0.3)),
    Scenario("V", -0.8, ma=(0.8, -0.8)),
    Scenario("VI", 1.5, ma=(-0.2, 0.6)),
)


def replication(scenario: Scenario, methods: Sequence[str], n_boot: int, stream: Stream) -> Floats:
    """Simulate and forecast one series, and return its `FIGURES` by (method, horizon, figure).

    The figures are NaN for a method that gave no interval.
    """
    figures = np.full((len(methods), scenario.horizon, len(FIGURES)), np.nan)
    try:
        y = scenario.simulate(stream.child("series"))
    except CollapseError:
        return figures
    future = y[scenario.n :]
    fit = scenario.model.fit(y[: scenario.n], warn=False)
    if not fit.converged:
        return figures
    context = fit.forecast_context(scenario.horizon, n_boot=n_boot, seed=stream)
    probabilities = tail_probabilities([scenario.level])
    for row, method in zip(figures, methods, strict=True):
        try:
            with warnings.catch_warnings():
                # The effect of whatever is warned about shows in the coverage.
                warnings.simplefilter("ignore", BetaARMAWarning)
                lower, upper = limits(context, method, probabilities).quantiles
        except EstimationError:
            continue
        below, above = future < lower, future > upper
        row[:] = np.column_stack([~(below | above), below, above, upper - lower])
    return figures


def summarise(replications: Floats, methods: Sequence[str]) -> pd.DataFrame:
    """Return the means and their Monte Carlo standard errors, by method and horizon.

    A row whose horizon is missing covers all horizons.
    """
    rows = []
    for index, method in enumerate(methods):
        kept = replications[:, index][~np.isnan(replications[:, index, 0, 0])]
        if len(kept) < 2:
            raise EstimationError(
                f"{method} gave an interval in only {len(kept)} replications. {WHY_LOST} Raise "
                "the precision or n, or lower the persistence."
            )
        # Horizons of one series are dependent, so they are averaged before the error is taken.
        groups = [(None, kept.mean(axis=1)), *enumerate(kept.swapaxes(0, 1), 1)]
        for horizon, values in groups:
            errors = values.std(axis=0, ddof=1) / np.sqrt(len(values))
            rows.append((method, horizon, len(values), *values.mean(axis=0), *errors))
    columns = ["method", "horizon", "n", *FIGURES, *(f"{name}_se" for name in FIGURES)]
    return pd.DataFrame(rows, columns=columns).astype({"horizon": "Int64"})
