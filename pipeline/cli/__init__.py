"""The `betaarma` command, with a file for each subcommand. Start at `run.py`.

A subcommand is loaded only when it is named, and imports its slow libraries only when it runs.
"""

import atexit
import gc
import importlib
import os
import sys

import click

from pipeline.cli import options
from pipeline.errors import Failure
from pipeline.system import prepare_console

_COMMANDS = (
    "backup", "case-study", "check", "init", "restore", "retire", "run", "sql", "status", "study",
    "ui", "what-if",
)  # fmt: skip
#: Each command is in the module of its own name, apart from these.
_MODULES = {"case_study": "research", "study": "research", "restore": "backup"}


def _show_version(context: click.Context, _: click.Parameter, is_asked: bool) -> None:
    if is_asked:
        from pipeline.version import version

        click.echo(f"betaarma, version {version()}")
        context.exit()


class _LazyCommands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        name = cmd_name.replace("-", "_")
        return getattr(importlib.import_module(f"{__name__}.{_MODULES.get(name, name)}"), name)


@click.group(cls=_LazyCommands, context_settings={"help_option_names": ["-h", "--help"]})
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
