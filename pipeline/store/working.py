"""One series' working database. Only runs open it, so no SQL client can hold a stage up."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from pipeline.home import Home, replacing
from pipeline.store import database
from pipeline.store.database import Connection, column_list, identifier
from pipeline.store.schema import HISTORIES, SERIES_TABLES

_MONTH_COLUMNS = ("month", "origin", "target")


@dataclass(frozen=True)
class Run:
    id: str
    settings: Mapping[str, Any]


class SeriesStore:
    """Frames go in and come out with months as `pd.Period`."""

    def __init__(self, connection: Connection, series: str, run: Run) -> None:
        self.connection = connection
        self.series = series
        self.run = run

    def query(self, sql: str, *parameters: object) -> pd.DataFrame:
        values = [p.start_time.date() if isinstance(p, pd.Period) else p for p in parameters]
        frame = self.connection.execute(sql, values).df()
        for column in frame.columns.intersection(_MONTH_COLUMNS):
            frame[column] = frame[column].dt.to_period("M")
        return frame

    def observations(self) -> pd.DataFrame:
        query = "SELECT * EXCLUDE (series, run_id) FROM observations ORDER BY month"
        return self.query(query).set_index("month")

    @contextmanager
    def writing(self) -> Iterator[None]:
        """One transaction, which also records the run."""
        self.connection.begin()
        if self.query("SELECT 1 FROM runs WHERE run_id = ?", self.run.id).empty:
            self.connection.execute(
                "INSERT INTO runs SELECT ?, ?, count(*) + 1, ?, ?, ? FROM runs",
                [
                    self.series,
                    self.run.id,
                    _now(),
                    json.dumps(self.run.settings, ensure_ascii=False, default=str),
                    metadata.version("betaarma"),
                ],
            )
        try:
            yield
        except BaseException:
            self.connection.rollback()
            raise
        self.connection.commit()

    def remove(self, table: str, keys: pd.DataFrame) -> None:
        """Delete the rows that match a row of `keys`, keeping them if the table has a history."""
        if keys.empty:
            return
        self._offer(keys)
        same = (f"incoming.{name} = {table}.{name}" for name in map(identifier, keys.columns))
        matching = f"FROM {table} WHERE EXISTS (FROM incoming WHERE {' AND '.join(same)})"
        if table in HISTORIES:
            self.connection.execute(
                f"INSERT INTO {HISTORIES[table]} SELECT *, ?, ? {matching}", [self.run.id, _now()]
            )
        self.connection.execute(f"DELETE {matching}")

    def add(self, table: str, frames: Sequence[pd.DataFrame]) -> None:
        if frames := [frame for frame in frames if len(frame)]:
            rows = pd.concat(frames).assign(series=self.series, run_id=self.run.id)
            self._offer(rows[SERIES_TABLES[table].names])
            self.connection.execute(f"INSERT INTO {table} BY NAME FROM incoming")

    def rewrite(self, table: str, rows: pd.DataFrame) -> None:
        """Make `rows` the whole of a table that has no run_id, unless they already are."""
        names = SERIES_TABLES[table].names
        self._offer(rows.assign(series=self.series).reindex(columns=names))
        self.connection.execute(f"CREATE OR REPLACE TEMP TABLE typed AS FROM {table} LIMIT 0")
        if len(rows):
            self.connection.execute("INSERT INTO typed FROM incoming")
        changed = f"(FROM typed EXCEPT FROM {table}) UNION (FROM {table} EXCEPT FROM typed)"
        if len(self.query(changed)):
            with self.writing():
                self.connection.execute(f"DELETE FROM {table}; INSERT INTO {table} FROM typed")

    def _offer(self, frame: pd.DataFrame) -> None:
        months = [name for name in frame if isinstance(frame[name].dtype, pd.PeriodDtype)]
        dated = frame.assign(**{name: frame[name].dt.to_timestamp() for name in months})
        self.connection.register("incoming", dated)


def _now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


def prepare_store(home: Home, series: str) -> None:
    """Call once in a run, before `open_store`, and holding the home's lock."""
    file = home.working_store(series)
    if not file.exists() or _is_behind(file, home.warehouse, series):
        _seed(file, home.warehouse, series)


@contextmanager
def open_store(home: Home, series: str, run: Run) -> Iterator[SeriesStore]:
    with database.connect(home.working_store(series)) as connection:
        yield SeriesStore(connection, series, run)


def _run_ids(file: Path, series: str) -> set[tuple[str]]:
    if not file.exists():
        return set()
    with database.reading(file) as connection:
        if "runs" not in database.relation_names(connection):
            return set()
        query = "SELECT run_id FROM runs WHERE series = ?"
        return set(connection.execute(query, [series]).fetchall())


def _is_behind(file: Path, warehouse: Path, series: str) -> bool:
    """Whether the warehouse knows runs that this does not, as when one was copied in."""
    return bool(_run_ids(warehouse, series) - _run_ids(file, series))


def _seed(file: Path, warehouse: Path, series: str) -> None:
    """Start from what is published, so that the warehouse alone is a full backup."""
    published = {}
    if warehouse.exists():
        with database.reading(warehouse) as source:
            for table in database.relation_names(source) & SERIES_TABLES.keys():
                query = f"SELECT {column_list(table)} FROM {table} WHERE series = ?"
                published[table] = source.execute(query, [series]).df()
    with replacing(file) as draft:
        with database.connect(draft) as connection:
            database.create_missing(connection)
            for table, rows in published.items():
                if len(rows):
                    connection.append(table, rows)
            connection.execute("CHECKPOINT")
        database.log_of(file).unlink(missing_ok=True)
