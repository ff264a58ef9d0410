"""Tables, findings and plots in the forms that Dagster's UI shows."""

from typing import Any

import dagster as dg
import pandas as pd

from pipeline.stages.health import Finding
from pipeline.store.schema import RELATIONS
from pipeline.store.working import SeriesStore


def column_schema(table: str) -> dict[str, Any]:
    columns = [dg.TableColumn(c.name, c.type, c.comment) for c in RELATIONS[table].columns]
    return {"dagster/table_name": table, "dagster/column_schema": dg.TableSchema(columns)}


def row_count(store: SeriesStore, table: str) -> dict[str, Any]:
    return {"dagster/row_count": int(store.query(f"SELECT count(*) FROM {table}").iloc[0, 0])}


def markdown_table(rows: pd.DataFrame) -> dg.MetadataValue[str]:
    cells = [rows.columns, ["---"] * rows.shape[1], *rows.itertuples(index=False)]
    texts = ([f"{c:.3f}" if isinstance(c, float) else str(c) for c in row] for row in cells)
    return dg.MetadataValue.md("\n".join("| " + " | ".join(row) + " |" for row in texts))


def check_result(asset: dg.AssetKey, name: str, finding: Finding) -> dg.AssetCheckResult:
    return dg.AssetCheckResult(
        asset_key=asset,
        check_name=name,
        passed=finding.passed,
        description=finding.message,
        severity=dg.AssetCheckSeverity.ERROR if finding.severe else dg.AssetCheckSeverity.WARN,
    )
