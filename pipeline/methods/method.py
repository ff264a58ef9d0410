"""What a method declares, and what it is given at one origin."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

import betaarma_core as core
from betaarma_core.foundation.bounds import from_fractions
from pipeline.settings import ModelSettings, SeriesSettings

if TYPE_CHECKING:
    from betaarma_core.foundation.streams import Stream
    from betaarma_core.intervals.context import ForecastContext

# Raise this with any change that alters results: stored ones are then recomputed.
RESULTS_VERSION = 1
LIMITS = ["point", "lower", "upper"]

#: Rows by table. Series, origin, target and the run are added when they are stored.
Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Origin:
    month: pd.Period
    y: np.ndarray  # the fractions up to that month, and nothing later
    values: np.ndarray  # the same in the series' unit, at that month's capacity
    bounds: tuple[float, float]
    data_version: str
    #: Its upper bound over that of the newest month.
    capacity_ratio: float = 1.0

    def fingerprint(self, *settings: object) -> str:
        inputs = (RESULTS_VERSION, self.data_version, self.bounds, settings)
        return hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class FlowInputs:
    """What a projection is made from. Each series is by month, up to the origin."""

    #: The unbroken run of month ends that leads to the origin.
    volume: pd.Series
    inflow: pd.Series
    withdrawal: pd.Series
    unit: str
    #: For an inflow that is a rate, the volume that one unit brings in a day.
    per_day: float | None
    transfer: pd.Series | None = None
    #: The upper bound in each of the volume's months, if it has changed.
    capacity: pd.Series | None = None
    #: By scenario, the traces that its inflow_file holds for the months ahead.
    scenario_inflows: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    #: The volumes of the unfinished month, by day.
    days: pd.Series | None = None


@dataclass(frozen=True)
class Case:
    """One series at one origin. Methods share its fit, and so their refits."""

    origin: Origin
    settings: SeriesSettings
    model: Mapping[str, Any] | None = None  # as fitted at this origin, if one could be
    flow_inputs: FlowInputs | None = None
    #: That model's fit, if this run has made it.
    fitted: core.BetaARMAFit | None = None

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
    def stream(self) -> Stream:
        from betaarma_core.foundation.streams import Stream

        return Stream.of(self.settings.seed).child(self.settings.name, str(self.origin.month))

    @cached_property
    def fit(self) -> core.BetaARMAFit:
        if self.model is None:
            raise core.EstimationError("No model could be fitted at this origin.")
        return self.fitted or core.BetaARMA(**self.model).fit(self.origin.y)

    @cached_property
    def context(self) -> ForecastContext:
        n_boot, block_length = self.settings.n_boot, self.settings.block_length
        return self.fit.forecast_context(self.horizon, None, n_boot, self.stream, block_length)

    def in_unit(self, fractions: np.ndarray) -> np.ndarray:
        return from_fractions(fractions, self.origin.bounds, self.origin.values)

    def forecasts(self, table: pd.DataFrame, bounded: bool = True) -> Tables:
        """A table of intervals on (0, 1), as the rows of `forecasts`."""
        low, high = self.origin.bounds
        for name in LIMITS:  # several times quicker than all at once
            limits = table[name].to_numpy()
            table[name] = self.in_unit(limits) if bounded else low + (high - low) * limits
        return {"forecasts": table}


@dataclass(frozen=True)
class Method:
    name: str
    #: What a reader of the report is told that it is.
    label: str
    compute: Callable[[Case], Tables]
    #: Gives the settings that it reads besides horizon and levels. A change to one recomputes it.
    uses: Callable[[Case], tuple[object, ...]] = lambda case: ()
    #: The tables that it fills besides `forecasts`.
    tables: tuple[str, ...] = ()
    kind: Literal["ours", "paper", "baseline"] = "ours"
    #: The asset that computes it.
    stage: Literal["forecasts", "projections"] = "forecasts"
    #: Raise it with a change that alters only this method's results.
    version: int = 1
    needs_model: bool = False
    #: Whether it stores the chance of passing each threshold.
    gives_risks: bool = False

    def fingerprint(self, case: Case, *inputs: object) -> str:
        """A hash of all that the result depends on. Tests pin it, since stored results carry it."""
        # Terms that were added later count only where they are used, so old results stay current.
        later: list[object] = [self.version] if self.version > 1 else []
        if self.gives_risks and (above := case.settings.thresholds_above):
            later.append(sorted(above.items()))
        return case.origin.fingerprint(case.horizon, case.levels, self.uses(case), *inputs, *later)


def model_terms(case: Case) -> dict[str, Any] | str | None:
    """The setting `model` as plain data, for a fingerprint."""
    model = case.settings.model
    return model.model_dump() if isinstance(model, ModelSettings) else model


def threshold_terms(case: Case) -> list[tuple[str, object]]:
    """The thresholds for a fingerprint. The order in which they are listed changes nothing."""
    return sorted(case.settings.thresholds.items())
