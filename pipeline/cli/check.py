"""`betaarma check`"""

from __future__ import annotations

import csv
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pipeline.cli import options, settings_options
from pipeline.cli.terminal import say
from pipeline.errors import PipelineError, some
from pipeline.home import Home, write_file
from pipeline.notes import of_kind
from pipeline.spreadsheets import as_text

if TYPE_CHECKING:
    from pipeline.inspection import Inspection
    from pipeline.settings import SeriesSettings
    from pipeline.sources.readings import Readings

_MOST_DRAWN = 12


@click.command()
@click.argument("file", type=options.LOCATION, nargs=-1)
@click.option(
    "--plot", type=options.FILE, metavar="FILE", help="Draw what was read, as a PNG file."
)
@settings_options.series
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
        # In `check --plot data.csv`, the user meant data.csv as the file to check.
        file, plot = (plot,), Path.cwd() / f"{plot.stem}.png"
    if not file:
        raise click.UsageError("Missing argument 'FILE'.")
    if plot and plot.suffix.lower() != ".png":
        raise click.UsageError("--plot writes a PNG file, so its name must end in .png.")
    entry = load_settings(config).with_input(file, options.given(reading))
    if plot:
        refuse_harmful_write(plot, home, "--plot", (".png",), [entry])
    found = inspect(entry)
    many = {
        name: inspection.readings
        for name, inspection in found.items()
        if inspection.readings and inspection.is_read
    }
    if many:
        _print_notes(many)
        _print_series(many, named=entry.is_many)
    if plot:
        _draw(many, plot)
    _report_verdicts(entry, found)


def _report_verdicts(entry: SeriesSettings, found: dict[str, Inspection]) -> None:
    """Say how each series' checks went, and raise an error if any failed."""
    errors = {
        name: error
        for name, inspection in found.items()
        if (error := _verdict(inspection, f"{name}: " if entry.is_many else ""))
    }
    if errors and not entry.is_many:
        was_opened = found[entry.name].readings is not None
        raise PipelineError(
            f"{entry.input_names} {errors[entry.name]}" if was_opened else errors[entry.name]
        )
    for name, message in errors.items():
        say(f"{name}: error: {message}")
    if errors:
        raise PipelineError(f"{len(errors)} of {len(found)} series failed: {some(errors, 50)}.")


def _print_notes(many: dict[str, Readings]) -> None:
    """Say how the file was read. A note that all series share is said once, with no name."""
    shared = set.intersection(*(set(readings.notes) for readings in many.values()))
    already_said = set()
    for name, readings in many.items():
        for note in readings.notes:
            # Assumptions are printed later, as warnings.
            if note not in already_said and note not in readings.assumptions:
                say(note if note in shared else f"{name}: {note}")
        already_said = shared


def _print_series(many: dict[str, Readings], named: bool) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["series", "month", "value"] if named else ["month", "value"])
    for name, readings in many.items():
        for month, value in readings.months["value"].items():
            row = [month, f"{value:.12g}"]
            writer.writerow([as_text(name), *row] if named else row)


def _draw(many: dict[str, Readings], plot: Path) -> None:
    from pipeline.report.plots import as_read

    with_data = [(name, readings) for name, readings in many.items() if len(readings.months)]
    if drawn := dict(with_data[:_MOST_DRAWN]):
        write_file(plot, as_read(drawn))
        say(f"Plot: {plot}" + (f", of {len(drawn)} series" if len(drawn) < len(many) else ""))


def _verdict(found: Inspection, prefix: str) -> str | None:
    """Print a series' warnings, or that it is well. Return what is wrong with it, if anything."""
    from pipeline.validation.observations import at_bounds

    if not found.readings:
        return " ".join(found.problems)
    if found.problems:
        causes = [*found.problems, *found.flow_problems, *found.warnings]
        return "cannot be forecast as it is." + "".join(f"\n- {cause}" for cause in causes)
    for line in (*at_bounds(found.readings), *(f"warning: {text}" for text in found.warnings)):
        say(f"{prefix}{line}")
    if found.flow_problems:
        return f"can be forecast, but its inflow cannot be used. {' '.join(found.flow_problems)}"
    months = found.readings.months.index
    has_warned = found.warnings or of_kind("warning", found.readings.notes)
    ending = "It can be forecast, but see the warning." if has_warned else "Every check passed."
    say(f"{prefix}{len(months)} months, {months[0]} to {months[-1]}. {ending}")
    return None
