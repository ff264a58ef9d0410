"""`betaarma sql`"""

import csv
import re
import sys

import click

from pipeline.cli import options
from pipeline.cli.terminal import as_text, print_table, say
from pipeline.errors import PipelineError
from pipeline.home import Home

_NUMBERS = re.compile(r"(U?(TINY|SMALL|BIG|HUGE)?INT(EGER)?|FLOAT|DOUBLE|DECIMAL\(.*\)|BIGNUM)$")


@click.command()
@click.argument("query")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV, with every digit.")
@click.option("--raw", is_flag=True, help="With --csv: leave text that a spreadsheet would run.")
@options.home
def sql(query: str, as_csv: bool, raw: bool, home: Home) -> None:
    """Query the warehouse, read-only. Try "SHOW TABLES"."""
    import duckdb

    from pipeline.warehouse.database import reading

    if home.warehouse.is_symlink():
        from pipeline.warehouse.opening import settle

        for note in settle(home):
            say(note)
    with reading(home.warehouse) as connection:
        try:
            if (result := connection.sql(query)) is None:
                return
            names, is_real = result.columns, [str(kind) == "DOUBLE" for kind in result.types]
            is_number = [_NUMBERS.match(str(kind)) is not None for kind in result.types]
            rows = result.select("CAST(COLUMNS(*) AS VARCHAR)").fetchall()
        except duckdb.Error as error:
            writes = "read-only" in str(error)
            hint = "\nTo write, open the file in a DuckDB client." if writes else ""
            raise PipelineError(f"{error}{hint}") from None
    if as_csv and not raw:
        names = list(map(as_text, names))
        rows = [tuple(map(_safe, row, is_number)) for row in rows]
    if as_csv:
        csv.writer(sys.stdout, lineterminator="\n").writerows([names, *rows])
    else:
        print_table(names, ([*map(_shown, row, is_real)] for row in rows))


def _safe(text: str | None, is_number: bool) -> str | None:
    return text if text is None or is_number else as_text(text)


def _shown(text: str | None, is_real: bool) -> str:
    return "NULL" if text is None else f"{float(text):.6g}" if is_real else text
