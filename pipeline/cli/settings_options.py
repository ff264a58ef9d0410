"""The options that are also keys of the settings, where each is declared by `flag`."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

import click

from pipeline.cli.options import FILE, LOCATION
from pipeline.settings import ReadOptions
from pipeline.settings.flags import Flag
from pipeline.settings.section import Section

Command = Callable[..., None]


def from_settings(section: type[Section]) -> Callable[[Command], Command]:
    """Add an option for each key of that part of the settings which is a flag."""

    def decorate(command: Command) -> Command:
        for key, field in reversed(section.model_fields.items()):
            for flag in (mark for mark in field.metadata if isinstance(mark, Flag)):
                command = click.option(
                    "--header" if key == "headers" else f"--{key.replace('_', '-')}",
                    key,
                    help=flag.help,
                    metavar=flag.metavar,
                    multiple=flag.repeats,
                    **_parsing(field.annotation, flag.metavar or ""),
                )(command)
        return command

    return decorate


def _parsing(annotation: Any, metavar: str) -> dict[str, Any]:
    """Say how click reads a key's value. What it leaves as text, the settings parse and check."""
    allowed = [each for each in _types_in(annotation) if each is not type(None)]
    types = set(allowed)
    if types == {bool}:
        return {"is_flag": True, "default": None}
    if types in ({int}, {float}):
        return {"type": types.pop()}
    if Path in types:
        return {"type": LOCATION if str in types else FILE}
    if not any(isinstance(each, type) for each in types):
        return {"type": click.Choice(list(map(str, allowed)))}
    # The metavar of an option that takes a pair names both values, as "LOW HIGH" does.
    return {"nargs": len(metavar.split())} if types == {tuple} else {}


def _types_in(annotation: Any) -> Iterator[Any]:
    """Yield the plain types, or the literal values, that an annotation allows."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is None:
        yield annotation
    elif origin in (tuple, dict):
        yield origin
    else:
        for part in parts[:1] if origin is Annotated else parts:
            yield from _types_in(part)


def series(command: Command) -> Command:
    """Add the options that say how to read a file. Each is also a key in the settings."""
    name = click.option("--name", help="The series' name. [default: the file's]")
    return name(from_settings(ReadOptions)(command))


def series_options() -> list[click.Option]:
    """Return those options. An option's name is its settings key, and its help describes it."""
    command = click.command()(series(lambda: None))
    return [option for option in command.params if isinstance(option, click.Option)]
