"""How an asset of an entry is declared: its key, table, column lineage and checks."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

import dagster as dg

from pipeline.home import slug
from pipeline.methods.method import RESULTS_VERSION
from pipeline.progress import whole_job
from pipeline.settings import SeriesSettings
from pipeline.steps.records import UPSTREAM, direct_upstream
from pipeline.steps.session import Session
from pipeline.version import version
from pipeline.warehouse.schema import SERIES_TABLES

#: Each step's rough share of a first run.
_PERCENT_OF_JOB = {
    "readings": 1, "observations": 5, "flows": 1, "models": 15, "forecasts": 40,
    "projections": 22, "scores": 4, "warehouse": 2, "report": 10,
}  # fmt: skip
#: The checks of `forecasts` and of `projections`.
COMPLETENESS_CHECKS = {
    "newest_complete": "Every method gave a result from the newest origin.",
    "backtest_complete": "Every method gave a result from every earlier origin.",
}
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


def declared(
    entry: SeriesSettings, name: str, also_after: Sequence[dg.AssetKey] = ()
) -> dict[str, Any]:
    """Return the arguments that `dg.asset` and `dg.AssetSpec` both take."""
    return {
        "key": asset_key(entry, name),
        "deps": [*(asset_key(entry, step) for step in direct_upstream(name, entry)), *also_after],
        "group_name": slug(entry.name),
        "code_version": f"{version()}/{RESULTS_VERSION}",
        "metadata": table_metadata(entry, name),
    }


def as_step(
    entry: SeriesSettings,
    name: str,
    also_after: Sequence[dg.AssetKey] = (),
    described: Mapping[str, str] | None = None,
) -> dict[str, Any]:
    """Return the arguments of `dg.asset`. `described` has each check's description, by name."""
    return declared(entry, name, also_after) | {
        "op_tags": priority_tags(name),
        "check_specs": checks(entry, name, described or {}),
    }


def priority_tags(name: str) -> dict[str, str]:
    """Return the op tags that make all entries finish one step before any starts the next.

    That lets them be published together. Users' checks keep the default priority, which is higher,
    so each runs as soon as it can.
    """
    return {"dagster/priority": str(-list(UPSTREAM).index(name) - 1)}


def progress_of(session: Session, entry: SeriesSettings, name: str) -> AbstractContextManager[None]:
    """Tell the progress bar which part of the whole job this entry's step is."""
    entries = [other.name for other in session.settings.series]
    place = entries.index(entry.name) if entry.name in entries else 0
    before = sum(_PERCENT_OF_JOB[step] for step in list(UPSTREAM)[: list(UPSTREAM).index(name)])
    part = _PERCENT_OF_JOB[name] / max(len(entries), 1)
    return whole_job((before + place * part) / 100, (before + (place + 1) * part) / 100)


def checks(
    entry: SeriesSettings, name: str, descriptions: Mapping[str, str]
) -> list[dg.AssetCheckSpec]:
    # In a file of many series the check does not block, because a bad series must stop only itself.
    blocking = {"valid"} if name == "observations" and not entry.is_many else set()
    key = asset_key(entry, name)
    return [
        dg.AssetCheckSpec(check, asset=key, description=description, blocking=check in blocking)
        for check, description in descriptions.items()
    ]


def table_metadata(entry: SeriesSettings, table: str) -> dict[str, Any]:
    if table not in _LINEAGE:
        return {}
    # Open-source Dagster does not draw column lineage, but it does draw descriptions and Markdown.
    origins = {
        column: ", ".join(f"{asset}.{name}" for asset, name in sources)
        for column, sources in _LINEAGE[table].items()
    }
    columns = [
        dg.TableColumn(
            name, kind, f"{comment}. From {origins[name]}" if name in origins else comment
        )
        for name, kind, comment, _ in SERIES_TABLES[table].columns
    ]
    rows = "".join(f"\n| {column} | {sources} |" for column, sources in origins.items())
    lineage = {
        column: [dg.TableColumnDep(asset_key(entry, asset), name) for asset, name in sources]
        for column, sources in _LINEAGE[table].items()
    }
    return {
        "dagster/table_name": table,
        "dagster/column_schema": dg.TableSchema(columns),
        "dagster/column_lineage": dg.TableColumnLineage(lineage),
        "column_lineage": dg.MetadataValue.md(f"| column | computed from |\n|---|---|{rows}"),
    }
