"""`betaarma check`"""

from __future__ import annotations

import csv
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pipeline.cli import options
from pipeline.cli.terminal import say
from pipeline.errors import PipelineError, some
from pipeline.home import Home, write_file
from pipeline.notes import labelled, of_kind
from pipeline.spreadsheets import as_text

if TYPE_CHECKING:
    from pipeline.inspection import Inspection
    from pipeline.sources.readings import Readings

_MOST_DRAWN = 12


@click.command()
@click.argument("file", type=options.LOCATION, nargs=-1)
@click.option(
    "--plot", type=options.FILE, metavar="FILE", help="Draw what was read, as a PNG file."
)
@options.series
@options.config
@options.home
def check(
    file: tuple[Path | str, ...], plot: Path | None, config: Path | None, home: Home, **reading: Any
) -> None:
    """Print the monthly series in FILE as it is read, and check it.

    FILE may be several files, a pattern, an archive or a URL.

    The series goes to standard output as CSV, and what was detected to standard error.
    """
    from pipeline.inspection import inspect
    from pipeline.settings import load_settings
    from pipeline.settings.output_guard import refuse_harmful_write

    if not file and plot and plot.is_file() and plot.suffix.lower() != ".png":
        file, plot = (plot,), Path.cwd() / f"{plot.stem}.png"  # `check --plot data.csv`
    if not file:
        raise click.UsageError("Missing argument 'FILE'.")
    if plot and plot.suffix.lower() != ".png":
        raise click.UsageError("--plot writes a PNG file, so its name must end in .png.")
    entry = load_settings(config).with_input(file, options.given(reading))
    if plot:
        refuse_harmful_write(plot, home, "--plot", (".png",), [entry])
    found = inspect(entry)
    many = {name: one.readings for name, one in found.items() if one.readings and one.is_read}
    if many:
        _print_series(many, named=entry.is_many)
    if plot:
        _draw(many, plot)
    errors = {
        name: error
        for name, one in found.items()
        if (error := _verdict(one, f"{name}: " if entry.is_many else ""))
    }
    if errors and not entry.is_many:
        is_open = found[entry.name].readings is not None
        raise PipelineError(
            f"{entry.input_names} {errors[entry.name]}" if is_open else errors[entry.name]
        )
    for name, message in errors.items():
        say(f"{name}: error: {message}")
    if errors:
        raise PipelineError(f"{len(errors)} of {len(found)} series failed: {some(errors, 50)}.")


def _print_series(many: dict[str, Readings], named: bool) -> None:
    shared = set.intersection(*(set(one.notes) for one in many.values())) if many else set()
    said = set()
    for name, readings in many.items():
        for note in (
            note for note in readings.notes if note not in said and note not in readings.assumptions
        ):
            say(note if note in shared else f"{name}: {labelled(note)}")
        said = shared
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["series"] * named + ["month", "value"])
    for name, readings in many.items():
        rows = (
            [as_text(name)] * named + [month, f"{value:.12g}"]
            for month, value in readings.months["value"].items()
        )
        writer.writerows(rows)


def _draw(many: dict[str, Readings], plot: Path) -> None:
    from pipeline.report.plots import as_read

    if drawn := dict([item for item in many.items() if len(item[1].months)][:_MOST_DRAWN]):
        write_file(plot, as_read(drawn))
        say(f"Plot: {plot}" + (f", of {len(drawn)} series" if len(drawn) < len(many) else ""))


def _verdict(found: Inspection, prefix: str) -> str | None:
    """Say what is well or worth a warning, and return what is wrong."""
    from pipeline.validation.observations import at_bounds

    if not found.readings:
        return " ".join(found.problems)
    if found.problems:
        causes = [*found.problems, *found.flow_problems, *found.warnings]
        return "cannot be forecast as it is." + "".join(f"\n- {cause}" for cause in causes)
    for line in (*at_bounds(found.readings), *(f"warning: {text}" for text in found.warnings)):
        say(prefix + line)
    if found.flow_problems:
        return f"can be forecast, but its inflow cannot be used. {' '.join(found.flow_problems)}"
    months = found.readings.months.index
    has_warned = found.warnings or of_kind("warning", found.readings.notes)
    ending = "It can be forecast, but see the warning." if has_warned else "Every check passed."
    say(f"{prefix}{len(months)} months, {months[0]} to {months[-1]}. {ending}")
    return None
