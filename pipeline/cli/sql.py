"""`betaarma sql`"""

import csv
import re
import sys
from pathlib import Path
from typing import Any

import click

from pipeline.cli import options
from pipeline.cli.terminal import print_table, say
from pipeline.errors import PipelineError
from pipeline.home import Home, replacing, write_file
from pipeline.spreadsheets import as_text, csv_file, write_workbook

_NUMBERS = re.compile(r"(U?(TINY|SMALL|BIG|HUGE)?INT(EGER)?|FLOAT|DOUBLE|DECIMAL\(.*\)|BIGNUM)$")
_GUIDE = """Most questions need one of these:

  latest_forecast     each method's intervals for the months ahead
  figures_of_merit    how each method has done: picp, pinaw, cwc, score, awd
  forecast_outcomes   every past interval beside what happened
  fitted_values       the newest fit by month, with its residuals
  coefficients        the model's estimates at each origin
  latest_projection   the month-end volume ahead, in each scenario
  validation_results  each data check, and the months that broke it

  betaarma sql "FROM latest_forecast WHERE method = 'bca' AND level = 0.9"
  betaarma sql "DESCRIBE figures_of_merit"
  betaarma sql "SHOW TABLES"

A forecast's origin is the last month that it knew, and its target the month that it is for."""


@click.command()
@click.argument("query", required=False)
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV, with every digit.")
@click.option("--raw", is_flag=True, help="With --csv: leave text that a spreadsheet would run.")
@click.option(
    "--output", type=options.FILE, metavar="FILE", help="Save as .xlsx, .parquet or .csv."
)
@options.home
def sql(query: str | None, as_csv: bool, raw: bool, output: Path | None, home: Home) -> None:
    """Query the warehouse, read-only. With no query, list the views to start from."""
    if query is None:
        if as_csv or output:
            raise click.UsageError("--csv and --output need a query.")
        click.echo(_GUIDE)
        return
    import duckdb

    from pipeline.warehouse import waiting
    from pipeline.warehouse.database import reading

    kind = output.suffix.lower() if output else None
    if kind not in (None, ".xlsx", ".parquet", ".csv") or (as_csv and kind not in (None, ".csv")):
        raise click.UsageError("--output takes a file ending in .xlsx, .parquet or .csv.")
    if output:
        from pipeline.settings.output_guard import refuse_harmful_write

        refuse_harmful_write(output, home, "--output")
    if home.warehouse.is_symlink() or waiting.series(home):
        from pipeline.warehouse.opening import settle

        for note in settle(home):
            say(note)
    with reading(home.warehouse) as connection:
        try:
            if (result := connection.sql(query)) is None:
                if output:
                    raise PipelineError("That statement gives no rows to save.")
                return
            if output and kind != ".csv":
                _save(result, output)
                return
            names = result.columns
            is_real = [str(sql_type) == "DOUBLE" for sql_type in result.types]
            is_number = [_NUMBERS.match(str(sql_type)) is not None for sql_type in result.types]
            rows = result.select("CAST(COLUMNS(*) AS VARCHAR)").fetchall()
        except duckdb.Error as error:
            writes = "read-only" in str(error)
            hint = "\nTo write, open the file in a DuckDB client." if writes else ""
            raise PipelineError(f"{error}{hint}") from None
    if (as_csv or output) and not raw:
        names = list(map(as_text, names))
        rows = [tuple(map(_safe, row, is_number)) for row in rows]
    if output:
        write_file(output, csv_file([names, *rows]))
        click.echo(f"Saved {len(rows):,} rows to {output}.")
    elif as_csv:
        csv.writer(sys.stdout, lineterminator="\n").writerows([names, *rows])
    else:
        print_table(names, ([*map(_shown, row, is_real)] for row in rows))


def _save(result: Any, file: Path) -> None:
    with replacing(file) as draft:
        if file.suffix.lower() == ".parquet":
            result.write_parquet(str(draft))
        else:
            # Zoned times become text in DuckDB, since Excel has no zones.
            casts = (
                f"#{number}::VARCHAR" if "TIME ZONE" in str(sql_type) else f"#{number}"
                for number, sql_type in enumerate(result.types, 1)
            )
            write_workbook(draft, result.columns, result.select(", ".join(casts)).fetchall())
    click.echo(f"Saved to {file}.")


def _safe(text: str | None, is_number: bool) -> str | None:
    return text if text is None or is_number else as_text(text)


def _shown(text: str | None, is_real: bool) -> str:
    if text is None:
        return "NULL"
    return f"{float(text):.6g}" if is_real else text
