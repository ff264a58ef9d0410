"""Stores checked readings, keeping whatever they revise."""

import numpy as np
import pandas as pd

from pipeline.backtest.origins import months_gone, origin_months, origins
from pipeline.errors import PipelineError, some
from pipeline.settings import SeriesSettings
from pipeline.sources.readings import Readings
from pipeline.steps.batch import Batch, Finding, Member, Outcome
from pipeline.validation.observations import EXPECTATIONS, check_members, doubtful
from pipeline.warehouse.repository import SeriesStore
from pipeline.warehouse.schema import SERIES_TABLES

_BY_ORIGIN = [
    name
    for name, table in SERIES_TABLES.items()
    if "origin" in table.names and "replaced_by" not in table.names
]


def update_observations(batch: Batch) -> None:
    def update(member: Member, outcome: Outcome) -> None:
        store, series, readings = member.store, member.series, member.read
        problems = member.problems or {}
        message = " ".join(problems.values())
        outcome.findings["valid"] = Finding(
            not problems, message or "Every expectation was met.", True
        )
        outcome.facts["expectations"] = {name: problems.get(name, "met") for name in EXPECTATIONS}
        if problems:
            raise PipelineError(f"The data check failed. {message}")
        outcome.changes = _store(store, series, readings, partial=batch.scope.through is not None)
        outcome.findings["plausible"] = doubtful(readings)
        outcome.findings["nothing_withdrawn"] = _nothing_withdrawn(store, series)
        outcome.facts |= {
            "rows": store.count("observations"),
            "newest_month": str(readings.months.index[-1]),
        }
        known = {
            f"{origin:%Y-%m}" for (origin,) in store.rows("SELECT DISTINCT origin FROM attempts")
        }
        outcome.origins = sorted(
            known | {str(o.month) for o in origins(store, series, batch.scope)}
        )
        if revised := outcome.changes["revised"]:
            outcome.notes.append(
                f"{revised} month(s) were revised; what they replace is kept as history."
            )
        outcome.notes += at_bounds(readings)

    check_members(batch)
    batch.each(update)


def compare(
    stored: pd.DataFrame, read: pd.DataFrame, partial: bool
) -> tuple[pd.Index, pd.Index, pd.Index]:
    """The months that are new, revised and withdrawn. `partial` readings withdraw none."""
    if stored.empty:
        return read.index, stored.index, stored.index
    shared = read.index.intersection(stored.index)
    now, before = read.loc[shared, stored.columns], stored.loc[shared]
    revised = shared[((now != before) & (now.notna() | before.notna())).any(axis=1)]
    withdrawn = stored.index[:0] if partial else stored.index.difference(read.index)
    return read.index.difference(stored.index), revised, withdrawn


def replace_months(
    store: SeriesStore, table: str, read: pd.DataFrame, out: pd.Index, into: pd.Index
) -> None:
    store.remove(table, pd.DataFrame({"month": out}))
    store.add(table, read.loc[into].reset_index())


def _store(
    store: SeriesStore, series: SeriesSettings, readings: Readings, partial: bool
) -> dict[str, int]:
    stored, read = store.observations(), readings.months.assign(fraction=readings.fractions)
    new, revised, withdrawn = compare(stored, read, partial)
    # First, so that no kill leaves months that are scaled by bounds which are not stored.
    about = {"series": pd.DataFrame([_describe(series, readings)])}
    if not partial or stored.empty or read.index[-1] >= stored.index[-1]:
        about |= {"observation_flags": _flags(readings), "recent_days": _recent_days(readings)}
    store.rewrite(**about)
    if len(new) or len(revised) or len(withdrawn):
        no_longer_origins = withdrawn.union(read.index[read["filled"].astype(bool)])
        no_longer_origins = no_longer_origins.union(_stopgap(store, series, stored, read))
        with store.writing():
            replace_months(
                store, "observations", read, revised.union(withdrawn), new.union(revised)
            )
            for table in _BY_ORIGIN:
                store.remove(table, pd.DataFrame({"origin": no_longer_origins}))
    return {"new": len(new), "revised": len(revised), "withdrawn": len(withdrawn)}


def _stopgap(
    store: SeriesStore, series: SeriesSettings, stored: pd.DataFrame, read: pd.DataFrame
) -> pd.Index:
    """The month that became an origin only by being the last of a cut-off source."""
    last = stored.index[-1:]
    if stored.empty or read.index[-1] <= last[0] or last[0] in origin_months(read, series):
        return last[:0]
    made_since_the_cut = store.rows(
        "SELECT 1 FROM attempts JOIN runs AS made USING (run_id), observation_history "
        "JOIN runs AS cut ON cut.run_id = replaced_by WHERE origin = $1 AND month = $2 "
        "AND made.run_number >= cut.run_number "
        "AND NOT EXISTS (FROM forecast_history WHERE origin = $1)",
        last[0],
        last[0] + 1,
    )
    return last if made_since_the_cut else last[:0]


def _nothing_withdrawn(store: SeriesStore, series: SeriesSettings) -> Finding:
    gone = [month for month in months_gone(store) if month >= (series.start or "")]
    if not gone:
        return Finding(True, "The source has every month that was ever stored.")
    return Finding(
        False,
        f"{len(gone)} month(s) have left the source, and are kept as history: {some(gone, 4)}. "
        "If a download was cut off, the results return with the months. If early months are "
        "gone for good, set --start.",
    )


def _on_bounds(readings: Readings) -> dict[str, pd.Series]:
    values, (low, high) = readings.months["value"], readings.bounds
    touch = 1e-12 * (high - low)
    return {
        "full": values[(values - high).abs() <= touch],
        "empty": values[(values - low).abs() <= touch],
    }


def at_bounds(readings: Readings) -> list[str]:
    return [
        f"It is {flag} in {some(values.index)}: stored as it is, and modelled just inside."
        for flag, values in _on_bounds(readings).items()
        if len(values)
    ]


def _flags(readings: Readings) -> pd.DataFrame:
    rows: list[tuple[object, ...]] = [
        (month, flag, None, readings.clipped.get(month, value))
        for flag, values in _on_bounds(readings).items()
        for month, value in values.items()
    ]
    rows += [(pd.Period(d.first, "M"), "doubtful", d.when, d.value) for d in readings.outliers]
    return pd.DataFrame(rows, columns=["month", "flag", "dates", "reading"])


def _recent_days(readings: Readings) -> pd.DataFrame:
    if readings.days is None:
        return pd.DataFrame()
    days = readings.days[(readings.months.index[-1] + 1).start_time :]
    return pd.DataFrame({"day": days.index, "value": days.to_numpy(np.float64)})


def _describe(series: SeriesSettings, readings: Readings) -> dict[str, object]:
    sources = [series.input.name] if series.input else []
    if series.bundled or series.sabesp_id is not None:
        sources.append(f"Sabesp, Portal dos Mananciais, system {series.sabesp_id}")
    return {
        "title": series.title or series.name,
        "unit": series.unit_label or readings.unit,
        "lower_bound": readings.bounds[0],
        "upper_bound": readings.bounds[1],
        "aggregate": series.aggregate,
        "source": " and ".join(sources) or series.source,
        "sabesp_id": series.sabesp_id,
    }
