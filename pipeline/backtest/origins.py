"""Lists a series' origins, each with the data that a forecast from it may see."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from betaarma_core.foundation.bounds import to_fractions
from pipeline.methods.method import Origin
from pipeline.settings import MIN_MONTHS, SeriesSettings
from pipeline.warehouse.repository import SeriesStore, WorkingDatabase

FIRST_ORIGIN = 96


@dataclass(frozen=True)
class Scope:
    """What `--methods` and `--through` ask for. Nothing else may limit a run."""

    methods: tuple[str, ...] | None = None
    through: pd.Period | None = None


def origin_months(months: pd.DataFrame, series: SeriesSettings, gone: int = 0) -> pd.PeriodIndex:
    """Return the origins: from the 96th month on, or from the 36th in a shorter series.

    The newest month is always an origin, and a filled or missing month never is.
    `gone` counts months that
    have left the source, which still count towards the series' length.
    """
    usual = FIRST_ORIGIN if len(months) + gone >= FIRST_ORIGIN else MIN_MONTHS
    later = months.iloc[min(series.first_origin or usual, len(months)) - 1 :]
    return later.index[~later["filled"].astype(bool)]


def months_gone(store: SeriesStore) -> list[str]:
    """Return the months that were once stored and that the source now lacks, as YYYY-MM."""
    query = "SELECT month FROM observation_history EXCEPT SELECT month FROM observations"
    return sorted(f"{month:%Y-%m}" for (month,) in store.rows(query))


def origins(store: SeriesStore, series: SeriesSettings, scope: Scope) -> list[Origin]:
    """Return the origins in scope, with the data up to each."""
    observed = store.observations()
    if observed.empty:
        return []
    seen = observed.loc[: scope.through]
    wanted = _wanted_months(store, series, scope, seen)
    [(low, high)] = store.rows("SELECT lower_bound, upper_bound FROM series")
    highs = _upper_bounds(store, len(observed), high)
    # A missing month is NaN, and keeps the capacity of the month before it.
    calendar = pd.period_range(observed.index[0], observed.index[-1])
    values = observed["value"].reindex(calendar).to_numpy()
    tops = pd.Series(highs, observed.index).reindex(calendar).ffill().to_numpy()
    filled, found = seen["filled"].to_numpy(), []
    for count, (month, version) in enumerate(_data_versions(seen["value"], highs), 1):
        if month not in wanted or filled[count - 1] or count < MIN_MONTHS:
            continue
        length = month.ordinal - calendar.asi8[0] + 1
        past, full = values[:length], float(tops[length - 1])
        y = to_fractions(past, (low, tops[:length]))
        if (tops[:length] != full).any():
            # Past months are rescaled to this capacity, so that each keeps its share of its own.
            past = low + (past - low) / (tops[:length] - low) * (full - low)
        found.append(Origin(month, y, past, (low, full), version, full / high))
    return found


def _wanted_months(
    store: SeriesStore, series: SeriesSettings, scope: Scope, seen: pd.DataFrame
) -> set[pd.Period]:
    """Return the usual origins, and the earlier months that have results.

    A month that lost its results when it left the source counts too, so they return with it.
    """
    stored = store.query(
        "SELECT origin FROM attempts UNION SELECT origin FROM forecast_history AS f SEMI JOIN "
        "observation_history AS o ON o.month = f.origin AND o.replaced_by = f.replaced_by"
    )["origin"]
    # A source that was cut off must not make a long series look short.
    last = str(scope.through or "9999")
    gone = sum((series.start or "") <= month <= last for month in months_gone(store))
    return {*origin_months(seen, series, gone), *stored}


def _upper_bounds(store: SeriesStore, months: int, newest: float) -> np.ndarray:
    """Return each month's upper bound, which differs from the newest if the capacity changed."""
    changing = store.rows("SELECT upper_bound FROM capacities ORDER BY month")
    if len(changing) == months:
        return np.array([bound for (bound,) in changing])
    return np.full(months, newest)


def _data_versions(values: pd.Series, highs: np.ndarray) -> Iterator[tuple[pd.Period, str]]:
    """Yield each month with a hash of the values, and the changes of capacity, up to it."""
    running = hashlib.sha256()
    for number, (month, value) in enumerate(values.items()):
        has_changed = number > 0 and highs[number] != highs[number - 1]
        earlier_bound = float(highs[number - 1]) if has_changed else ""
        running.update(f"{month}={value!r};{earlier_bound}".encode())
        yield month, running.hexdigest()[:16]


def newest_origins(working: WorkingDatabase, through: pd.Period | None) -> dict[str, pd.Period]:
    """Return each series' newest origin at which a method was attempted."""
    found = working.connection.execute(
        "SELECT series, max(origin) FROM work.attempts "
        "WHERE step != 'model' AND origin <= coalesce(?::DATE, origin) GROUP BY series",
        [through and through.start_time.date()],
    )
    return {series: pd.Period(newest, "M") for series, newest in found.fetchall()}
