"""Turns what the reader says about a source into questions, and the answers into settings.

Every problem and assumption names the options that would settle it, so those are its choices.
"""

import re
import shlex
from typing import Any, NamedTuple

import click

from pipeline.cli import settings_options

_OPTION = re.compile(
    r"""(as in )?--([a-z][a-z-]*[a-z])((?: (?:(?:'[^']*'|"'")+|(?!--)[^\s,;()]+))?)"""
)
#: After an option, these words belong to the sentence and are no value of it.
_PROSE = re.compile(
    r"and|or|for|to|if|with|asks|alone|such|has|takes|does|interpolate|but|is|as|leaves|[A-Z=]+\.?$"
)
_QUOTED = re.compile(r"""('[^']*'|"'")+""")
_PATH_KEYS = ("inflow_input", "attributes")

#: Each settings key, with a value that it has been given.
Tried = set[tuple[str, str]]


class Choice(NamedTuple):
    option: click.Option
    #: The values that the message suggests for it.
    values: list[str]

    @property
    def key(self) -> str:
        return str(self.option.name)

    def __str__(self) -> str:
        shown = self.values if self.option.multiple else self.values[:1]
        return " ".join([self.option.opts[0], *map(shlex.quote, shown[:4])])


def choices_in(message: str) -> list[Choice]:
    """Return the options that a message names, each with the values that it suggests."""
    known = {option.opts[0][2:]: option for option in settings_options.series_options()}
    found: dict[str, Choice] = {}
    for is_example, name, following in _OPTION.findall(message):
        if option := known.get(name):
            choice, word = found.setdefault(name, Choice(option, [])), following.strip()
            is_prose = _PROSE.fullmatch(word) or option.is_flag or option.nargs > 1
            is_quoted = _QUOTED.fullmatch(word)
            value = shlex.split(word)[0] if is_quoted else word.removesuffix(".") or word
            # An example shows how to write a value, and says nothing of this file's.
            if word and not (is_prose or is_example) and value not in choice.values:
                choice.values.append(value)
    return list(found.values())


def untried(choices: list[Choice], tried: Tried) -> list[Choice]:
    """Leave out each value that was tried, and each option whose suggestions have all been."""
    left = []
    for choice in choices:
        values = [value for value in choice.values if (choice.key, value) not in tried]
        is_spent = (choice.values and not values) or (choice.key, "True") in tried
        if not is_spent:
            left.append(choice._replace(values=values))
    return left


def ask(message: str, given: dict[str, Any], tried: Tried) -> bool:
    """Put the user's answer in `given` and `tried`. Returns False if the question is left open."""
    click.echo(f"\n{message}")
    if not (choices := untried(choices_in(message), tried)):
        return False
    choice = choices[0]
    if len(choices) > 1:
        for number, listed in enumerate(choices, 1):
            click.echo(f"  {number}. {listed}")
        picked = click.prompt(
            "Which settles it? 0 leaves it open", 1, type=click.IntRange(0, len(choices))
        )
        if not picked:
            return False
        choice = choices[picked - 1]
    if choice.option.is_flag:
        return click.confirm(f"Use {choice}?", default=True) and _set(given, tried, choice, True)
    suggested = (
        shlex.join(choice.values) if choice.option.multiple else next(iter(choice.values), "")
    )
    answer = click.prompt(f"{choice.option.opts[0]} (- leaves it open)", suggested or "-").strip()
    if answer == "-":
        return False
    has_several = choice.option.nargs > 1 or (choice.option.multiple and answer == suggested)
    words = shlex.split(answer) if has_several else [answer]
    return _set(given, tried, choice, words if choice.option.multiple or has_several else answer)


def _set(given: dict[str, Any], tried: Tried, choice: Choice, value: Any) -> bool:
    answers = {(choice.key, str(each)) for each in (value if isinstance(value, list) else [value])}
    if answers <= tried:
        click.echo("That has been tried, so the question stays open.")
        return False
    tried |= answers
    if choice.key in _PATH_KEYS:
        value = choice.option.type_cast_value(click.get_current_context(), value)
    if choice.option.multiple and choice.key != "value_column":
        value = [*given.get(choice.key, ()), *value]
    given[choice.key] = value
    return True
