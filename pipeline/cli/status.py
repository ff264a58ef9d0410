"""`betaarma status`"""

import json
import sys
from datetime import UTC, datetime

import click

from pipeline import clock
from pipeline.cli import options
from pipeline.errors import PipelineError
from pipeline.home import Home


@click.command()
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--no-service", is_flag=True, help="Runs come from cron: do not expect the service.")
@options.home
def status(as_json: bool, no_service: bool, home: Home) -> None:
    """Check the service, the last run, the data and the alerts. Exits 0 only if all are well."""
    from pipeline.monitoring import status as parts
    from pipeline.settings import Settings
    from pipeline.settings.catalog import Catalog
    from pipeline.warehouse.opening import settle

    for note in settle(home):
        click.echo(note, err=True)
    found = {} if no_service else {"service": parts.service(home)}
    try:
        settings = Catalog.of(home).settings()
    except PipelineError as error:
        settings, found["settings"] = Settings(), parts.Part(False, str(error))
    found["last run"] = parts.last_run(home, settings)
    found["data"] = parts.data_age(home, settings, clock.today())
    found["alerts"] = parts.alerts(home)
    coming = parts.next_run(home, settings.schedule, datetime.now(UTC))
    well = all(part.well for part in found.values())
    if as_json:
        named = {name.replace(" ", "_"): part._asdict() for name, part in found.items()}
        click.echo(json.dumps({"well": well, **named, "next_run": coming}, indent=2))
    else:
        for name, part in found.items():
            click.echo(f"{name:<9} {'ok' if part.well else 'NOT OK':<7} {part.text}")
        if not no_service:
            click.echo(f"{'next run':<17} {coming}")
    sys.exit(0 if well else 1)
