"""Reads what the paper reports: the fitted model, its intervals, and the figures of merit."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from pipeline.methods import METHODS
from pipeline.report.newest import NewestForecast
from pipeline.warehouse.repository import SeriesStore

#: The paper's names for the figures of merit, by their columns in the view `figures_of_merit`.
MERIT = {"picp": "PICP", "pinaw": "PINAW", "cwc": "CWC", "score": "Score", "awd": "AWD"}
PAPERS_METHODS = [name for name, method in METHODS.items() if method.kind == "paper"]

_OUTCOMES = """
    SELECT method, avg((lower < $1 OR upper > coalesce(upper_bound, $2))::INT) AS outside,
        avg(covered::INT) FILTER (year(target) BETWEEN $5 AND $6) AS drought
    FROM forecast_outcomes LEFT JOIN capacities ON month = origin
    WHERE level = $3 AND target <= $4 GROUP BY method
"""


@dataclass(frozen=True)
class ModelResults:
    #: The row of `models` at the newest origin, or None if no model was fitted there.
    model: dict[str, Any] | None
    coefficients: list[dict[str, Any]]
    diagnostics: list[dict[str, Any]]
    #: Every method's limits at the main level, from the newest origin and from a horizon before it.
    intervals: pd.DataFrame
    #: A row for each method, best first. Beside `MERIT` it has `n`, the share of limits that are
    #: `outside` the bounds, and the coverage in the `drought` that the settings name.
    merit: pd.DataFrame

    @classmethod
    def gather(
        cls, store: SeriesStore, newest: NewestForecast, scores: pd.DataFrame
    ) -> "ModelResults":
        """`scores` has the rows of that table, as of the forecast's origin."""
        origin, level, (low, high) = newest.origin, newest.level, newest.bounds
        models, coefficients, diagnostics = (
            store.query(f"FROM {table} WHERE origin = ?", origin).to_dict("records")
            for table in ("models", "coefficients", "diagnostics")
        )
        intervals = store.query(
            "FROM forecasts WHERE origin IN (?, ?) AND level = ? ORDER BY origin, horizon",
            origin - newest.settings.horizon, origin, level,
        )  # fmt: skip
        drought = newest.settings.drought or (0, 0)
        outcomes = store.query(_OUTCOMES, low, high, level, origin, *drought)
        overall = scores[(scores["level"] == level) & scores["horizon"].isna()]
        merit = overall.assign(picp=overall["coverage"], score=overall["winkler"] / (high - low))
        merit = merit.astype({"method": object}).merge(outcomes.astype({"method": object}))
        model = next(iter(models), None)
        return cls(model, coefficients, diagnostics, intervals, merit.sort_values("score"))

    @property
    def newest_intervals(self) -> pd.DataFrame:
        return self.intervals[self.intervals["origin"] == self.intervals["origin"].max()]

    @property
    def papers_methods(self) -> list[str]:
        """Those of the paper's methods that made a forecast from the newest origin."""
        made = set(self.newest_intervals["method"])
        return [name for name in PAPERS_METHODS if name in made]

    @property
    def has_drought(self) -> bool:
        return bool(self.merit["drought"].count())
