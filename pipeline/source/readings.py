"""What every source returns."""

from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True)
class Readings:
    #: `value`, `filled` and `source` by month, in the series' own unit. Not yet checked.
    months: pd.DataFrame
    unit: str
    bounds: tuple[float, float]
    #: What was detected, left out or filled.
    notes: list[str] = field(default_factory=list)

    def fraction(self, values: pd.Series) -> pd.Series:
        low, high = self.bounds
        return (values - low) / (high - low)


def measured(values: pd.Series, source: str) -> pd.DataFrame:
    """Values by month, in the shape of `Readings.months`."""
    return pd.DataFrame({"value": values, "filled": False, "source": source}).rename_axis("month")
