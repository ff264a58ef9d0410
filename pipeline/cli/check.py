"""`betaarma check`"""

from pathlib import Path
from typing import Any

import click

from pipeline.cli import options
from pipeline.cli.terminal import say
from pipeline.errors import PipelineError
from pipeline.home import Home


@click.command()
@click.argument("file", type=options.FILE)
@options.series
@options.config
@options.home
def check(file: Path, config: Path | None, home: Home, **reading: Any) -> None:
    """Print a file's monthly series as it is read, and check it.

    The series goes to standard output as CSV, and what was detected to standard error.
    """
    from pipeline.settings import load_settings
    from pipeline.source import read_series
    from pipeline.stages.check import check_readings

    readings = read_series(load_settings(config).with_input(file, options.given(reading)))
    for note in readings.notes:
        say(note)
    values = readings.months["value"]
    click.echo("\n".join(["month,value", *(f"{m},{value:.12g}" for m, value in values.items())]))
    verdict = check_readings(readings)
    if not verdict.passed:
        raise PipelineError(f"{file.name} cannot be forecast as it is. {verdict.message}")
    say(f"{len(values)} months, {values.index[0]} to {values.index[-1]}. Every check passed.")
