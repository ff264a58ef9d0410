"""A reservoir's past: month-end volumes and inflows, checked and on one calendar."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.errors import DataError, SpecificationError
from betaarma_core.foundation.timeline import dates_of
from betaarma_core.foundation.validation import check_bounds
from betaarma_core.foundation.water import Transfers, surveys
from betaarma_core.projection.regression import YEAR

MIN_MONTHS = 36


def monthly(values: object, name: str) -> pd.Series:
    """Check a dated series, and return its numbers by month, oldest first."""
    dates = dates_of(values) if isinstance(values, pd.Series) else None
    if not isinstance(values, pd.Series) or dates is None or dates.hasnans:
        raise DataError(f"{name} must be a pandas Series with a date or a month for each value.")
    if isinstance(dates, pd.PeriodIndex):
        months = dates.asfreq("M")
    else:
        months = dates.tz_localize(None).to_period("M")
    if months.has_duplicates:
        raise DataError(f"{name} has several values in {months[months.duplicated()][0]}. Give one.")
    try:
        numbers = pd.Series(values.to_numpy(dtype=float, na_value=np.nan), months).sort_index()
    except (TypeError, ValueError):
        raise DataError(f"{name} must hold numbers only.") from None
    if np.isinf(numbers).any():
        raise DataError(f"{name} is infinite in {np.isinf(numbers).idxmax()}. Correct it.")
    return numbers


def matched_by_month(values: ArrayLike, months: pd.PeriodIndex, name: str) -> ArrayLike:
    """Put dated values in the order of `months`, as far as they reach. Leave others as they are."""
    if not isinstance(values, pd.Series) or pd.api.types.is_integer_dtype(values.index):
        return values
    dated = monthly(values, name)
    return dated.reindex(months[: max((dated.index[-1] - months[0]).n + 1, 1)])


def _capacity_by_month(capacity: Any, months: pd.PeriodIndex, low: float) -> pd.Series:
    """Return each month's capacity. Each holds from its date on, and the first before too."""
    dated = monthly(capacity, "capacity").dropna()
    if dated.empty or dated.min() <= low:
        raise DataError(f"capacity must have values, each above the lower bound {low:g}.")
    return dated.reindex(months, method="ffill").fillna(dated.iloc[0])


def _on_a_full_calendar(volume: pd.Series) -> pd.Series:
    if np.isnan(volume.iloc[-1]):
        raise DataError(
            f"The volume of {volume.index[-1]} is missing, and a projection starts from the last "
            "month's. End the series at a month that has one."
        )
    return volume.reindex(pd.period_range(volume.first_valid_index(), volume.index[-1]))


def _check_outflow_known(record: "Record") -> None:
    """Refuse gaps that leave too few neighbouring months to learn the operating rule from."""
    pairs = int(record.outflow.diff().iloc[YEAR:].count())
    if record.volume.hasnans and pairs < YEAR:
        raise DataError(
            f"A projection needs {YEAR} stretches of three month ends in a row, with their inflow, "
            f"after the first year; the gaps leave {pairs}. Add history, or use auto."
        )


def _checked_inflow(inflow: pd.Series, volume: pd.Series) -> pd.Series:
    """Return the inflow up to the volume's last month, if it suits a projection."""
    first, origin = min(inflow.index[0], volume.index[0]), volume.index[-1]
    inflow = inflow.reindex(pd.period_range(first, origin))
    if np.isnan(inflow.iloc[-1]):
        raise DataError(f"There is no inflow for {origin}, the volume's last month. Add it.")
    if (paired := int(inflow[volume.dropna().index].count())) < MIN_MONTHS:
        raise DataError(
            f"A projection needs {MIN_MONTHS} months with both volume and inflow; got {paired}."
        )
    if inflow.min() == inflow.max():
        raise DataError(f"The inflow is constant at {inflow.max():g}. Check that it is measured.")
    return inflow


def _calendar_means(flow: pd.Series) -> Floats:
    values = flow.to_numpy()
    known = np.isfinite(values)
    calendar = flow.index.asi8[known] % 12
    total, count = np.bincount(calendar, values[known], 12), np.bincount(calendar, minlength=12)
    return total / np.where(count, count, np.nan)


@dataclass(frozen=True)
class Record:
    # The volume is NaN in a missing month. Its first and last months have values.
    volume: pd.Series
    # The inflow runs from its own start to the volume's end, and is NaN where it is not known.
    inflow: pd.Series
    bounds: tuple[float, float]
    per_day: float | None
    #: The part of the outflow that the operator drew, on the inflow's months, if it is known.
    withdrawal: pd.Series | None = None
    #: The measured water brought in from elsewhere, on the same months, if it is known.
    transfer: pd.Series | None = None
    #: The upper bound in each of the volume's months, if it has changed.
    capacity: pd.Series | None = None

    @classmethod
    def of(
        cls,
        volume: Any,
        inflow: Any,
        bounds: Any,
        per_day: float | None,
        withdrawal: Any = None,
        transfer: Any = None,
        capacity: Any = None,
    ) -> "Record":
        low, high = check_bounds(bounds)
        volume = _on_a_full_calendar(monthly(volume, "volume"))
        full = None if capacity is None else _capacity_by_month(capacity, volume.index, low)
        high = high if full is None else float(full.iloc[-1])
        if (bad := (volume < low) | (volume > (high if full is None else full))).any():
            raise DataError(
                f"The volume at {bad.idxmax()}, {volume[bad].iloc[0]:g}, is not between the bounds "
                f"{low:g} and {high:g}. Correct it, or pass the series' own bounds."
            )
        if per_day is not None and not 0 < per_day < np.inf:
            raise SpecificationError(f"per_day must be above 0, or None, not {per_day!r}.")
        inflow = _checked_inflow(monthly(inflow, "inflow"), volume)
        drawn, brought = (
            None if flow is None else monthly(flow, name).reindex(inflow.index)
            for name, flow in (("withdrawal", withdrawal), ("transfer", transfer))
        )
        record = cls(volume, inflow, (low, high), per_day, drawn, brought, full)
        _check_outflow_known(record)
        return record

    @cached_property
    def outflow(self) -> pd.Series:
        """The outflow less any transfer in, in the inflow's unit, from the second month on.

        It is the inflow less the change in storage. It is unknown beside a missing month end, and
        in a month in which a survey changed the capacity.
        """
        months = self.volume.index[1:]
        change = np.diff(self.volume.to_numpy()) / self.to_volume(months)
        net = pd.Series(self.inflow.to_numpy()[-len(months) :] - change, months)
        return net if self.capacity is None else net.mask(surveys(self.capacity).iloc[1:])

    @cached_property
    def transfers(self) -> Transfers:
        return Transfers.of(self.outflow, self.withdrawal, self.transfer)

    @cached_property
    def gross_outflow(self) -> pd.Series:
        """The outflow with the transfers added back, which is all that left the reservoir."""
        return self.outflow + self.transfers.total

    @cached_property
    def calendar_means(self) -> dict[str, Floats]:
        """The mean inflow and gross outflow of each calendar month, from January on."""
        flows = {"inflow": self.inflow, "outflow": self.gross_outflow}
        return {name: _calendar_means(flow) for name, flow in flows.items()}

    @property
    def origin(self) -> pd.Period:
        return self.volume.index[-1]

    def ahead(self, horizon: int) -> pd.PeriodIndex:
        return pd.PeriodIndex.from_ordinals(
            self.volume.index.asi8[-1] + 1 + np.arange(horizon), freq="M"
        )

    def to_volume(self, months: pd.PeriodIndex) -> Floats:
        return volume_per_inflow(months, self.per_day)


def volume_per_inflow(months: pd.PeriodIndex, per_day: float | None) -> Floats:
    """Return the volume that one unit of inflow brings in each month."""
    return np.ones(len(months)) if per_day is None else per_day * months.days_in_month.to_numpy()
