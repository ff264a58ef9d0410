"""`betaarma init`"""

from __future__ import annotations

import re
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pipeline.cli import options, settings_options
from pipeline.cli.terminal import print_table, say
from pipeline.errors import OutageError, PipelineError, some
from pipeline.home import Home

if TYPE_CHECKING:
    from pipeline.inspection import Inspection
    from pipeline.settings import SeriesSettings

_MOST_COLUMNS, _MOST_SERIES = 30, 8
_INFLOW = re.compile(r"inflow|afluen|vaz[aã]o|aporte|q_?in", re.IGNORECASE)


@click.command()
@click.argument("source", type=options.LOCATION, nargs=-1, required=True)
@click.option(
    "--config", "--output", "file", type=options.FILE, default="settings.toml", metavar="FILE",
    help="The settings file to write. [default: settings.toml]",
)  # fmt: skip
@settings_options.series
@options.home
def init(source: tuple[Path | str, ...], file: Path, home: Home, **reading: Any) -> None:
    """Look at SOURCE, ask what it does not settle, and write a settings file for it.

    Without a terminal nothing is asked, and the open questions are marked in the file.
    """
    from pipeline.cli.settings_file import settings_text
    from pipeline.settings.output_guard import refuse_harmful_write

    if file.exists():
        raise PipelineError(f"{file} exists, and is never overwritten. Name another with --config.")
    given = options.given(reading)
    refuse_harmful_write(file, home, "--config", also=[entry := _entry(source, given)])
    headings = _show_columns(entry)
    found, questions = _settle(source, given, headings)
    _show_series(found)
    file.parent.mkdir(parents=True, exist_ok=True)
    with file.open("x", encoding="utf-8") as output:
        output.write(settings_text(_entry(source, given), given, questions, file))
    run = f"betaarma run --config {shlex.quote(str(file))}"
    if questions:
        click.echo(
            f"\nWrote {file}, with {len(questions)} open question(s) marked in it. Then: {run}"
        )
    else:
        click.echo(f"\nWrote {file}. Next: {run}")


def _entry(source: tuple[Path | str, ...], given: dict[str, Any]) -> SeriesSettings:
    from pipeline.settings import load_settings

    return load_settings().with_input(source, given)


def _settle(
    source: tuple[Path | str, ...], given: dict[str, Any], headings: list[str]
) -> tuple[dict[str, Inspection], list[str]]:
    """Read the source again after each answer, until every question is answered or left open.

    This ends, because each round either leaves a question open or tries a value for the first time.
    """
    from pipeline.cli.questions import ask

    left_open: set[str] = set()
    tried = {
        (key, str(each))
        for key, value in given.items()
        for each in (value if isinstance(value, list | tuple) else [value])
    }
    while True:
        found, questions = _questions(_entry(source, given), headings)
        waiting = [question for question in questions if question not in left_open]
        if too_short := _too_short(found):
            click.echo(f"\n{too_short}")
            return found, [too_short, *(text for text in questions if text not in too_short)]
        if not waiting or not sys.stdin.isatty():
            return found, questions
        answers = dict(given)
        try:
            if ask(waiting[0], answers, tried) and answers != given:
                _entry(source, answers)
                given.update(answers)
            else:
                left_open.add(waiting[0])
        except (PipelineError, ValueError) as error:
            # The answer was not valid, so the loop asks again.
            say(str(error))


def _too_short(found: dict[str, Inspection]) -> str | None:
    """Say so if every series was read, and has too few months for any answer to help."""
    from pipeline.settings import MIN_MONTHS

    read = [each.readings for each in found.values() if each.is_read and each.readings]
    longest = max((len(readings.months) for readings in read), default=0)
    if not read or len(read) < len(found) or longest >= MIN_MONTHS:
        return None
    return (
        f"The file is too short. It has {longest} month(s), and a forecast needs {MIN_MONTHS}. "
        "Add history."
    )


def _questions(
    entry: SeriesSettings, headings: list[str]
) -> tuple[dict[str, Inspection], list[str]]:
    """Read the source. Return what was found, and each problem or assumption as a question."""
    from pipeline.inspection import inspect

    try:
        found = inspect(entry)
    except OutageError:
        raise
    except PipelineError as error:
        return {}, [str(error)]
    questions = [
        text
        for inspection in found.values()
        for text in (*inspection.problems, *inspection.flow_problems, *inspection.warnings)
    ]
    unused = [name for name in headings if _INFLOW.search(name) and name != entry.value_column]
    if unused and not entry.names_inflow:
        questions.append(
            f"An inflow gives the series a projection and what-if answers. If {unused[0]!r} is its "
            f"inflow, pass --inflow-column {shlex.quote(unused[0])}."
        )
    return found, list(dict.fromkeys(questions))


def _show_columns(entry: SeriesSettings) -> list[str]:
    """Print the columns and return their headings. Raise if the source cannot be opened at all."""
    from pipeline.sources.files.download import Access
    from pipeline.sources.files.sheets import open_tables

    try:
        name, table, _ = open_tables(entry.input, entry, Access(), [])[-1]
    except PipelineError as error:
        from pipeline.cli.questions import choices_in

        if isinstance(error, OutageError) or not choices_in(str(error)):
            raise
        return []
    click.echo(f"{name} has {len(table.rows):,} rows, and these columns:\n")
    rows = []
    for column, heading in enumerate(table.names[:_MOST_COLUMNS]):
        values = list(dict.fromkeys(filter(None, table.sample(column))))
        shown = [*values[:3], "…", values[-1]] if len(values) > 4 else values
        rows.append([_printable(heading), ", ".join(map(_printable, shown))])
    print_table(["column", "values"], rows)
    return table.names


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, text))[:30]


def _show_series(found: dict[str, Inspection]) -> None:
    rows = []
    for name, inspection in list(found.items())[:_MOST_SERIES]:
        if (
            inspection.is_read
            and inspection.readings
            and len(values := inspection.readings.months["value"])
        ):
            low, high = inspection.readings.bounds
            latest = some((f"{value:.6g}" for value in values.tail(3)), 3)
            span = f"{values.index[0]} to {values.index[-1]}"
            rows.append(
                [
                    _printable(name),
                    span,
                    inspection.readings.unit,
                    f"{low:g} to {high:g}",
                    f"{values.min():.6g} to {values.max():.6g}",
                    latest,
                ]
            )
    if rows:
        click.echo(f"\nIt will be read as {len(found)} series:\n")
        print_table(["series", "months", "unit", "bounds", "range", "last months"], rows)
