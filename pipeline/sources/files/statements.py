"""Collects all that a file says about a column's unit, wherever it says it."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from pipeline import units
from pipeline.errors import PipelineError, some
from pipeline.notes import Note, assumption
from pipeline.sources.files.joining import Column
from pipeline.sources.files.numbers import is_missing
from pipeline.sources.files.table import Preamble, Table
from pipeline.units import Stated

_UNIT = r"units?|unidad(e|es)?|uom|units?[ _]?(of[ _])?(measure|name|code)"
_MULTIPLIER = (
    r"(unit[ _]?)?mult(iplier)?|scal(e|ar|ing)([ _]?factor)?|factor|power[ _]?code|exponent"
)
_NO_MULTIPLE = re.compile(r"0|units?|ones|none", re.IGNORECASE)
_FRACTION = re.compile(r"fraction|fra[cç][aã]o|fracci[oó]n|proportion", re.IGNORECASE)
#: A column of units that holds one of these, or a code such as PT_LF, may still be of shares.
_MAY_BE_SHARE = re.compile(
    r"(?i:frac|propor|ratio|share|rate|tax?a|tasa|andel|anteil|dimensionless|unitless|decimal)"
    r"|^(1|0 ?- ?1|[A-Z0-9_]+)$"
)
_INTRODUCED = re.compile(r"\b(?:in|em|en|units?:) ([^,;()]+)|\(([^()]+)\)", re.IGNORECASE)


class Statement(NamedTuple):
    """What a file says about a column's unit."""

    unit: str | None = None
    #: Each text that may bear on the unit and was not understood, with its place.
    unread: tuple[str, ...] = ()
    #: A text that shows the numbers to be amounts, and so no share, though it names no known unit.
    amounts_in: str = ""

    @classmethod
    def of_files(cls, each: Sequence["Statement"]) -> "Statement":
        if len(named := sorted({said.unit for said in each if said.unit})) > 1:
            raise PipelineError(f"Its files differ in unit: {some(named)}. Convert them to one.")
        unread = dict.fromkeys(text for said in each for text in said.unread)
        amounts_in = "" if named else max((said.amounts_in for said in each), default="")
        return cls(next(iter(named), None), tuple(unread), amounts_in)

    def assumptions(self, heading: str, taken_as: str, advice: str) -> list[Note]:
        if not self.unread:
            return []
        text = (
            f"The values in {heading!r} are taken as {taken_as}, though this was not understood: "
            f"{some(self.unread)}. {advice}"
        )
        return [assumption("unit", text)]


def statement_on(
    column: Column, mark: str, owners: str, is_flow: bool = False, chosen_by: Sequence[str] = ()
) -> Statement:
    """Read the text after the numbers, the heading, the columns of units and the title.

    Args:
        mark: The text after the numbers.
        owners: A pattern for the OWNER of a column named "OWNER unit".
        chosen_by: The values of --where, which may name the quantity and its unit.
    """
    table, heading = column.sheet.table, column.heading
    owners = f"{re.escape(heading)}|{owners}"
    in_heading = units.stated_in(heading, is_flow)
    if not is_flow and not in_heading.unit and _FRACTION.search(heading):
        in_heading = in_heading._replace(unit="fraction")
    said = [("after the numbers", _marked(mark))] if mark else []
    said += [("in the heading", in_heading)]
    said += [("in --where", units.stated_in(text, is_flow)) for text in chosen_by]
    in_columns = in_unit_columns(table, owners)
    said += [(f"in {name!r}", _in_cell(text, is_flow)) for name, text in in_columns.items()]
    unit = next((stated.unit for _, stated in said if stated.unit), None)
    unread = [
        f"{text!r} {place}" for place, stated in said if (text := _against(stated, unit, place))
    ]
    unread += _multipliers(table, owners) + _in_title(column.sheet.notes, unit)
    amounts = [text for text in in_columns.values() if not _MAY_BE_SHARE.search(text)]
    amounts += [stated.unread for _, stated in said if stated.is_multiple]
    return Statement(unit, tuple(unread), "" if unit else next(iter(amounts), ""))


def with_file_name(statement: Statement, name: str) -> Statement:
    """Take the unit from the file's name, if nothing inside the file gives one."""
    if statement.unit or not (stated := units.stated_in_file(name)).unit:
        return statement
    unread = [f"{stated.unread!r} in the file's name"] if stated.unread else []
    return Statement(stated.unit, (*statement.unread, *unread))


def _marked(mark: str) -> Stated:
    return Stated("percent" if mark == "%" else units.known(mark) or mark)


def _in_cell(text: str, is_flow: bool) -> Stated:
    return Stated() if _FRACTION.search(text) else units.stated_in(f"({text})", is_flow)


def _against(stated: Stated, unit: str | None, place: str) -> str:
    """Return what one statement has that the chosen `unit` does not account for."""
    if stated.unit == unit or stated.is_multiple or place == "in the heading":
        is_description = place == "in --where" and not (unit or stated.is_multiple)
        return "" if is_description else stated.unread
    # A unit of another kind belongs to another column.
    is_rival = bool(units.known(stated.unit or "") and units.known(unit or ""))
    return str(stated.unit) if is_rival else ""


def _columns_named(table: Table, owners: str, what: str) -> list[int]:
    """Find the columns "OWNER what". In JSON, the names of outer objects come first."""
    pattern = re.compile(rf"([\w.]+\.)?({owners})[ _.]?({what})", re.IGNORECASE)
    return [column for column, name in enumerate(table.names) if pattern.fullmatch(name)]


def in_unit_columns(table: Table, owners: str) -> dict[str, str]:
    """Return the name and the content of each column of units whose owner matches `owners`."""
    found = {}
    for column in _columns_named(table, owners, _UNIT):
        texts = sorted(text for text in set(table.cells(column)) if not is_missing(text))
        held = {_in_cell(text, is_flow=True): text for text in texts}
        if len(held) > 1 and any(stated.unit or stated.is_multiple for stated in held):
            raise PipelineError(
                f"{table.names[column]!r} gives several units for one series: "
                f"{some(held.values())}. Convert the values to one, or choose rows with --where."
            )
        if len(held) == 1:
            found[table.names[column]] = texts[0]
    return found


def _multipliers(table: Table, owners: str) -> list[str]:
    """Name what a column such as UNIT_MULT holds. It may be a factor or a power of ten."""
    found = []
    for column in _columns_named(table, owners, _MULTIPLIER):
        name = table.names[column]
        neutral = "1" if re.search("factor|multiplier", name, re.IGNORECASE) else ""
        texts = sorted(set(table.cells(column)) - {"", neutral})
        found += [f"{text!r} in {name!r}" for text in texts if not _NO_MULTIPLE.fullmatch(text)][:1]
    return found


def _in_title(notes: Sequence[Note], unit: str | None) -> list[str]:
    """Name what the lines above the table say, if that is a multiplier or another volume."""
    if unit in units.SHARES:
        return []
    lines = (line for note in notes if isinstance(note, Preamble) for line in note.lines)
    found = []
    for phrase in (max(groups) for line in lines for groups in _INTRODUCED.findall(line)):
        stated = units.stated_in(f"({phrase})", asks_pint=False)
        # A phrase with an amount, as in "capacity 982 hm3", is about something else.
        is_other_volume = units.is_volume(stated.unit) and not (stated.unread or unit)
        if is_other_volume or (stated.is_multiple and not stated.unit):
            found.append(f"{phrase.strip()!r} above the table")
    return found
