"""A few of an asset's stored rows for the UI, rounded and with all that is needed to read them."""

from typing import Any

import dagster as dg

from pipeline.assets.shared.events import Metadata
from pipeline.methods import METHODS, main_level
from pipeline.steps.work import Work

_MOST_ROWS = 12
_CHOSEN = "series IN (SELECT unnest($1::VARCHAR[])) AND level = $2"


def newest_rows(work: Work[Any], table: str, kind: str = "method", which: str = "true") -> Metadata:
    """Sample the intervals in a table from each series' newest origin, nearest month first.

    `kind` is the column that tells them apart, and `which` a further condition on the rows.
    """
    query = f"""
        SELECT {kind}, point, lower, upper, unit, level, strftime(target, '%Y-%m') AS month,
            strftime(origin, '%Y-%m') AS origin, series
        FROM work.{table} AS stored JOIN work.series USING (series) WHERE {_CHOSEN} AND {which}
        QUALIFY stored.origin = max(stored.origin) OVER (PARTITION BY series)
        ORDER BY horizon, list_position($3, {kind}), {kind}, series
    """
    return _sample(work, query, ["base", *METHODS])


def score_rows(work: Work[Any]) -> Metadata:
    """Sample the scores over all horizons, each series' best method first."""
    query = f"""
        SELECT method, coverage, mean_width, interval_score, unit, level, 'all' AS horizon, n,
            series
        FROM work.scores JOIN work.series USING (series) WHERE {_CHOSEN} AND scores.horizon IS NULL
        ORDER BY rank() OVER (PARTITION BY series ORDER BY interval_score), series
    """
    return _sample(work, query)


def _sample(work: Work[Any], query: str, *more: object) -> Metadata:
    names = [name for name in work.outcome.results if name not in work.outcome.failures]
    found = work.session.storage.working.connection.execute(
        f"{query} LIMIT {_MOST_ROWS}", [names, main_level(work.entry.levels), *more]
    )
    columns = [column[0] for column in found.description]
    rows = [dict(zip(columns, row, strict=True)) for row in found.fetchall()]
    return {"sample": as_table(rows)} if rows else {}


def as_table(rows: list[dict[str, Any]]) -> dg.MetadataValue[Any]:
    """Show rows as a table, whose cells the UI takes as plain text."""
    records = [dg.TableRecord({name: _shown(cell) for name, cell in row.items()}) for row in rows]
    return dg.MetadataValue.table(records, dg.TableSchema(list(map(dg.TableColumn, rows[0]))))


def _shown(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.4g}" if abs(cell) < 1000 else f"{cell:.0f}"
    return str(cell)
