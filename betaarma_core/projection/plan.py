"""What a scenario changes: the inflow, and what the operator draws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from betaarma_core.foundation.arrays import Floats
from betaarma_core.foundation.errors import DataError, SpecificationError
from betaarma_core.foundation.validation import check_numbers
from betaarma_core.projection.record import Record, matched_by_month
from betaarma_core.projection.traces import Terciles, Traces


@dataclass(frozen=True)
class BandLimits:
    """A rule that sets each month's withdrawal by the band in which the month before ended.

    Parameters
    ----------
    top : float
        The withdrawal above every threshold, in the inflow's unit.
    below : sequence of (threshold, withdrawal)
        Each lower band. A threshold is one volume, or twelve from January on.

    Examples
    --------
    >>> from betaarma_core import BandLimits
    >>> rule = BandLimits(33, [(60, 31), (40, 27)])
    >>> rule.allowed([75, 50, 20], month=1).tolist()
    [33.0, 31.0, 27.0]
    """

    top: float
    below: Sequence[tuple[float | Sequence[float], float]]

    def __post_init__(self) -> None:
        for threshold, limit in [(0.0, self.top), *self.below]:
            if np.shape(threshold) not in ((), (12,)) or not 0 <= limit < np.inf:
                raise SpecificationError(
                    "A band has one threshold or twelve, and a withdrawal from 0 up; "
                    f"not {threshold!r} and {limit!r}."
                )

    def allowed(self, volume: ArrayLike, month: int) -> Floats:
        """The withdrawal that follows each `volume` at the end of that calendar month."""
        edges = [(np.broadcast_to(edge, 12)[month - 1], limit) for edge, limit in self.below]
        limits = np.full(np.shape(volume), float(self.top))
        for edge, limit in sorted(edges, key=lambda band: -band[0]):
            limits[np.asarray(volume) < edge] = limit
        return limits


@dataclass(frozen=True)
class Plan:
    """A scenario's flows by month ahead, in the inflow's unit. One that is None is simulated."""

    saving: Floats
    inflow: Floats | None = None
    outflow: Floats | None = None
    withdrawal: Floats | BandLimits | None = None
    transfer: Floats | None = None
    #: An ensemble of inflows, in place of the one in `inflow`.
    traces: Traces | None = None
    terciles: Terciles | None = None

    @property
    def sets_outflow(self) -> bool:
        """Whether the plan decides what is drawn, in place of the operators' rule."""
        return self.outflow is not None or self.withdrawal is not None

    def with_inflow(
        self, months: pd.PeriodIndex, inflow: ArrayLike | None, weights: ArrayLike | None
    ) -> "Plan":
        if isinstance(inflow, pd.DataFrame):
            return replace(self, inflow=None, traces=Traces.of(inflow, weights, months))
        if weights is not None:
            raise SpecificationError(
                "weights belong to traces, so inflow must be a DataFrame of them."
            )
        if inflow is None:
            return self
        return replace(self, inflow=_given_inflow(inflow, months), traces=None)

    def with_drawing(
        self,
        months: pd.PeriodIndex,
        record: Record,
        saving: ArrayLike,
        outflow: ArrayLike | None = None,
        withdrawal: ArrayLike | BandLimits | None = None,
        transfer: ArrayLike | None = None,
    ) -> "Plan":
        """Return the plan with these flows. A saving adds to the plan's, and the others replace it.

        If nothing changes, the same object is returned.
        """
        plan = self
        if (more := by_month(saving, months, "A saving", -np.inf)).any():
            plan = replace(plan, saving=plan.saving + more)
        if outflow is not None:
            plan = replace(
                plan, outflow=by_month(outflow, months, "An outflow", min(record.outflow.min(), 0))
            )
        if isinstance(withdrawal, BandLimits):
            plan = replace(plan, withdrawal=withdrawal)
        elif withdrawal is not None:
            plan = replace(plan, withdrawal=by_month(withdrawal, months, "A withdrawal", 0))
        if transfer is not None:
            plan = replace(plan, transfer=by_month(transfer, months, "A transfer", -np.inf))
        if plan.outflow is not None and plan.withdrawal is not None:
            raise SpecificationError(
                "The outflow includes the withdrawal, so give only one of them."
            )
        return plan


def _given_inflow(inflow: ArrayLike, months: pd.PeriodIndex) -> Floats:
    given = check_numbers(matched_by_month(inflow, months, "inflow"), "inflow")
    if given.ndim != 1 or not len(given):
        raise DataError(f"inflow must have a value for each month from {months[0]} on.")
    given = given[: len(months)]
    if not np.isfinite(given).all():
        raise DataError(
            f"The inflow has no value for {months[np.isfinite(given).argmin()]}. "
            f"It must run unbroken from {months[0]}."
        )
    return given


def by_month(given: ArrayLike, months: pd.PeriodIndex, name: str, least: float) -> Floats:
    """Return a value for each month, from one value or several, of which the last repeats.

    Values that have dates are matched by month.
    """
    given = matched_by_month(given, months, name)
    try:
        values = np.atleast_1d(np.asarray(given, dtype=np.float64))
    except (TypeError, ValueError):
        hint = " For the bands' limits, pass BandLimits." if isinstance(given, str) else ""
        raise SpecificationError(f"{name} is a number or several, not {given!r}.{hint}") from None
    if values.ndim != 1 or not len(values) or not np.isfinite(values).all():
        raise SpecificationError(f"{name} is a finite number for each month from {months[0]} on.")
    if values.min() < least:
        raise SpecificationError(f"{name} cannot be under {least:.4g}, as {values.min():g} is.")
    return values[np.minimum(np.arange(len(months)), len(values) - 1)]
