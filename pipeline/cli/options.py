"""Options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from pipeline.home import Home

FILE = click.Path(path_type=Path, resolve_path=True)

home = click.option(
    "--home",
    metavar="DIR",
    callback=lambda _context, _option, folder: Home.at(folder),
    help="Where results are kept. [default: BETAARMA_HOME, or ./output]",
)
config = click.option("--config", type=FILE, metavar="FILE", help="A TOML settings file.")
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Do the work on this Dask cluster.")


def comma_list(_context: click.Context, _option: click.Parameter, text: str | None) -> Any:
    return None if text is None else [part.strip() for part in text.split(",") if part.strip()]


_SERIES_OPTIONS = [
    click.option("--name", help="The series' name. [default: the file's]"),
    click.option("--date-column", metavar="NAME", help="The column of dates."),
    click.option("--value-column", metavar="NAME", help="The column of values."),
    click.option("--where", metavar="COLUMN=VALUE", multiple=True, help="Keep only these rows."),
    click.option("--unit", type=click.Choice(["percent", "fraction"]), help="The values' unit."),
    click.option("--bounds", type=(float, float), metavar="LOW HIGH", help="Limits, in any unit."),
    click.option(
        "--aggregate",
        type=click.Choice(["mean", "last"]),
        help="How days become a month. [default: mean]",
    ),
    click.option("--min-readings", type=int, metavar="N", help="Days for a mean. [default: 20]"),
    click.option("--fill-gaps", type=int, metavar="N", help="Interpolate gaps of up to N months."),
    click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="How to read 01/02/2020."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
    click.option("--encoding", metavar="NAME", help="The text encoding."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
]


def series(command: Callable[..., None]) -> Callable[..., None]:
    """Options that say how to read a file. Each is also a key of a series in the settings."""
    for option in reversed(_SERIES_OPTIONS):
        command = option(command)
    return command


def given(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value not in (None, ())}


def refuse_without_file(values: dict[str, Any], missing: str) -> None:
    for name in given(values):
        raise click.UsageError(
            f"--{name.replace('_', '-')} describes a file, so it needs {missing}."
        )
