"""Which origins a series has, what each may see, and whether its stored results still hold."""

import hashlib
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.errors import PipelineError
from pipeline.settings import MIN_MONTHS, SeriesSettings
from pipeline.store.working import SeriesStore

FIRST_ORIGIN = 96
# Raise this with any change that alters results: stored ones are then recomputed.
RESULTS_VERSION = 1


@dataclass(frozen=True)
class Scope:
    """The part of the work that a run was asked for. None means all."""

    methods: tuple[str, ...] | None = None
    since: pd.Period | None = None
    through: pd.Period | None = None
    scheduler: str | None = None


@dataclass(frozen=True)
class Origin:
    month: pd.Period
    y: np.ndarray  # the fractions up to that month, and nothing later
    bounds: tuple[float, float]
    data_version: str

    def fingerprint(self, *settings: object) -> str:
        inputs = (RESULTS_VERSION, self.data_version, self.bounds, settings)
        return hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]


def origin_months(months: pd.DataFrame, series: SeriesSettings) -> pd.PeriodIndex:
    """From the 96th month, or the 36th in a shorter series. The newest is always one."""
    first = series.first_origin or (FIRST_ORIGIN if len(months) >= FIRST_ORIGIN else MIN_MONTHS)
    later = months.iloc[min(first, len(months)) - 1 :]
    return later.index[~later["filled"].astype(bool)]


def origins(store: SeriesStore, series: SeriesSettings, scope: Scope) -> list[Origin]:
    """Those in scope, with any earlier ones that already have results."""
    observed = store.observations()
    if observed.empty:
        return []
    seen = observed.loc[: scope.through]
    stored = store.query("SELECT DISTINCT origin FROM attempts")["origin"]
    # A backfill of a range must not make a long series look like a short one.
    wanted = {*origin_months(observed if scope.since else seen, series), *stored}
    bounds = store.query("SELECT lower_bound, upper_bound FROM series").iloc[0].tolist()
    y, running, found = seen["fraction"].to_numpy(), hashlib.sha256(), []
    for count, (month, value) in enumerate(seen["value"].items(), 1):
        running.update(f"{month}={value!r};".encode())
        if month in wanted and count >= MIN_MONTHS and month >= (scope.since or month):
            found.append(Origin(month, y[:count], tuple(bounds), running.hexdigest()[:16]))
    return found


def newest_origin(store: SeriesStore, through: pd.Period | None) -> pd.Period:
    """The newest that has been worked on. After a backfill, the data may reach further."""
    months = store.query("SELECT DISTINCT origin FROM attempts")["origin"]
    months = months[months <= through] if through else months
    if months.empty:
        raise PipelineError("There is nothing to work from yet. Run the series' whole job first.")
    return months.max()


def fingerprints(store: SeriesStore) -> dict[tuple[pd.Period, str], str]:
    stored = store.query("SELECT origin, step, fingerprint FROM attempts")
    return {(origin, step): mark for origin, step, mark in stored.itertuples(index=False)}
