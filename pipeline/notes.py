"""Messages for the user, each with a kind that says how serious it is."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

#: An assumption names the option that would settle it, and a repair says what was rebuilt. A
#: problem stops a series, but only after its whole source has been read, so that all its problems
#: are reported together.
Kind = Literal["information", "warning", "assumption", "repair", "problem"]


@dataclass(frozen=True)
class Note:
    text: str
    kind: Kind = "information"
    #: What an assumption is about, such as "unit" or "column".
    topic: str = ""

    def __str__(self) -> str:
        """The note as a terminal shows it."""
        return f"warning: {self.text}" if self.kind in ("warning", "assumption") else self.text


def warning(text: str) -> Note:
    return Note(text, "warning")


def assumption(topic: str, text: str) -> Note:
    return Note(text, "assumption", topic)


def problem(text: str) -> Note:
    return Note(text, "problem")


def of_kind(kind: Kind, notes: Iterable[Note]) -> list[Note]:
    return [note for note in notes if note.kind == kind]


def texts(notes: Iterable[Note]) -> list[str]:
    return [note.text for note in notes]
