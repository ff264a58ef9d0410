"""`betaarma retire`"""

import click

from pipeline import clock
from pipeline.cli import options
from pipeline.cli.terminal import say
from pipeline.errors import PipelineError, some
from pipeline.home import Home


@click.command()
@click.argument("series")
@click.option("--undo", is_flag=True, help="Bring it back.")
@options.home
def retire(series: str, undo: bool, home: Home) -> None:
    """Take SERIES out of runs, the latest_* views, the index, status and alerts.

    Its rows are kept. The name of a file of many retires all its series.
    """
    from pipeline.monitoring.journal import Journal
    from pipeline.report.index import update_index
    from pipeline.report.summary import read_summaries
    from pipeline.settings import catalog
    from pipeline.warehouse import database
    from pipeline.warehouse.export import export
    from pipeline.warehouse.marks import publish_statuses
    from pipeline.warehouse.opening import open_storage
    from pipeline.warehouse.series_status import SeriesStatus, read_statuses

    database.require(home.warehouse)
    with home.turn(say), open_storage(home) as storage:
        settings, journal = catalog.Catalog.of(home).settings(), Journal.of(home)
        entry_of = {
            name: entry for entry, record in journal.entries.items() for name in record.series
        }
        known = {name: SeriesStatus(name, entry) for name, entry in entry_of.items()}
        known |= {
            name: status if status.fingerprint else status._replace(entry=entry_of.get(name, name))
            for name, status in read_statuses(storage.working).items()
        }
        chosen = (
            [known[series]] if series in known else [s for s in known.values() if s.entry == series]
        )
        if not chosen:
            raise PipelineError(f"There is no series {series!r}. This home has {some(known, 30)}.")
        is_scheduled = chosen[0].entry in (entry.name for entry in settings.series)
        if not undo and not is_scheduled and chosen[0].entry == series:
            # A later run that names it asks for it back.
            chosen = [status._replace(in_settings=False) for status in chosen]
            catalog.forget(home, series)
        publish_statuses(storage, [status._replace(retired=not undo) for status in chosen])
        export(home, settings.export)
        names = [status.series for status in chosen]
        for note in storage.notes:
            say(note)
        for name in () if undo else names:
            journal.forget(name)
        journal.save(home)
        errors = journal.errors(entry.name for entry in settings.series)
        update_index(
            home,
            settings.language,
            read_summaries(home),
            errors,
            clock.today(),
            journal.unpublished(journal.entries),
        )
    click.echo(f"{'Brought back' if undo else 'Retired'}: {some(names)}. The rows are all kept.")
