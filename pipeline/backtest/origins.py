"""Which origins a series has, and what each may see."""

import hashlib
from dataclasses import dataclass

import numpy as np
import pandas as pd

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
    """From the 96th month, or the 36th in a shorter series. The newest is always one."""
    usual = FIRST_ORIGIN if len(months) + gone >= FIRST_ORIGIN else MIN_MONTHS
    later = months.iloc[min(series.first_origin or usual, len(months)) - 1 :]
    return later.index[~later["filled"].astype(bool)]


def months_gone(store: SeriesStore) -> list[str]:
    """Those that were stored once and that the source now lacks, as YYYY-MM."""
    query = "SELECT month FROM observation_history EXCEPT SELECT month FROM observations"
    return sorted(f"{month:%Y-%m}" for (month,) in store.rows(query))


def origins(store: SeriesStore, series: SeriesSettings, scope: Scope) -> list[Origin]:
    """Those in scope, with any earlier ones that have results, or had until their month left."""
    observed = store.observations()
    if observed.empty:
        return []
    seen = observed.loc[: scope.through]
    stored = store.query(
        "SELECT origin FROM attempts UNION SELECT origin FROM forecast_history AS f SEMI JOIN "
        "observation_history AS o ON o.month = f.origin AND o.replaced_by = f.replaced_by"
    )["origin"]
    # A source that was cut off must not make a long series look short.
    last = str(scope.through or "9999")
    gone = sum((series.start or "") <= month <= last for month in months_gone(store))
    wanted = {*origin_months(seen, series, gone), *stored}
    [(low, high)] = store.rows("SELECT lower_bound, upper_bound FROM series")
    changing = store.rows("SELECT upper_bound FROM capacities ORDER BY month")
    highs = (
        np.array([one for (one,) in changing])
        if len(changing) == len(observed)
        else np.full(len(observed), high)
    )
    y, values, filled = (seen[name].to_numpy() for name in ("fraction", "value", "filled"))
    running, found = hashlib.sha256(), []
    for count, (month, value) in enumerate(seen["value"].items(), 1):
        full = float(highs[count - 1])
        has_changed = count > 1 and full != highs[count - 2]
        running.update(
            f"{month}={value!r};{float(highs[count - 2]) if has_changed else ''}".encode()
        )
        if month in wanted and not filled[count - 1] and count >= MIN_MONTHS:
            past = values[:count]
            if (highs[:count] != full).any():  # each month keeps its share of its own capacity
                past = low + (past - low) / (highs[:count] - low) * (full - low)
            found.append(
                Origin(month, y[:count], past, (low, full), running.hexdigest()[:16], full / high)
            )
    return found


def newest_origins(working: WorkingDatabase, through: pd.Period | None) -> dict[str, pd.Period]:
    """By series, the newest origin that has been worked on."""
    found = working.connection.execute(
        "SELECT series, max(origin) FROM work.attempts "
        "WHERE step != 'model' AND origin <= coalesce(?::DATE, origin) GROUP BY series",
        [through and through.start_time.date()],
    )
    return {series: pd.Period(newest, "M") for series, newest in found.fetchall()}
