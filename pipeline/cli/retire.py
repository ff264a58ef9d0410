"""`betaarma retire`"""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from pipeline import clock
from pipeline.cli import options
from pipeline.cli.terminal import say
from pipeline.errors import PipelineError, some
from pipeline.home import Home

if TYPE_CHECKING:
    from pipeline.warehouse.repository import WorkingDatabase
    from pipeline.warehouse.series_status import SeriesStatus


@click.command()
@click.argument("series")
@click.option("--undo", is_flag=True, help="Bring it back.")
@options.home
def retire(series: str, undo: bool, home: Home) -> None:
    """Take SERIES out of runs, the latest_* views, the index, status and alerts.

    Its rows are kept. The name of a file of many retires all its series.
    """
    from pipeline.monitoring.showing import show_index
    from pipeline.monitoring.standing import Standing
    from pipeline.report.stored import read_published
    from pipeline.settings import catalog
    from pipeline.steps.records import forget_series
    from pipeline.warehouse import database
    from pipeline.warehouse.export import export
    from pipeline.warehouse.marks import publish_statuses
    from pipeline.warehouse.opening import open_storage

    database.require(home.warehouse)
    with home.locked(say), open_storage(home) as storage:
        settings = catalog.Catalog.of(home).settings()
        chosen = _statuses_named(series, storage.working)
        is_scheduled = chosen[0].entry in (entry.name for entry in settings.series)
        if not undo and not is_scheduled and chosen[0].entry == series:
            # It came from --input. It is forgotten, so that a later run with it brings it back.
            chosen = [status._replace(in_settings=False) for status in chosen]
            catalog.forget(home, series)
        publish_statuses(storage, [status._replace(retired=not undo) for status in chosen])
        export(home)
        names = [status.series for status in chosen]
        for note in storage.notes:
            say(note)
        # A series that has left the settings has no work to resume, and no failure to show.
        forget_series(storage.working, [each.series for each in chosen if not each.in_settings])
        show_index(
            home, Standing.of(storage.working, settings), read_published(home), clock.today()
        )
    click.echo(f"{'Brought back' if undo else 'Retired'}: {some(names)}. The rows are all kept.")


def _statuses_named(name: str, working: WorkingDatabase) -> list[SeriesStatus]:
    """Return the status of the series of that name, or of each series in the entry of that name.

    A series that has failed in every run is known only by its step records.
    """
    from pipeline.steps.records import all_records
    from pipeline.warehouse.series_status import SeriesStatus, read_statuses

    entry_of = {
        record.series: record.entry for record in all_records(working) if record.step == "readings"
    }
    known = {series: SeriesStatus(series, entry) for series, entry in entry_of.items()}
    for series, status in read_statuses(working).items():
        entry = status.entry if status.fingerprint else entry_of.get(series, series)
        known[series] = status._replace(entry=entry)
    if name in known:
        return [known[name]]
    if in_entry := [status for status in known.values() if status.entry == name]:
        return in_entry
    raise PipelineError(f"There is no series {name!r}. This home has {some(known, 30)}.")
