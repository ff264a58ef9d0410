"""Tables and progress, for a terminal or a log file."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from itertools import zip_longest

import click

from pipeline.notes import Note
from pipeline.progress import WHOLE_JOB, watcher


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
    """Show progress as bars on a terminal, or in a log as a line at each quarter of a task."""
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
    )
    console = Console(stderr=True)
    bars = progress.Progress(*columns, console=console, disable=not console.is_terminal)
    tasks: dict[str, progress.TaskID] = {}

    def watch(task: str, done: int, total: int) -> None:
        is_new = task not in tasks
        if is_new:
            tasks[task] = bars.add_task(task, total=total)
        bars.update(tasks[task], completed=done)
        is_new_quarter = 4 * done // total > 4 * (done - 1) // total
        if bars.disable and task != WHOLE_JOB and (is_new or is_new_quarter):
            say(f"{task} {done}/{total}")

    token = watcher.set(watch)
    try:
        with bars if console.is_terminal else nullcontext():
            yield
    finally:
        watcher.reset(token)
