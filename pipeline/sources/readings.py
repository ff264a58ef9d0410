"""`Readings`, which every source returns."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from betaarma_core.foundation.bounds import to_fractions
from pipeline.errors import PipelineError
from pipeline.notes import Note, of_kind
from pipeline.units import SHARES

FLOW_COLUMNS = ["volume_end", "inflow", "outflow", "withdrawal", "rain"]


class Outlier(NamedTuple):
    """Readings that the series could not have reached from their neighbours."""

    first: pd.Timestamp | pd.Period
    last: pd.Timestamp | pd.Period
    value: float
    # The value of its neighbours.
    usual: float
    #: Whether it moves a month's value so far that the series must not go on.
    material: bool = False
    is_newest: bool = False
    #: Whether its value may stand for no reading: it recurs, and only in suspect readings.
    is_marker: bool = False

    @property
    def when(self) -> str:
        first, last = (str(day)[:10] for day in (self.first, self.last))
        return first if first == last else f"{first} to {last}"

    def __str__(self) -> str:
        return f"{self.when} ({self.value:g}, beside {self.usual:.4g})"


@dataclass(frozen=True)
class FlowReadings:
    #: `source` and some of FLOW_COLUMNS by month. Inflow may begin before the volume does.
    months: pd.DataFrame
    # The inflow's unit.
    unit: str
    #: For a rate, the volume that one unit brings in a day.
    per_day: float | None
    #: Whether amounts in another unit were turned into the series' own.
    is_converted: bool = False


@dataclass(frozen=True)
class Readings:
    #: The columns `value`, `filled`, `source` and `estimated` by month, in the series' unit. They
    #: are not yet checked. A missing month has no row.
    months: pd.DataFrame
    unit: str
    bounds: tuple[float, float]
    #: What was detected, and what was left out or filled.
    notes: list[Note] = field(default_factory=list)
    #: The readings behind the months, by day, where there are several a month.
    days: pd.Series | None = None
    outliers: list[Outlier] = field(default_factory=list)
    #: The values as they were read, in the months that are counted as full or empty.
    clipped: dict[pd.Period, float] = field(default_factory=dict)
    #: If flows were asked for and could not be read, this is the reason.
    flows: FlowReadings | str | None = None
    title: str | None = None
    #: The bands that the settings give as shares or columns, as far as they are known.
    thresholds: dict[str, float | str] = field(default_factory=dict)
    #: What it holds when full, if that is not its upper bound.
    full: float | None = None
    #: By month, the capacity over that of the last month. It is None if it never changes.
    capacities: pd.Series | None = None
    #: The cubic metres in one unit of a share, if that is known.
    cubic_metres: float | None = None
    #: By month, a column for each of the model's covariates.
    covariates: pd.DataFrame | None = None
    #: Its name in a file of many series, by which an option such as --drop can mean it alone.
    label: str | None = None

    @property
    def assumptions(self) -> list[Note]:
        return of_kind("assumption", self.notes)

    @property
    def problems(self) -> list[Note]:
        return of_kind("problem", self.notes)

    @property
    def is_share(self) -> bool:
        return self.unit in SHARES

    @property
    def capacity(self) -> float:
        """What it holds when full, in its own unit."""
        return SHARES[self.unit][1] if self.is_share else self.full or self.bounds[1]

    def capacity_in(self, months: pd.PeriodIndex) -> np.ndarray:
        """Return the capacity in each of those months, divided by that of the last month."""
        if self.capacities is None:
            return np.ones(len(months))
        return (
            self.capacities.reindex(months, method="ffill")
            .fillna(self.capacities.iloc[0])
            .to_numpy()
        )

    def upper_bounds(self, months: pd.PeriodIndex) -> np.ndarray:
        """Return each month's upper bound, which follows the capacity only for a volume."""
        ratios = np.ones(len(months)) if self.is_share else self.capacity_in(months)
        return np.array(
            [
                self.bounds[1] if ratio == 1 else float(f"{self.bounds[1] * ratio:.10g}")
                for ratio in ratios
            ]
        )

    @property
    def fractions(self) -> pd.Series:
        """The values scaled to (0, 1) for the model. A value on a bound is put just inside."""
        values = self.months["value"].to_numpy(dtype=np.float64)
        return pd.Series(
            to_fractions(values, (self.bounds[0], self.upper_bounds(self.months.index))),
            self.months.index,
        )

    @property
    def recent_days(self) -> pd.Series:
        """The readings of the month that has not ended."""
        if self.days is None or self.months.empty:
            return pd.Series([], pd.DatetimeIndex([]), dtype=float)
        return self.days[(self.months.index[-1] + 1).start_time :]

    @cached_property
    def digest(self) -> str:
        """A hash of everything in it that is stored or checked."""
        flows = self.flows
        days = self.recent_days.to_frame() if len(self.recent_days) else None
        frames = (
            self.months,
            flows.months.sort_index(axis=1) if isinstance(flows, FlowReadings) else None,
            days,
            self.covariates,
        )
        numbers = [
            (list(frame.index.astype(str)), frame.to_numpy().tolist())
            for frame in frames
            if frame is not None
        ]
        rest = (flows.unit, flows.per_day) if isinstance(flows, FlowReadings) else flows
        parts = (
            numbers,
            rest,
            self.unit,
            self.bounds,
            self.outliers,
            self.clipped,
            self.title,
            self.assumptions,
            None if self.capacities is None else self.capacities.tolist(),
            self.cubic_metres,
            self.full,
        )
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


class UnreadableError(PipelineError):
    """Every problem that was found in a source, and the readings as far as they could be had."""

    def __init__(self, message: str, readings: Readings) -> None:
        super().__init__(message)
        self.readings = readings


def measured(values: pd.Series, source: str, estimated: pd.Series | bool = False) -> pd.DataFrame:
    """Put values by month in the shape of `Readings.months`."""
    columns = {"value": values.to_numpy(), "filled": False, "source": source}
    return pd.DataFrame(
        columns | {"estimated": np.asarray(estimated)}, values.index.rename("month")
    )


def no_values() -> pd.Series:
    return pd.Series([], pd.PeriodIndex([], freq="M"), dtype=float)


def overlaid(under: pd.DataFrame, over: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of `over`, and those of `under` for any other months."""
    if over.empty or under.empty:
        return under if over.empty else over
    return pd.concat([under.drop(over.index, errors="ignore"), over]).sort_index()
