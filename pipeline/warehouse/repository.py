"""The working database, which all series share. Only runs open it, so no client can block it."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd

from pipeline.home import read_record, write_record
from pipeline.version import version
from pipeline.warehouse import database
from pipeline.warehouse.database import Connection, column_list, identifier, literal
from pipeline.warehouse.schema import HISTORIES, RELATIONS, SERIES_TABLES

_MONTH_COLUMNS = ("month", "origin", "target")
FLOWS_QUERY = """
    SELECT flows.* EXCLUDE (run_id), measured AS transfer, coalesce(ratio, 1) AS capacity,
        upper_bound
    FROM flows LEFT JOIN transfers USING (series, month) LEFT JOIN capacities USING (series, month)
"""
#: These tables are never published. `pipeline/steps/records.py` describes them.
BOOKKEEPING = """
    CREATE TABLE IF NOT EXISTS sources (
        entry VARCHAR, series VARCHAR, position INTEGER, value_column VARCHAR, thresholds VARCHAR,
        readings VARCHAR);
    CREATE TABLE IF NOT EXISTS steps (
        entry VARCHAR, series VARCHAR, step VARCHAR, fingerprint VARCHAR, scope VARCHAR,
        result VARCHAR, failure VARCHAR);
    ALTER TABLE steps ADD COLUMN IF NOT EXISTS run_id VARCHAR;
    DROP TABLE IF EXISTS cache;
    DROP TABLE IF EXISTS memos;
    DROP TABLE IF EXISTS revisions;
"""


@dataclass(frozen=True)
class RunRecord:
    id: str
    settings: Mapping[str, Any]


class WorkingDatabase:
    """A connection in which the tables are `work.*`. It opens on demand, also after `close`."""

    def __init__(self, file: Path) -> None:
        self.file = file
        self._stack = ExitStack()
        self._connection: Connection | None = None
        self._focus: str | None = None

    def stored_series(self) -> list[str]:
        query = "SELECT series FROM work.series UNION SELECT series FROM work.series_status"
        return sorted(name for (name,) in self.connection.execute(query).fetchall())

    @staticmethod
    def is_as_we_left_it(file: Path) -> bool:
        known = read_record(file.with_suffix(".json"))
        return not database.log_of(file).exists() and known == _stamp(file)

    @property
    def connection(self) -> Connection:
        if self._connection is None:
            path = self._stack.enter_context(database.usable(self.file))
            connection = self._stack.enter_context(duckdb.connect(config=database.CONFIG))
            # Queries are small, so the other cores are left to the workers.
            connection.execute(f"SET threads = 1; ATTACH {literal(path)} AS work")
            # Under its plain name, each table shows only the rows of the series in focus.
            views = [
                f"CREATE VIEW {name} AS FROM work.{name} WHERE series = getvariable('series');"
                for name, relation in RELATIONS.items()
                if "series" in relation.names
            ]
            connection.execute("".join(views))
            self._connection, self._focus = connection, None
        return self._connection

    def close(self) -> None:
        if self._connection:
            connection, self._connection = self._connection, None
            with self._stack:
                connection.execute("CHECKPOINT work")
            write_record(self.file.with_suffix(".json"), _stamp(self.file))

    def focus(self, series: str) -> Connection:
        """Make each table's plain name mean that series' rows."""
        connection = self.connection
        if self._focus != series:
            connection.execute("SET VARIABLE series = ?", [series])
            self._focus = series
        return connection

    @contextmanager
    def writing(self, runs: Mapping[str, RunRecord]) -> Iterator[None]:
        """Open a transaction, and record in it the run that changes each of these series."""
        connection = self.connection
        connection.begin()
        try:
            for series, run in runs.items():
                self._record_run(series, run)
            yield
        except BaseException:
            # An error in rolling back must not hide the first one.
            with suppress(duckdb.Error):
                connection.rollback()
            raise
        connection.commit()

    def _record_run(self, series: str, run: RunRecord) -> None:
        """Add the run to the series' runs, unless it is there already."""
        settings = json.dumps(run.settings, ensure_ascii=False, default=str)
        self.connection.execute(
            "INSERT INTO work.runs (series, run_id, run_number, started_at, settings, version) "
            "SELECT $1, $2, count(*) + 1, $3, $4, $5 FROM work.runs "
            "WHERE series = $1 HAVING NOT coalesce(bool_or(run_id = $2), false)",
            [series, run.id, _now(), settings, version()],
        )

    def remove(self, table: str, keys: pd.DataFrame, run_id: str) -> None:
        """Delete the rows that match a row of `keys`, keeping them if the table has a history."""
        if keys.empty:
            return
        self.offer(keys)
        same = (f"incoming.{name} = kept.{name}" for name in map(identifier, keys.columns))
        # The range lets DuckDB pass over other series' rows.
        first, last = literal(keys["series"].min()), literal(keys["series"].max())
        among = f"series BETWEEN {first} AND {last}"
        matching = (
            f"FROM work.{table} AS kept "
            f"WHERE {among} AND EXISTS (FROM incoming WHERE {' AND '.join(same)})"
        )
        if table in HISTORIES:
            self.connection.execute(
                f"INSERT INTO work.{HISTORIES[table]} BY NAME "
                f"SELECT *, ? AS replaced_by, ? AS replaced_at {matching}",
                [run_id, _now()],
            )
        self.connection.execute(f"DELETE {matching}")

    def add(self, table: str, rows: pd.DataFrame) -> None:
        """Add the rows. A column of the table that they lack is left NULL."""
        if len(rows):
            self.offer(rows.filter(SERIES_TABLES[table].names) if table in SERIES_TABLES else rows)
            self.connection.execute(f"INSERT INTO work.{table} BY NAME FROM incoming")

    def offer(self, frame: pd.DataFrame) -> None:
        """Let SQL read `frame` as `incoming`."""
        months = {
            name: column.array.asi8.astype("datetime64[M]").astype("datetime64[s]")
            for name, column in frame.items()
            if isinstance(column.dtype, pd.PeriodDtype)
        }
        self.connection.register("incoming", frame.assign(**months) if months else frame)


def with_months(frame: pd.DataFrame) -> pd.DataFrame:
    """Turn the frame's columns of months from dates into `pd.Period`."""
    for column in _MONTH_COLUMNS:
        if column in frame:
            ordinals = frame[column].to_numpy().astype("datetime64[M]").astype("int64")
            frame[column] = pd.arrays.PeriodArray(ordinals, dtype=pd.PeriodDtype("M"))
    return frame


class SeriesStore:
    """One series' rows. Frames go in and come out with months as `pd.Period`."""

    def __init__(self, working: WorkingDatabase, series: str, run: RunRecord) -> None:
        self.working, self.series, self.run = working, series, run

    def query(self, sql: str, *parameters: object) -> pd.DataFrame:
        return with_months(self._execute(sql, parameters).df())

    def rows(self, sql: str, *parameters: object) -> list[tuple[Any, ...]]:
        """Return plain values, with months as dates. This is several times quicker than `query`."""
        return self._execute(sql, parameters).fetchall()

    def count(self, table: str) -> int:
        return self.rows(f"SELECT count(*) FROM {table}")[0][0]

    def observations(self) -> pd.DataFrame:
        query = "SELECT * EXCLUDE (series, run_id) FROM observations ORDER BY month"
        return self.query(query).set_index("month")

    def flows(self) -> pd.DataFrame:
        """The flows, with the measured transfer and the `capacity` over the newest month's."""
        return self.query(FLOWS_QUERY + " ORDER BY month").drop(columns="series").set_index("month")

    @contextmanager
    def writing(self) -> Iterator[None]:
        with self.working.writing({self.series: self.run}):
            yield

    def remove(self, table: str, keys: pd.DataFrame) -> None:
        if len(keys):
            self.working.remove(table, keys.assign(series=self.series), self.run.id)

    def add(self, table: str, rows: pd.DataFrame) -> None:
        self.working.add(table, rows.assign(series=self.series, run_id=self.run.id))

    def rewrite(self, **tables: pd.DataFrame) -> None:
        """Replace the series' rows where they differ, in tables that have no run_id."""
        changed = {}
        for table, rows in tables.items():
            if len(rows):
                rows = rows.assign(series=self.series).reindex(columns=SERIES_TABLES[table].names)
            if self._differs(table, rows):
                changed[table] = rows
        if changed:
            with self.writing():
                for table, rows in changed.items():
                    self._execute(f"DELETE FROM work.{table} WHERE series = ?", [self.series])
                    self.working.add(table, rows)

    def _differs(self, table: str, rows: pd.DataFrame) -> bool:
        stored = self.count(table)
        if stored != len(rows):
            return True
        if not stored:
            return False
        self.working.offer(rows)
        casts = (
            f"{identifier(column.name)}::{column.type}" for column in SERIES_TABLES[table].columns
        )
        stored_rows = f"SELECT {column_list(SERIES_TABLES[table].names)} FROM {table}"
        return bool(self.rows(f"SELECT {', '.join(casts)} FROM incoming EXCEPT {stored_rows}"))

    def _execute(self, sql: str, parameters: Iterable[object]) -> Connection:
        values = [
            value.start_time.date() if isinstance(value, pd.Period) else value
            for value in parameters
        ]
        return self.working.focus(self.series).execute(sql, values)


def _stamp(file: Path) -> dict[str, object]:
    return {"checksum": database.checksum(file), "layout": database.LAYOUT}


def _now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)
