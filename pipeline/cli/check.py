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
from pipeline.notes import labelled
from pipeline.spreadsheets import as_text

if TYPE_CHECKING:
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
    from pipeline.settings import load_settings
    from pipeline.sources import read_series, series_in

    if not file and plot and plot.is_file() and plot.suffix.lower() != ".png":
        file, plot = (plot,), Path.cwd() / f"{plot.stem}.png"  # `check --plot data.csv`
    if not file:
        raise click.UsageError("Missing argument 'FILE'.")
    if plot and plot.suffix.lower() != ".png":
        raise click.UsageError("--plot writes a PNG file, so its name must end in .png.")
    entry = load_settings(config).with_input(file, options.given(reading))
    many: dict[str, Readings] = {} if entry.is_many else {entry.name: read_series(entry)}
    errors = {}
    for series, read in series_in(entry) if entry.is_many else ():
        try:
            many[series.name] = read()
        except PipelineError as error:
            errors[series.name] = str(error)
    _print_series(many, named=entry.is_many)
    if plot:
        _draw(many, plot)
    errors |= _check(many, entry.is_many, entry.expectations)
    if errors and not entry.is_many:
        raise PipelineError(f"{entry.input_names} {errors[entry.name]}")
    for name, message in errors.items():
        say(f"{name}: error: {message}")
    if errors:
        raise PipelineError(
            f"{len(errors)} of {len(many | errors)} series failed: {some(errors, 50)}."
        )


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


def _check(many: dict[str, Readings], named: bool, suite: Path | None) -> dict[str, str]:
    """Say what is well or worth a warning, and return what is wrong."""
    from pipeline.sources.readings import Flows
    from pipeline.validation.checkpoint import Subject
    from pipeline.validation.flows import check_flows, verdict
    from pipeline.validation.observations import (
        at_bounds,
        check_readings,
        nothing_assumed,
        plausibility,
    )
    from pipeline.validation.user_suite import check_user_suite

    flowing = {name: one for name, one in many.items() if isinstance(one.flows, Flows)}
    flow_problems, checked = check_flows(flowing).problems, check_readings(many).problems
    errors = {}
    for name, readings in many.items():
        problems, broken_rules = checked[name], []
        if suite and len(readings.months):
            rules = check_user_suite(suite, readings, Subject("rules"))
            problems |= {"rules": " ".join(rules.errors)} if rules.errors else {}
            broken_rules = rules.warnings
        prefix, months = f"{name}: " if named else "", readings.months.index
        if problems:
            causes = " ".join([*problems.values(), *readings.assumptions])
            errors[name] = f"cannot be forecast as it is. {causes}"
            continue
        flows = verdict(readings.flows, flow_problems.get(name, {}), asked_for=True)
        warnings = broken_rules + [
            f.message
            for f in (nothing_assumed(readings), plausibility(readings), flows)
            if not f.passed and not f.severe
        ]
        for line in (*at_bounds(readings), *(f"warning: {text}" for text in warnings)):
            say(prefix + line)
        if flows.severe:
            errors[name] = f"can be forecast, but its inflow cannot be used. {flows.message}"
        else:
            ending = (
                "It can be forecast, but see the warning." if warnings else "Every check passed."
            )
            say(f"{prefix}{len(months)} months, {months[0]} to {months[-1]}. {ending}")
    return errors
