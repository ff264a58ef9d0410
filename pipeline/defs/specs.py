"""How an asset of an entry is declared: its key, table, column lineage and checks."""

from collections.abc import Sequence
from typing import Any

import dagster as dg

from pipeline.home import slug
from pipeline.methods.method import RESULTS_VERSION
from pipeline.settings import SeriesSettings
from pipeline.steps.step import STEPS
from pipeline.version import version
from pipeline.warehouse.schema import SERIES_TABLES

_OBSERVED = [("observations", "value")]
_FLOWS = [("flows", "volume_end"), ("flows", "inflow"), ("flows", "outflow")]
_FITTED = [("observations", "fraction")]
_MODELLED = [*_FITTED, ("models", "model")]
_LIMITS = [("forecasts", "lower"), ("forecasts", "upper")]
#: For each table's columns, the columns upstream that they are computed from.
_LINEAGE: dict[str, dict[str, list[tuple[str, str]]]] = {
    "observations": {name: [("readings", "value")] for name in ("value", "fraction")},
    "flows": {
        "volume_end": [("readings", "value")],
        "inflow": [("readings", "inflow")],
        "outflow": [("readings", "value"), ("readings", "inflow")],
    },
    "models": dict.fromkeys(("model", "loglik", "aic", "bic"), _FITTED),
    "forecasts": dict.fromkeys(("point", "lower", "upper"), _MODELLED),
    "projections": dict.fromkeys(("point", "lower", "upper"), _FLOWS),
    "scores": dict.fromkeys(("coverage", "below", "above", "interval_score"), _LIMITS + _OBSERVED)
    | {"mean_width": _LIMITS, "mae": [("forecasts", "point"), *_OBSERVED]},
}


def asset_key(entry: SeriesSettings, name: str) -> dg.AssetKey:
    return dg.AssetKey([slug(entry.name), name])


def declared(entry: SeriesSettings, name: str, after: Sequence[str] = ()) -> dict[str, Any]:
    """What `asset` and `AssetSpec` both take."""
    return {
        "key": asset_key(entry, name),
        "deps": [asset_key(entry, step) for step in after],
        "group_name": slug(entry.name),
        "code_version": f"{version()}/{RESULTS_VERSION}",
        "metadata": table_metadata(entry, name),
    }


def in_order(name: str) -> dict[str, str]:
    """An op's tags. Every entry takes a step before any takes the next, so all publish at once."""
    return {"dagster/priority": str(-list(STEPS).index(name))}


def checks(entry: SeriesSettings, name: str, **aims: str) -> list[dg.AssetCheckSpec]:
    # In a file of many, a bad series stops only itself.
    blocking = {"valid"} if name == "observations" and not entry.is_many else set()
    key = asset_key(entry, name)
    return [
        dg.AssetCheckSpec(check, asset=key, description=aim, blocking=check in blocking)
        for check, aim in aims.items()
    ]


def table_metadata(entry: SeriesSettings, table: str) -> dict[str, Any]:
    if table not in _LINEAGE:
        return {}
    columns = [dg.TableColumn(c.name, c.type, c.comment) for c in SERIES_TABLES[table].columns]
    lineage = {
        column: [dg.TableColumnDep(asset_key(entry, asset), name) for asset, name in sources]
        for column, sources in _LINEAGE[table].items()
    }
    return {
        "dagster/table_name": table,
        "dagster/column_schema": dg.TableSchema(columns),
        "dagster/column_lineage": dg.TableColumnLineage(lineage),
    }
