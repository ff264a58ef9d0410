"""Stores checked readings, keeping whatever they revise."""

import pandas as pd

from pipeline.settings import SeriesSettings
from pipeline.source.readings import Readings
from pipeline.source.sabesp.months import SOURCE
from pipeline.store.schema import SERIES_TABLES
from pipeline.store.working import SeriesStore


def fetched_months(store: SeriesStore, series: SeriesSettings) -> pd.DataFrame:
    """The months that earlier runs took from Sabesp, if they measure the same thing."""
    return store.query(
        "SELECT month, value, filled, o.source FROM observations AS o, series "
        "WHERE o.source = ? AND sabesp_id = ? AND aggregate = ? ORDER BY month",
        SOURCE,
        series.sabesp_id,
        series.aggregate,
    ).set_index("month")


def store_observations(
    store: SeriesStore, series: SeriesSettings, readings: Readings, partial: bool
) -> dict[str, int]:
    """How many months are new, revised and withdrawn. `partial` readings withdraw none."""
    stored = store.observations()
    read = readings.months.assign(fraction=readings.fraction(readings.months["value"]))
    shared = read.index.intersection(stored.index)
    revised = shared[(read.loc[shared, stored.columns] != stored.loc[shared]).any(axis=1)]
    new = read.index.difference(stored.index)
    withdrawn = stored.index[:0] if partial else stored.index.difference(read.index)
    if len(new) or len(revised) or len(withdrawn):
        no_longer_origins = withdrawn.union(read.index[read["filled"].astype(bool)])
        with store.writing():
            store.remove("observations", pd.DataFrame({"month": revised.union(withdrawn)}))
            store.add("observations", [read.loc[new.union(revised)].reset_index()])
            for name, table in SERIES_TABLES.items():
                if "origin" in table.names and "replaced_by" not in table.names:
                    store.remove(name, pd.DataFrame({"origin": no_longer_origins}))
    store.rewrite("series", pd.DataFrame([_describe(series, readings)]))
    return {"new": len(new), "revised": len(revised), "withdrawn": len(withdrawn)}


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
        "source": " and ".join(sources),
        "sabesp_id": series.sabesp_id,
    }
