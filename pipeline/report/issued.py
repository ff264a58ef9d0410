"""Reads the forecasts as they were first published. Only the warehouse has those."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from pipeline.home import Home
from pipeline.report.newest import NewestForecast
from pipeline.warehouse import database
from pipeline.warehouse.repository import with_months
from pipeline.warehouse.waiting import newest_results

_INTERVALS = """
    SELECT * FROM issued_intervals WHERE scenario = 'base' AND EXISTS (
        FROM (SELECT unnest($1::VARCHAR[]) AS name, unnest($2::VARCHAR[]) AS measured)
        WHERE name = series AND measured = quantity)
"""
_QUERIES = (
    f"{_INTERVALS} ORDER BY ALL",
    f"FROM issued_risks SEMI JOIN ({_INTERVALS}) USING (series, origin, method) ORDER BY ALL",
)


class Issued(NamedTuple):
    """The base case of one series, as it was published from each origin."""

    intervals: pd.DataFrame
    risks: pd.DataFrame

    def before(self, newest: NewestForecast) -> pd.DataFrame:
        """Return the intervals of the same method and level that were issued at earlier origins."""
        rows = self.intervals
        if rows.empty:
            return rows
        is_kind = (rows["method"] == newest.method) & (rows["is_month_end"] == newest.is_month_end)
        return rows[is_kind & (rows["level"] == newest.level) & (rows["origin"] < newest.origin)]


def read_issued(home: Home, quantities: Mapping[str, str]) -> dict[str, Issued]:
    """Read what each of these series has issued about the quantity that it now measures."""
    tables = [pd.DataFrame(columns=["series"])] * len(_QUERIES)
    if home.warehouse.exists():
        with database.reading(newest_results(home)) as connection:
            if database.format_of(connection) >= 5:
                chosen = [list(quantities), list(quantities.values())]
                tables = [with_months(connection.execute(query, chosen).df()) for query in _QUERIES]
    return {
        name: Issued(*(table[table["series"] == name] for table in tables)) for name in quantities
    }
