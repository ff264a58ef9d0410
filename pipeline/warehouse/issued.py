"""Records what was first published from each origin, as part of each publication.

Each record names its *quantity*: what the series measured then. After a series has changed its
unit, its source or its members, the earlier records are kept, but nothing is left to score them by.
"""

from pipeline.warehouse.database import Connection

#: A series still measures the same quantity if this share of its stored months keep their values.
SAME_QUANTITY = 0.8
#: For forecasts and for projections: the table, its history, the SQL that names a row's method and
#: scenario, and whether the rows are month ends.
_KINDS = (
    ("forecasts", "forecast_history", "method, 'base' AS scenario", False),
    ("projections", "projection_history", "'projection' AS method, scenario", True),
)
_COLUMNS = "series, origin, target, horizon, {}, level, point, lower, upper, data_version, run_id"
_CHOSEN = "series IN (SELECT unnest($1::VARCHAR[]))"
_NEWEST = f"SELECT series, max(month) AS origin FROM observations WHERE {_CHOSEN} GROUP BY series"
_NOT_YET = "ANTI JOIN issued_intervals USING (series, origin, method, scenario, is_month_end)"
#: For the chances of the bands: the table, its history, the SQL for the method, the column with the
#: chance, and the condition that picks the base case.
_RISKS = (
    ("threshold_risks", "threshold_risk_history", "'auto'", "probability_below", "true"),
    (
        "projection_risks",
        "projection_risk_history",
        "'projection'",
        "probability_below",
        "scenario = 'base'",
    ),
    (
        "risks_above",
        "risk_above_history",
        "method",
        "probability_above",
        "scenario = 'base' AND method != 'nowcast'",
    ),
)


def record_issued(connection: Connection, series: list[str]) -> None:
    """Keep each method and scenario of the newest origin, unless it was published before."""
    for table, _, names, is_month_end in _KINDS:
        statement = f"""
            INSERT INTO issued_intervals BY NAME FROM (
                SELECT {_COLUMNS.format(names)}, {is_month_end} AS is_month_end, quantity
                FROM {table} JOIN ({_NEWEST}) USING (series, origin) JOIN series USING (series)
            ) {_NOT_YET}
        """
        connection.execute(statement, [series])
    _record_risks(connection, series)


def fill_from_history(connection: Connection) -> None:
    """Rebuild the record for a warehouse that has none.

    A row counts as issued if its run saw no later month, and no earlier run wrote one like it.
    """
    series = [name for (name,) in connection.execute("SELECT series FROM series").fetchall()]
    seen = "SELECT series, run_id, max(month) AS origin FROM observations_by_run GROUP BY ALL"
    for table, history, names, is_month_end in _KINDS:
        columns = _COLUMNS.format(names)
        connection.execute(f"""
            INSERT INTO issued_intervals BY NAME FROM (
                SELECT made.*, {is_month_end} AS is_month_end
                FROM (
                    SELECT {columns} FROM {table} UNION ALL SELECT {columns} FROM {history}
                ) AS made
                JOIN ({seen}) USING (series, run_id, origin)
                JOIN runs USING (series, run_id)
                QUALIFY rank() OVER (
                    PARTITION BY series, origin, method, scenario ORDER BY run_number
                ) = 1
            ) {_NOT_YET}
        """)
    _record_risks(connection, series)
    name_quantities(connection)


def name_quantities(connection: Connection) -> None:
    """Give a quantity to the series and the records that were stored without one.

    A record was of today's quantity if its run saw mostly the values that the series has now.
    """
    connection.execute(f"""
        UPDATE series SET quantity = format('{{}}, in {{}}', source, unit) WHERE quantity IS NULL;
        UPDATE issued_intervals SET quantity = named.quantity FROM (
            SELECT series, seen.run_id, CASE
                WHEN avg((abs(seen.value - now.value) <= 1e-6 * abs(now.value))::INT)
                    >= {SAME_QUANTITY} THEN any_value(quantity) ELSE 'An earlier quantity'
                END AS quantity
            FROM observations_by_run AS seen JOIN series USING (series)
            LEFT JOIN observations AS now USING (series, month)
            WHERE seen.run_id IN (SELECT run_id FROM issued_intervals WHERE quantity IS NULL)
            GROUP BY series, seen.run_id
        ) AS named
        WHERE issued_intervals.quantity IS NULL AND issued_intervals.series = named.series
            AND issued_intervals.run_id = named.run_id
    """)


def _record_risks(connection: Connection, series: list[str]) -> None:
    """Record the chances that were stored by the same run as each issued interval."""
    parts = (
        f"SELECT series, origin, target, horizon, {method} AS method, label, "
        f"{chance} AS probability, run_id FROM {source} WHERE {which} AND {_CHOSEN}"
        for table, history, method, chance, which in _RISKS
        for source in (table, history)
    )
    statement = f"""
        INSERT INTO issued_risks BY NAME
        SELECT * EXCLUDE (run_id) FROM ({" UNION ALL ".join(parts)})
        SEMI JOIN (FROM issued_intervals WHERE scenario = 'base')
            USING (series, origin, method, run_id)
        ANTI JOIN issued_risks USING (series, origin, method)
    """
    connection.execute(statement, [series])
