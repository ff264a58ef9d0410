"""Says where a scenario leaves the range that the outflow rule was fitted on."""

import numpy as np
import pandas as pd

from betaarma_core.foundation.arrays import Floats
from betaarma_core.projection.plan import Plan
from betaarma_core.projection.record import Record
from betaarma_core.projection.regression import YEAR

_UNKNOWN = "How the operator would act there is not known, so the interval may be too narrow."


def beyond_record(record: Record, plan: Plan, months: pd.PeriodIndex, median: Floats) -> list[str]:
    # A plan that gives the whole outflow does not use the rule.
    if plan.outflow is not None:
        return []
    found, volume = [], record.volume
    slack = 0.01 * (record.bounds[1] - record.bounds[0])
    for side, edge, beyond in (
        ("below the lowest", volume.min(), median < volume.min() - slack),
        ("above the highest", volume.max(), median > volume.max() + slack),
    ):
        if beyond.any():
            first = months[beyond.argmax()]
            found.append(f"from {first} the volume is {side} past month end ({_rounded(edge)})")
    if plan.inflow is not None:
        count = min(len(months), YEAR)
        # The same calendar months in each earlier year, counting back from the origin.
        inflow, mean = record.inflow.to_numpy()[-len(volume) :], plan.inflow[:count].mean()
        past = inflow[len(inflow) % YEAR :].reshape(-1, YEAR)[:, :count].mean(axis=1)
        past = past[np.isfinite(past)]
        if len(past) and not past.min() - 1e-9 * abs(mean) <= mean <= past.max() + 1e-9 * abs(mean):
            found.append(
                f"the mean inflow up to {months[count - 1]}, {_rounded(mean)}, is outside the "
                f"{_rounded(past.min())} to {_rounded(past.max())} of those months in past years"
            )
    text = f"This leaves the range that the outflow rule was fitted on: {'; '.join(found)}."
    return [f"{text} {_UNKNOWN}"] if found else []


def _rounded(value: float) -> str:
    """Format a number to four significant figures, with no exponent."""
    return f"{float(f'{value:.4g}'):,.12g}"
