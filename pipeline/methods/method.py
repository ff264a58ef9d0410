"""What a method declares, and what it is given at one origin."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import pandas as pd

import betaarma_core as core
from betaarma_core.foundation.bounds import limits_in_unit, touches_a_bound
from pipeline.settings import ModelSettings, SeriesSettings

if TYPE_CHECKING:
    from betaarma_core.foundation.streams import Stream
    from betaarma_core.intervals.context import ForecastContext

# Raise this with any change that alters results: stored ones are then recomputed.
RESULTS_VERSION = 1
_MARGIN_VERSION = 2
LIMITS = ["point", "lower", "upper"]

#: A method returns its rows by table. The series, origin, target and run are added when the rows
#: are stored.
Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Origin:
    """A month that forecasts are made from, with the data up to it and nothing later."""

    month: pd.Period
    # The values, scaled to (0, 1). A missing month is NaN, here and in `values`.
    y: np.ndarray
    # The values in the series' unit, rescaled to this month's capacity.
    values: np.ndarray
    bounds: tuple[float, float]
    data_version: str
    #: This month's upper bound, divided by that of the newest month.
    capacity_ratio: float = 1.0

    def fingerprint(self, *settings: object) -> str:
        inputs = (RESULTS_VERSION, self.data_version, self.bounds, settings, *self._margin_terms)
        return hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]

    @cached_property
    def _margin_terms(self) -> list[int]:
        """Only a series that has touched a bound depends on the rule for moving values inside."""
        return [_MARGIN_VERSION] if touches_a_bound(self.values, self.bounds) else []


class InflowFile(NamedTuple):
    """What a scenario's file of inflow holds."""

    #: A row for each month and a column for each trace, in the unit of the series' inflow.
    traces: pd.DataFrame
    #: The unit that the file names, or None if the series' own was assumed.
    stated_unit: str | None
    first_month: pd.Period


@dataclass(frozen=True)
class FlowInputs:
    """What a projection is made from. Each series is by month, up to the origin."""

    #: The month ends, with NaN for each that is missing.
    volume: pd.Series
    inflow: pd.Series
    withdrawal: pd.Series
    unit: str
    #: For an inflow that is a rate, the volume that one unit brings in a day.
    per_day: float | None
    transfer: pd.Series | None = None
    #: The upper bound in each of the volume's months, if it has changed.
    capacity: pd.Series | None = None
    #: By scenario, its inflow_file, with only the months ahead.
    scenario_files: Mapping[str, InflowFile] = field(default_factory=dict)
    #: The volumes of the unfinished month, by day.
    days: pd.Series | None = None
    #: The capacity over the upper bound. They differ where a flood may be held above the capacity.
    full_share: float = 1.0
    #: At a total's newest origin, the case of each of its members.
    members: Mapping[str, Case] = field(default_factory=dict)


@dataclass(frozen=True)
class Covariates:
    """The model's covariates, as they were known at an origin."""

    past: pd.DataFrame
    #: A row for each month ahead. It has NaN where a `known_ahead` column ends too soon.
    future: pd.DataFrame

    @classmethod
    def at(cls, table: pd.DataFrame, origin: Origin, series: SeriesSettings) -> Covariates:
        """Split the covariates at an origin.

        Unless a covariate is known ahead, its future is each calendar month's mean so far.
        """
        past = table.reindex(pd.period_range(end=origin.month, periods=len(origin.y)))
        ahead = pd.period_range(origin.month + 1, periods=series.horizon)
        future = past.groupby(past.index.month).mean().loc[ahead.month].set_axis(ahead)
        known = table.reindex(ahead, columns=list(series.known_ahead))
        return cls(past, future.assign(**{name: known[name] for name in known}))

    def whole_future(self) -> pd.DataFrame:
        for name, values in self.future.items():
            if values.isna().any():
                raise core.DataError(
                    f"{name!r} is known_ahead, but has no value for {values.isna().idxmax()}. Add "
                    f"rows with only a date and {name!r}, up to {values.index[-1]}."
                )
        return self.future.reset_index(drop=True)


@dataclass(frozen=True)
class Case:
    """All that a method is given for one series at one origin.

    The methods that use the model share one fit, and therefore also its bootstrap refits.
    """

    origin: Origin
    settings: SeriesSettings
    # The keywords of the model at this origin, or None if none could be fitted.
    model: Mapping[str, Any] | None = None
    flow_inputs: FlowInputs | None = None
    covariates: Covariates | None = None
    #: The text of each of the user's own methods, so that a worker needs no access to the file.
    custom_sources: Mapping[str, bytes | None] = field(default_factory=dict)

    @property
    def exog(self) -> pd.DataFrame | None:
        return self.covariates.past.reset_index(drop=True) if self.covariates else None

    @property
    def observed(self) -> pd.Series:
        """The values by month. They are clipped, since rescaling can round one past a bound."""
        values = self.origin.values.clip(*self.origin.bounds)
        return pd.Series(values, pd.period_range(end=self.origin.month, periods=len(values)))

    @property
    def horizon(self) -> int:
        return self.settings.horizon

    @property
    def levels(self) -> tuple[float, ...]:
        return self.settings.levels

    @property
    def flows(self) -> FlowInputs:
        assert self.flow_inputs, "Only a projection's case has flows."
        return self.flow_inputs

    @property
    def full(self) -> float:
        """The capacity at the origin, of which a target such as "20%" is a share."""
        return self.flows.full_share * self.origin.bounds[1]

    @property
    def stream(self) -> Stream:
        from betaarma_core.foundation.streams import Stream

        return Stream.of(self.settings.seed).child(self.settings.name, str(self.origin.month))

    @cached_property
    def fit(self) -> core.BetaARMAFit:
        if self.model is None:
            raise core.EstimationError("No model could be fitted at this origin.")
        return core.BetaARMA(**self.model).fit(self.origin.y, self.exog)

    @cached_property
    def context(self) -> ForecastContext:
        n_boot, block_length = self.settings.n_boot, self.settings.block_length
        future = self.covariates.whole_future() if self.covariates else None
        return self.fit.forecast_context(self.horizon, future, n_boot, self.stream, block_length)

    def forecasts(self, table: pd.DataFrame, bounded: bool = True) -> Tables:
        """Turn a table of intervals on (0, 1) into rows of `forecasts`, in the series' unit."""
        (low, high), seen = self.origin.bounds, self.origin.values
        # One column at a time is several times quicker than all at once.
        limits = np.array([table[name].to_numpy() for name in LIMITS])
        limits = (
            limits_in_unit(limits, (low, high), seen) if bounded else low + (high - low) * limits
        )
        for name, column in zip(LIMITS, limits, strict=True):
            table[name] = column
        return {"forecasts": table}


@dataclass(frozen=True)
class Method:
    name: str
    #: The report describes the method with these words.
    label: str
    compute: Callable[[Case], Tables]
    #: This returns the settings that the method reads, besides the horizon and the levels. A change
    #: to any of them recomputes the method.
    uses: Callable[[Case], tuple[object, ...]] = lambda case: ()
    #: The tables that it fills besides `forecasts`.
    tables: tuple[str, ...] = ()
    kind: Literal["ours", "paper", "baseline", "own"] = "ours"
    #: The asset that computes it.
    asset: Literal["forecasts", "projections"] = "forecasts"
    #: Raise it with a change that alters only this method's results.
    version: int = 1
    needs_model: bool = False
    #: Whether it stores the chance of passing each threshold.
    gives_risks: bool = False

    def fingerprint(self, case: Case, *inputs: object) -> str:
        """Hash all that the result depends on. Stored results carry the hash, so tests pin it."""
        # Terms from later releases are added only where they apply, so that older results stay
        # current.
        later: list[object] = [self.version] if self.version > 1 else []
        if self.gives_risks and (above := case.settings.thresholds_above):
            later.append(sorted(above.items()))
        return case.origin.fingerprint(case.horizon, case.levels, self.uses(case), *inputs, *later)


def model_terms(case: Case) -> dict[str, Any] | str | None:
    """Return the setting `model` and its covariates as plain data, for a fingerprint."""
    model = case.settings.model
    terms = model.model_dump() if isinstance(model, ModelSettings) else model
    if case.covariates is None:
        return terms
    tables = case.covariates.past, case.covariates.future
    return {"model": terms, "covariates": [table.to_dict("list") for table in tables]}


def threshold_terms(case: Case) -> list[tuple[str, object]]:
    """Return the thresholds for a fingerprint, in an order that does not depend on the settings."""
    return sorted(case.settings.thresholds.items())
