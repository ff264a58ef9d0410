"""`betaarma run`"""

from __future__ import annotations

import uuid
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pipeline.cli import options, settings_options
from pipeline.cli.terminal import say
from pipeline.errors import PipelineError, some
from pipeline.home import Home

if TYPE_CHECKING:
    from pipeline.settings import Settings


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
@settings_options.series
@click.option(
    "--language", type=click.Choice(["en", "pt"]), help="The reports' language. [default: en]"
)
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
    from pipeline.settings import catalog

    settings, by_hand = _settings_to_run(home, config, file, reading)
    if live and all(not series.is_fetched for series in settings.series):
        say("--live changes nothing here, since no series has a sabesp_id.")
    settings = _with_options(settings, scheduler, language)

    # These load Dagster, so a mistake in the settings is reported before that wait.
    from pipeline.cli.launch import run_series
    from pipeline.cli.summary import print_summary
    from pipeline.defs.lifecycle import open_session
    from pipeline.defs.resources import RunOptions

    run_options = RunOptions(live=live, methods=methods, through=through)
    request = run_options.request(str(uuid.uuid4()), settings)
    with open_session(home, settings, request, say) as session:
        # A series that is named after its file is remembered only once it replaces no other.
        chosen = settings.series if settings.names_are_chosen else ()
        catalog.remember(home, None if file else config, chosen, by_hand)
        say(f"{some(series.name for series in settings.series)}: reading and checking")
        standing = run_series(session)
        passed = (record for record in standing.records if not record.failure)
        stored = {record.entry for record in passed if record.step == "observations"}
        entries = (entry for entry in settings.series if entry.name in stored)
        catalog.remember(home, None, entries, by_hand)
        verdict = print_summary(session, standing)
    if verdict:
        raise PipelineError(verdict)


def _settings_to_run(
    home: Home, config: Path | None, file: tuple[Path | str, ...], reading: dict[str, Any]
) -> tuple[Settings, bool]:
    """Return the settings, and whether their series came from `--input`, now or earlier."""
    from pipeline.cli.settings import settings_for
    from pipeline.settings import catalog, load_settings

    if file:
        settings = load_settings(config)
        entry = settings.with_input(file, options.given(reading))
        return settings.with_series(entry, names_are_chosen=bool(reading["name"])), True
    options.refuse_without_file(reading, "--input FILE")
    settings, known = settings_for(home, config), catalog.Catalog.of(home)
    # The settings are empty if a series from --input has taken the bundled one's name.
    by_hand = not settings.series
    if by_hand:
        settings = settings.with_series(*known.unscheduled(settings), names_are_chosen=True)
    left_out = set(known.by_hand or ()) - {series.name for series in settings.series}
    if left_out and not config:
        say(
            f"Not in the settings, and so not run: {some(sorted(left_out))}. Give that --input "
            "again, or list it in a settings file."
        )
    return settings, by_hand


def _with_options(settings: Settings, scheduler: str | None, language: str | None) -> Settings:
    if scheduler:
        settings = settings.model_copy(update={"scheduler": scheduler})
    if language:
        entries = [entry.model_copy(update={"language": language}) for entry in settings.series]
        settings = settings.model_copy(update={"language": language, "series": tuple(entries)})
    return settings
