"""Turns what the reader says about a source into questions, and the answers into settings.

Every problem and assumption names the options that would settle it, so those are its choices.
"""

import re
import shlex
from typing import Any, NamedTuple

import click

from pipeline.cli import settings_options

_OPTION = re.compile(r"--([a-z][a-z-]*[a-z])((?: (?:'[^']*'|(?!--)[^\s,;()]+))?)")
#: After an option, these words belong to the sentence and are no value of it.
_PROSE = re.compile(
    r"and|or|for|to|if|with|asks|alone|such|has|takes|does|interpolate|but|is|as|[A-Z=]+\.?$"
)
_PATH_KEYS = ("inflow_input", "attributes")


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
    for name, following in _OPTION.findall(message):
        if option := known.get(name):
            choice, word = found.setdefault(name, Choice(option, [])), following.strip()
            is_prose = _PROSE.fullmatch(word) or option.is_flag or option.nargs > 1
            is_quoted = word.startswith("'") and word.endswith("'")
            value = word[1:-1] if is_quoted else word.removesuffix(".") or word
            if word and not is_prose and value not in choice.values:
                choice.values.append(value)
    return list(found.values())


def ask(message: str, given: dict[str, Any]) -> bool:
    """Put the user's answer in `given`. Returns False if the question is left open."""
    click.echo(f"\n{message}")
    if not (choices := choices_in(message)):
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
        return click.confirm(f"Use {choice}?", default=True) and _set(given, choice, True)
    suggested = (
        shlex.join(choice.values) if choice.option.multiple else next(iter(choice.values), "")
    )
    answer = click.prompt(f"{choice.option.opts[0]} (- leaves it open)", suggested or "-").strip()
    if answer == "-":
        return False
    has_several = choice.option.nargs > 1 or (choice.option.multiple and answer == suggested)
    words = shlex.split(answer) if has_several else [answer]
    return _set(given, choice, words if choice.option.multiple or has_several else answer)


def _set(given: dict[str, Any], choice: Choice, value: Any) -> bool:
    if choice.key in _PATH_KEYS:
        value = choice.option.type_cast_value(click.get_current_context(), value)
    if choice.option.multiple and choice.key != "value_column":
        value = [*given.get(choice.key, ()), *value]
    given[choice.key] = value
    return True
