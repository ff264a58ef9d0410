"""Messages for the user, each with a kind that says how serious it is."""

from collections.abc import Iterable
from typing import Literal, Self

#: An assumption names the option that would settle it, and a repair says what was rebuilt. A
#: problem stops a series, but only after its whole source has been read, so that all its problems
#: are reported together.
Kind = Literal["information", "warning", "assumption", "repair", "problem"]


class Note(str):
    """A message with a kind. A plain string among notes counts as information."""

    kind: Kind
    #: What an assumption is about, such as "unit" or "column".
    topic: str

    def __new__(cls, text: str, kind: Kind = "information", topic: str = "") -> Self:
        note = super().__new__(cls, text)
        note.kind, note.topic = kind, topic
        return note


def warning(text: str) -> Note:
    return Note(text, "warning")


def assumption(topic: str, text: str) -> Note:
    return Note(text, "assumption", topic)


def problem(text: str) -> Note:
    return Note(text, "problem")


def as_note(text: str) -> Note:
    return text if isinstance(text, Note) else Note(text)


def of_kind(kind: Kind, notes: Iterable[str]) -> list[Note]:
    return [note for note in map(as_note, notes) if note.kind == kind]


def labelled(text: str) -> str:
    """Return the note as a terminal shows it."""
    return f"warning: {text}" if as_note(text).kind in ("warning", "assumption") else text
