"""Options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from pipeline.home import Home

FILE = click.Path(path_type=Path, resolve_path=True)


class _Location(click.ParamType):
    name = "file"

    def convert(self, value: Any, param: object, ctx: object) -> Path | str:
        """Keep a URL as text, and make anything else an absolute path."""
        if str(value).lower().startswith(("http://", "https://")):
            return value
        return Path(value).resolve()


LOCATION = _Location()
_homes: list[Home] = []


def _home(_context: click.Context, _option: click.Parameter, folder: str | None) -> Home:
    _homes[:] = [Home.at(folder)]
    return _homes[0]


def last_home() -> Home:
    """Return the home of the command that ran, so that an error can be logged there."""
    return _homes[0] if _homes else Home(Path("output").resolve())


home = click.option(
    "--home",
    metavar="DIR",
    callback=_home,
    help="Where results are kept. [default: BETAARMA_HOME, or ./output]",
)
config = click.option("--config", type=FILE, metavar="FILE", help="A TOML settings file.")
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Do the work on this Dask cluster.")


def comma_list(_context: click.Context, _option: click.Parameter, text: str | None) -> Any:
    return None if text is None else [part.strip() for part in text.split(",") if part.strip()]


_SERIES_OPTIONS = [
    click.option("--name", help="The series' name. [default: the file's]"),
    click.option("--date-column", metavar="NAME", help="The column of dates."),
    click.option(
        "--value-column",
        metavar="NAME",
        multiple=True,
        help="The column of values. Several, or '*' for all, give a series each.",
    ),
    click.option("--series-column", metavar="NAME", help="A series for each value in this column."),
    click.option(
        "--series-prefix", metavar="TEXT", help="Text to put before the name of each series."
    ),
    click.option("--where", metavar="COLUMN=VALUE", multiple=True, help="Keep only these rows."),
    click.option("--start", metavar="YYYY-MM", help="Leave out what is earlier."),
    click.option("--missing", metavar="VALUE", multiple=True, help="A marker for no reading."),
    click.option(
        "--drop", metavar="DATE", multiple=True, help="Leave out that reading, or FIRST..LAST."
    ),
    click.option("--real", metavar="DATE", multiple=True, help="A suspect reading that is true."),
    click.option("--unit", metavar="UNIT", help="percent, fraction, or a volume: hm3, af, Ml."),
    click.option(
        "--bounds",
        type=(str, str),
        metavar="LOW HIGH",
        help="The least and the most that the series can be, or their columns.",
    ),
    click.option(
        "--clip-to-bounds", is_flag=True, default=None, help="Count a value past a bound as on it."
    ),
    click.option(
        "--capacity", metavar="VOLUME", help="The volume when full, as in '982 hm3', or its column."
    ),
    click.option("--inflow-column", metavar="NAME", help="The column of inflow, for a projection."),
    click.option(
        "--inflow-input",
        type=LOCATION,
        metavar="SOURCE",
        multiple=True,
        help="A file or URL with the inflow, if it is not beside the volume.",
    ),
    click.option(
        "--inflow-period",
        type=click.Choice(["day", "month"]),
        help="What the inflow in a month's only row stands for.",
    ),
    click.option(
        "--attributes",
        type=LOCATION,
        metavar="FILE",
        help="A table of each series' capacity, bounds, unit or title.",
    ),
    click.option(
        "--first-year",
        type=int,
        metavar="YYYY",
        help="The first year of a record with two-digit years.",
    ),
    click.option("--inflow-unit", metavar="UNIT", help="m3/s or cfs. [default: the volume's own]"),
    click.option(
        "--withdrawal-column",
        metavar="NAME",
        help="The column of what is drawn, in the inflow's unit.",
    ),
    click.option(
        "--aggregate",
        type=click.Choice(["mean", "last"]),
        help="How days become a month. [default: mean]",
    ),
    click.option(
        "--min-readings",
        type=int,
        metavar="N",
        help="The days that a month's mean needs. [default: 20]",
    ),
    click.option("--fill-gaps", type=int, metavar="N", help="Interpolate gaps of up to N months."),
    click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="How to read 01/02/2020."),
    click.option(
        "--year-is",
        type=click.Choice(["calendar", "ending", "starting"]),
        help="Which year names a water year.",
    ),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
    click.option("--encoding", metavar="NAME", help="The text encoding."),
    click.option(
        "--timezone",
        metavar="ZONE",
        help="The zone in which times become dates, such as Europe/Madrid.",
    ),
    click.option(
        "--stamped-at",
        type=click.Choice(["start", "end"]),
        help="With end, 1 February 00:00 closes January.",
    ),
    click.option(
        "--day-zero",
        type=click.Choice(["1900", "1904"]),
        help="The year from which a spreadsheet counts its days.",
    ),
    click.option("--flag-column", metavar="NAME", help="The column of quality codes."),
    click.option(
        "--bad-flag",
        metavar="CODE",
        multiple=True,
        help="Leave out readings with this quality code.",
    ),
    click.option(
        "--duplicates",
        type=click.Choice(["mean", "first", "last"]),
        help="Which value to use where one time has two.",
    ),
    click.option(
        "--skip-bad-dates",
        is_flag=True,
        default=None,
        help="Leave out rows whose date cannot be read.",
    ),
    click.option(
        "--drop-flow", metavar="DATE", multiple=True, help="As --drop, for the flows alone."
    ),
    click.option(
        "--inflow-aggregate",
        type=click.Choice(["mean", "last"]),
        help="Use last if each value is a mean of the month so far. [default: mean]",
    ),
    click.option(
        "--transfer-column",
        metavar="NAME",
        help="The column of water brought in, in the inflow's unit.",
    ),
    click.option(
        "--attributes-key", metavar="NAME", help="The column of --attributes that names the series."
    ),
    click.option(
        "--header",
        "headers",
        metavar="'NAME: VALUE'",
        multiple=True,
        help="A header to send with each request.",
    ),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
]


def series(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options that say how to read a file. Each is also a key in the settings."""
    for option in reversed(_SERIES_OPTIONS):
        command = option(command)
    return command


def series_options() -> list[click.Option]:
    """Return those options. An option's name is its settings key, and its help describes it."""
    command = click.command()(series(lambda: None))
    return [option for option in command.params if isinstance(option, click.Option)]


def given(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value not in (None, ())}


def refuse_without_file(values: dict[str, Any], missing: str) -> None:
    for name in given(values):
        raise click.UsageError(
            f"--{name.replace('_', '-')} describes a file, so it needs {missing}."
        )
