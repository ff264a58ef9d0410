"""`betaarma backup` and `betaarma restore`"""

from pathlib import Path

import click

from pipeline.cli import options
from pipeline.cli.terminal import say
from pipeline.home import Home


@click.command()
@click.argument("file", type=options.FILE)
@options.home
def backup(file: Path, home: Home) -> None:
    """Save all that the home needs to go on in FILE, a .tar.gz or .zip archive.

    It waits for a run that is under way, and SQL clients may stay open.
    """
    from pipeline.warehouse.backup import write_backup

    for note in write_backup(home, file, say):
        say(note)
    click.echo(f"Backup: {file}. It holds your settings, with any secrets in them.")


@click.command()
@click.argument("file", type=options.FILE)
@options.home
def restore(file: Path, home: Home) -> None:
    """Unpack the backup FILE into an empty home."""
    from pipeline.warehouse.backup import restore_backup

    for note in restore_backup(home, file):
        say(note)
    click.echo(f"Restored to {home.root}. `betaarma run` goes on from there.")
