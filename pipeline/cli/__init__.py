"""The `betaarma` command, with a file for each subcommand. Start at `run.py`.

Each subcommand imports what it needs only when it runs, so that the others start quickly.
"""

import atexit
import gc
import os
import sys

import click

from pipeline.cli import options
from pipeline.cli.backup import backup, restore
from pipeline.cli.check import check
from pipeline.cli.init import init
from pipeline.cli.research import case_study, study
from pipeline.cli.retire import retire
from pipeline.cli.run import run
from pipeline.cli.sql import sql
from pipeline.cli.status import status
from pipeline.cli.ui import ui
from pipeline.cli.what_if import what_if
from pipeline.errors import Failure
from pipeline.system import prepare_console


def _show_version(context: click.Context, _: click.Parameter, is_asked: bool) -> None:
    if is_asked:
        from pipeline.version import version

        click.echo(f"betaarma, version {version()}")
        context.exit()


@click.group(
    commands=[
        init,
        run,
        check,
        what_if,
        sql,
        ui,
        status,
        retire,
        backup,
        restore,
        study,
        case_study,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version and exit.",
)
@click.option("--home", metavar="DIR", hidden=True)
def betaarma(home: str | None) -> None:
    """Prediction intervals for bounded monthly series, by the beta ARMA model.

    Start with `betaarma run`, which forecasts the bundled Cantareira series offline.
    """
    if home:
        os.environ["BETAARMA_HOME"] = home


def main() -> None:
    prepare_console()
    # The matrices are tiny, and idle BLAS threads would take the cores from the refits.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The libraries hold millions of objects. Rescanning them, now or on exit, takes seconds.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        betaarma()
    except Exception as error:
        failure = Failure.of(error)
        if failure.traceback and os.environ.get("BETAARMA_DEBUG"):
            raise
        click.echo(f"Error: {failure.logged(options.last_home().log).message}", err=True)
        sys.exit(1)
