"""`betaarma ui`"""

import os
import socket
from pathlib import Path

import click

from pipeline.cli import options
from pipeline.cli.terminal import say
from pipeline.errors import PipelineError
from pipeline.home import Home


@click.command()
@click.option("--port", type=click.IntRange(1, 65535), default=3000, show_default=True)
@options.config
@options.home
def ui(port: int, config: Path | None, home: Home) -> None:
    """Start Dagster's UI, and the daemon that runs the schedules.

    It uses the settings file that this home was last given, and restarts a process that dies.
    """
    from filelock import FileLock, Timeout

    from pipeline.assets.shared import partitions
    from pipeline.cli.settings import settings_for
    from pipeline.monitoring.instance import mark_killed, open_instance, our_runs, unfinished
    from pipeline.monitoring.processes import HOST
    from pipeline.monitoring.status import service_lock, service_record
    from pipeline.monitoring.supervisor import Supervisor
    from pipeline.settings import catalog

    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise PipelineError(
            f"Port {port} cannot be used ({os.strerror(error.errno or 0)}). Try another --port."
        ) from None
    home.root.mkdir(parents=True, exist_ok=True)
    settings = settings_for(home, config)
    try:
        only_one = FileLock(service_lock(home)).acquire(timeout=2)
    except Timeout:
        raise PipelineError(f"A service is already running for {home.root}.") from None
    with only_one:
        service_record(home).unlink(missing_ok=True)
        with home.locked(say):
            catalog.remember(home, config, ())
            instance = open_instance(home)
            # No run holds the lock, so a run that is still marked as started has died, as in a
            # power cut.
            for run in our_runs(instance, home, unfinished()):
                mark_killed(instance, run.run_id)
            if not partitions.all_origins(instance):
                partitions.add_origins(instance, partitions.first_keys(settings.series))
        say(f"Dagster is starting at http://{HOST}:{port}. Schedules run until you press Ctrl+C.")
        with instance:
            Supervisor(home, port, instance, say).run()
