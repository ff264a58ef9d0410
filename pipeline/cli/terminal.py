"""Tables and progress, for a terminal or a log file."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from itertools import zip_longest

import click

from pipeline.notes import Note
from pipeline.progress import WHOLE_JOB, watcher

_SECONDS_BETWEEN_LINES = 20


def say(message: str | Note) -> None:
    """Print a message on standard error, which leaves standard output to the results."""
    click.echo(str(message), err=True)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table with aligned columns. No cell is cut or wrapped, however wide it is."""
    cells = [list(headings), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip_longest(*cells, fillvalue="")]
    cells.insert(1, ["-" * width for width in widths])
    for first, *rest in cells:
        aligned = (cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True))
        click.echo("  ".join([first.ljust(widths[0]), *aligned]).rstrip())


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show progress as bars on a terminal, or in a log as a line now and then."""
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
    )
    console = Console(stderr=True)
    bars = progress.Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    )
    tasks: dict[str, progress.TaskID] = {}
    last_line = time.monotonic()

    def watch(task: str, done: int, total: int) -> None:
        nonlocal last_line
        if task not in tasks:
            tasks[task] = bars.add_task(task, total=total)
        bars.update(tasks[task], completed=done)
        is_due = time.monotonic() - last_line > _SECONDS_BETWEEN_LINES
        if bars.disable and task != WHOLE_JOB and total > 1 and is_due:
            say(f"{task} {done}/{total}")
            last_line = time.monotonic()

    token = watcher.set(watch)
    try:
        with bars if console.is_terminal else nullcontext():
            yield
    finally:
        watcher.reset(token)
