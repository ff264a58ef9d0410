"""Options that several commands share."""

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


def given(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value not in (None, ())}


def refuse_without_file(values: dict[str, Any], missing: str) -> None:
    for name in given(values):
        raise click.UsageError(
            f"--{name.replace('_', '-')} describes a file, so it needs {missing}."
        )
