"""Writes the commented settings file that `betaarma init` leaves."""

import json
import os
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from pipeline.cli import settings_options
from pipeline.cli.questions import Choice, choices_in
from pipeline.settings import SeriesSettings

_NEXT_STEPS = """
# Operating bands: each one's name, and the value below which it begins.
# thresholds = { Low = "40%", Critical = "20%" }
"""


def settings_text(
    entry: SeriesSettings, keys: Iterable[str], open_questions: Sequence[str], file: Path
) -> str:
    """Return a settings file with the entry's values for `keys`.

    Each open question becomes a comment, followed by the keys that would settle it.
    """
    helps = {
        option.name: (option.help or "").partition(" [")[0]
        for option in settings_options.series_options()
    }
    helps["input"] = "Where the readings are. A path starts at this file's folder."
    lines = [
        "# Settings for betaarma. Every key is described in docs/settings.md.",
        "",
        "[[series]]",
    ]
    for key in dict.fromkeys(["name", "input", *keys]):
        lines += [*_comment(helps[key]), f"{key} = {_toml(getattr(entry, key), file.parent)}"]
    for question in open_questions:
        lines += ["", *_comment(f"OPEN QUESTION: {question}")]
        for choice in choices_in(question):
            lines.append(f"# {choice.key} = {_toml(_example_value(choice), file.parent)}")
    return "\n".join(lines) + "\n" + _NEXT_STEPS


def _example_value(choice: Choice) -> Any:
    if choice.option.is_flag:
        return True
    suggested = choice.values if choice.option.multiple else next(iter(choice.values), "")
    return suggested or ([0, 100] if choice.option.nargs > 1 else "?")


def _comment(text: str) -> list[str]:
    """Wrap text as a comment. Only printable characters are kept, so no text can end it early."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    return [f"# {line}" for line in textwrap.wrap(printable, 98, break_on_hyphens=False)]


def _toml(value: Any, folder: Path) -> str:
    if isinstance(value, Path):
        is_near = value.is_relative_to(folder.parent)
        value = Path(os.path.relpath(value, folder) if is_near else value).as_posix()
    if isinstance(value, dict):
        pairs = (f"{_toml(key, folder)} = {_toml(item, folder)}" for key, item in value.items())
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(_toml(item, folder) for item in value) + "]"
    # JSON's strings, numbers and truth values are also TOML's, apart from one control character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
