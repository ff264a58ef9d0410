"""`betaarma ui`"""

import contextlib
import json
import os
import signal
import socket
import sys
from pathlib import Path

import click

from pipeline.cli import options
from pipeline.cli.terminal import say
from pipeline.errors import PipelineError
from pipeline.home import Home, write_file

_HOST = "127.0.0.1"


@click.command()
@click.option("--port", type=click.IntRange(1, 65535), default=3000, show_default=True)
@options.config
@options.home
def ui(port: int, config: Path | None, home: Home) -> None:
    """Start Dagster's UI, and the daemon that runs the schedules.

    It uses the settings file that this home was last given.
    """
    try:
        socket.create_server((_HOST, port)).close()
    except OSError as error:
        raise PipelineError(
            f"Port {port} cannot be used ({os.strerror(error.errno or 0)}). Try another --port."
        ) from None
    workspace = _prepare(home, config)
    say(f"Dagster is starting at http://{_HOST}:{port}. Schedules run until you press Ctrl+C.")
    programs = Path(sys.executable).parent
    os.environ.update(
        BETAARMA_HOME=str(home.root),
        DAGSTER_HOME=str(home.dagster),
        DAGSTER_DISABLE_TELEMETRY="1",
        PATH=f"{programs}{os.pathsep}{os.environ.get('PATH', '')}",
    )
    os.chdir(home.dagster)  # away from any folder of the user's named pipeline
    dg = [sys.executable, "-c", "from dagster_dg_cli.cli import main; main()"]
    arguments = ["dev", "--workspace", str(workspace), "--host", _HOST, "--port", str(port)]
    # Dagster stops through SIGINT, even on SIGTERM, and a background job starts with it ignored.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    os.execv(sys.executable, [*dg, *arguments])


def _prepare(home: Home, config: Path | None) -> Path:
    """Set up the home, and return Dagster's workspace file."""
    from pipeline import catalog
    from pipeline.cli.launch import LOCATION, instance_of
    from pipeline.orchestration import partitions
    from pipeline.settings import load_settings
    from pipeline.source import read_series
    from pipeline.stages.origins import origin_months

    if config:
        load_settings(config)
    with instance_of(home) as instance:
        catalog.remember(home, config, ())
        # The UI launches a partitioned job only for partitions that exist.
        for series in catalog.recall(home)[0].series:
            if not partitions.registered(instance, series.name):
                with contextlib.suppress(PipelineError):  # the series' first run reports it
                    months = origin_months(read_series(series).months, series)
                    partitions.register(instance, series.name, months)
    module = {"module_name": "pipeline.definitions", "location_name": LOCATION}
    workspace = home.dagster / "workspace.yaml"
    write_file(workspace, json.dumps({"load_from": [{"python_module": module}]}))
    return workspace
