"""What the steps that work origin by origin return."""

from typing import NamedTuple

from pydantic import Field

from pipeline.backtest.origins import stored_origins
from pipeline.steps.run import SeriesRun, StepResult
from pipeline.steps.step import digest

_NEXT_MONTH = {
    table: f"SELECT point, lower, upper FROM {table} WHERE horizon = 1 AND {which} "
    f"ORDER BY origin DESC, {order} abs(level - 0.9) LIMIT 1"
    for table, which, order in (
        ("forecasts", "method != 'projection'", "method != 'auto', method,"),
        ("projections", "scenario = 'base'", ""),
    )
}


class Limits(NamedTuple):
    point: float
    lower: float
    upper: float


class Computed(StepResult):
    rows: int
    #: As YYYY-MM: those that have rows, and those that this run computed.
    origins: list[str]
    computed: list[str] = Field(default_factory=list, exclude=True)
    #: From the newest origin, at the level nearest to 90%.
    next_month: Limits | None = None

    @classmethod
    def of(cls, series: SeriesRun, table: str, steps: list[str], computed: list[str]) -> "Computed":
        store = series.store
        marks = (
            "SELECT fingerprint FROM attempts WHERE list_contains(?, step) ORDER BY origin, step"
        )
        result = cls(
            fingerprint=digest(store.rows(marks, steps)),
            rows=store.count(table),
            origins=stored_origins(store, table),
            computed=computed,
        )
        if table in _NEXT_MONTH and (rows := store.rows(_NEXT_MONTH[table])):
            result.next_month = Limits(*rows[0])
        return result
