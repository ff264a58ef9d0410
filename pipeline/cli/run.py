"""`betaarma run`"""

import uuid
from pathlib import Path
from typing import Any

import click

from pipeline.cli import options
from pipeline.cli.terminal import say
from pipeline.errors import PipelineError, some
from pipeline.home import Home


@click.command()
@click.option("--live", is_flag=True, help="Ask Sabesp for new and revised months.")
@options.config
@click.option("--methods", metavar="A,B", callback=options.comma_list, help="Compute only these.")
@click.option("--through", metavar="YYYY-MM", help="Act as if this were the newest month.")
@click.option("--input", "file", type=options.FILE, metavar="FILE", help="Forecast this file.")
@options.series
@click.option("--language", type=click.Choice(["en", "pt"]), help="The report's. [default: en]")
@options.scheduler
@options.home
def run(
    live: bool,
    config: Path | None,
    methods: list[str] | None,
    through: str | None,
    file: Path | None,
    language: str | None,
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
            and (home.reports / "cantareira").exists()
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
    if language:
        speaking = tuple(one.model_copy(update={"language": language}) for one in settings.series)
        settings = settings.model_copy(update={"language": language, "series": speaking})

    from pipeline.cli.launch import run_series
    from pipeline.cli.summary import print_summary
    from pipeline.defs.resources import RunOptions
    from pipeline.settings import catalog
    from pipeline.update.lifecycle import updating

    request = RunOptions(live=live, methods=methods, through=through).request(str(uuid.uuid4()))
    with updating(home, settings, request, say) as update:
        catalog.remember(home, None if file else config, settings.series)
        say(f"{some(series.name for series in settings.series)}: reading and checking")
        run_series(update)
        print_summary(update)
    if failed := [member.name for member in update.everyone if member.errors]:
        raise PipelineError(
            f"{len(failed)} of {len(update.everyone)} series failed: {some(failed, 50)}."
        )
