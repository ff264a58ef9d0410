"""`betaarma sql`"""

import csv
import sys

import click

from pipeline.cli import options
from pipeline.cli.terminal import print_table
from pipeline.errors import PipelineError
from pipeline.home import Home


@click.command()
@click.argument("query")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV, with every digit.")
@options.home
def sql(query: str, as_csv: bool, home: Home) -> None:
    """Query the warehouse, read-only. Try "SHOW TABLES"."""
    import duckdb

    from pipeline.store.database import reading

    if not home.warehouse.exists():
        raise PipelineError(f"There is no warehouse in {home.root}. Run `betaarma run` first.")
    with reading(home.warehouse) as connection:
        try:
            if (result := connection.sql(query)) is None:
                return
            names, is_real = result.columns, [str(kind) == "DOUBLE" for kind in result.types]
            rows = result.select("CAST(COLUMNS(*) AS VARCHAR)").fetchall()
        except duckdb.Error as error:
            writes = "read-only" in str(error)
            hint = "\nTo write, open the file in a DuckDB client." if writes else ""
            raise PipelineError(f"{error}{hint}") from None
    if as_csv:
        csv.writer(sys.stdout, lineterminator="\n").writerows([names, *rows])
    else:
        print_table(names, ([*map(_shown, row, is_real)] for row in rows))


def _shown(text: str | None, is_real: bool) -> str:
    return "NULL" if text is None else f"{float(text):.6g}" if is_real else text
