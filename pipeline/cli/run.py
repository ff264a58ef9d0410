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
@click.option(
    "--input",
    "file",
    type=options.LOCATION,
    multiple=True,
    metavar="SOURCE",
    help="Forecast this file, pattern, archive or URL. Repeat it for several.",
)
@options.series
@click.option("--language", type=click.Choice(["en", "pt"]), help="The report's. [default: en]")
@options.scheduler
@options.home
def run(
    live: bool,
    config: Path | None,
    methods: list[str] | None,
    through: str | None,
    file: tuple[Path | str, ...],
    language: str | None,
    scheduler: str | None,
    home: Home,
    **reading: Any,
) -> None:
    """Bring everything up to date, and print the forecast.

    With neither --config nor --input, it uses the settings that this home was last given.
    """
    from pipeline.cli.settings import settings_for
    from pipeline.settings import catalog, load_settings

    if file:
        settings = load_settings(config)
        entry = settings.with_input(file, options.given(reading))
        settings = settings.with_series(entry, names_are_chosen=bool(reading["name"]))
    else:
        options.refuse_without_file(reading, "--input FILE")
        settings = settings_for(home, config)
    known, by_hand = catalog.Catalog.of(home), bool(file) or not settings.series
    if not settings.series:  # the user's own series has the bundled one's name
        settings = settings.with_series(*known.unscheduled(settings), names_are_chosen=True)
    left_out = set(known.by_hand or ()) - {series.name for series in settings.series}
    if left_out and not file and not config:
        say(
            f"Not in the settings, and so not run: {some(sorted(left_out))}. Give that --input "
            "again, or list it in a settings file."
        )
    if live and all(not series.is_fetched for series in settings.series):
        say("--live changes nothing here, since no series has a sabesp_id.")
    if scheduler:
        settings = settings.model_copy(update={"scheduler": scheduler})
    if language:
        speaking = tuple(one.model_copy(update={"language": language}) for one in settings.series)
        settings = settings.model_copy(update={"language": language, "series": speaking})

    from pipeline.cli.launch import run_series
    from pipeline.cli.summary import print_summary
    from pipeline.defs.lifecycle import open_session
    from pipeline.defs.resources import RunOptions

    request = RunOptions(live=live, methods=methods, through=through).request(
        str(uuid.uuid4()), settings
    )
    with open_session(home, settings, request, say) as session:
        # A series named by default is remembered only once it is known to replace no other.
        chosen = settings.series if settings.names_are_chosen else ()
        catalog.remember(home, None if file else config, chosen, by_hand)
        say(f"{some(series.name for series in settings.series)}: reading and checking")
        run_series(session)
        log = session.log
        stored = {series.entry for series in log.all_series if series.passed("observations")}
        catalog.remember(home, None, (e for e in settings.series if e.name in stored), by_hand)
        print_summary(session)
    if failed := [s.name for s in log.all_series if s.errors or s.entry in log.dagster_failures]:
        raise PipelineError(
            f"{len(failed)} of {len(log.all_series)} series failed: {some(failed, 50)}."
        )
    if log.end_failure:
        raise PipelineError("The results are published, but the index is not updated.")
