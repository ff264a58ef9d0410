"""`betaarma run`"""

from pathlib import Path
from typing import Any

import click

from pipeline.cli import options
from pipeline.home import Home


@click.command()
@click.option("--live", is_flag=True, help="Ask Sabesp for new and revised months.")
@options.config
@click.option("--methods", metavar="A,B", callback=options.comma_list, help="Compute only these.")
@click.option("--through", metavar="YYYY-MM", help="Act as if this were the newest month.")
@click.option("--input", "file", type=options.FILE, metavar="FILE", help="Forecast this file.")
@options.series
@options.scheduler
@options.home
def run(
    live: bool,
    config: Path | None,
    methods: list[str] | None,
    through: str | None,
    file: Path | None,
    scheduler: str | None,
    home: Home,
    **reading: Any,
) -> None:
    """Bring everything up to date, and print the forecast."""
    from pipeline.settings import load_settings

    settings = load_settings(config)
    if file:
        series = settings.with_input(file, options.given(reading))
        if (
            series.name == "cantareira"
            and not reading["name"]
            and home.working_store(series.name).exists()
        ):
            raise click.UsageError(
                "This file's name is that of the stored series cantareira. Pass --name cantareira "
                "to replace its data, or another --name to keep both."
            )
        settings = settings.model_copy(update={"series": (series,)})
    else:
        options.refuse_without_file(reading, "--input FILE")
    if live and all(series.sabesp_id is None for series in settings.series):
        raise click.UsageError("--live needs a series with a sabesp_id in the settings.")
    if scheduler:
        settings = settings.model_copy(update={"scheduler": scheduler})

    from pipeline.cli.update import update_all
    from pipeline.orchestration.resources import RunOptions

    asked = RunOptions(live=live, methods=methods, through=through)
    update_all(home, settings, None if file else config, asked)
