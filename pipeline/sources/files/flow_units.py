"""Finds the unit of each of a file's flows. A unit that is assumed gets a warning."""

from collections.abc import Sequence

from pipeline import units
from pipeline.errors import PipelineError
from pipeline.notes import Note, assumption
from pipeline.settings import SeriesSettings
from pipeline.sources.files.joining import Column
from pipeline.sources.files.numbers import split_number
from pipeline.sources.files.scale import text_or_column
from pipeline.sources.files.statements import Statement, statement_on
from pipeline.sources.files.table import folded
from pipeline.sources.flow_screen import Flow
from pipeline.units import SHARES, Capacity

#: This stands for the volume's own unit, per month or per reading.
OWN = "own"


def flow_unit(
    sources: Sequence[Column],
    flow: Flow,
    *,
    owners: str,
    unit: str,
    otherwise: str | None,
    series: SeriesSettings,
    notes: list[Note],
) -> str:
    """Return a flow's unit, or `OWN`.

    Args:
        owners: A pattern for the OWNER of a column named "OWNER unit".
        unit: The volume's unit.
        otherwise: The unit of a flow that states none. Without it, `OWN` is assumed.
    """
    option, heading = f"--{flow}-unit", sources[-1].heading
    if (given := getattr(series, f"{flow}_unit")) is not None:
        text = text_or_column(sources[-1].sheet.table, given, option)
        if found := OWN if _is_own(text, unit) else units.given(text):
            return found
        raise PipelineError(
            f"{option} takes a rate such as m3/s or cfs, a volume such as hm3, or own; "
            f"not {text!r}."
        )
    said = Statement.of_files(
        [statement_on(source, _mark(source), owners, is_flow=True) for source in sources]
    )
    found = OWN if said.unit and _is_own(said.unit, unit) else units.known(said.unit or "")
    if not found and otherwise is None:
        unread = f" This was not understood: {', '.join(said.unread)}." if said.unread else ""
        text = (
            f"Nothing gives the unit of {heading!r}, so it is taken as the volume's own.{unread} "
            f"If that is right, pass {option} own; if not, its unit, as in {option} m3/s."
        )
        notes.append(assumption("inflow unit", text))
        return OWN
    if not found and said.unit:
        said = said._replace(unread=(repr(said.unit), *said.unread))
    found = found or otherwise or OWN
    advice = f"Name the whole unit with {option}, as in {option} m3/s."
    notes += said.assumptions(heading, unit if found == OWN else found, advice)
    return found


def _mark(source: Column) -> str:
    """Return the unit that is written after a column's numbers, if it is one that we know."""
    written = filter(None, map(split_number, source.sheet.table.sample(source.number)[:50]))
    return next(
        (
            cell.unit
            for cell in written
            if cell.unit == "%" or (cell.unit and units.known(cell.unit))
        ),
        "",
    )


def size_in_series(flow: str, unit: str, capacity: Capacity | None, notes: list[Note]) -> float:
    """Return what one unit of a flow adds to the series. For a rate, that is in one day."""
    if flow == OWN:
        return 1.0
    if unit in SHARES and capacity and not capacity.unit:
        usual = units.usual_volume(flow)
        note = f"The capacity has no unit, so it is taken as {usual}. "
        note += f"Give one, as in --capacity '{capacity.amount:.10g} {usual}'."
        notes.append(assumption("inflow unit", note))
    return units.conversion(flow, unit, capacity)


def _is_own(text: str, unit: str) -> bool:
    text = folded(text).removesuffix(" per month").removesuffix("/month")
    is_energy = text.startswith("mw") and unit.lower().startswith("mw")
    return text in (OWN, "volume", "same", folded(unit)) or units.known(text) == unit or is_energy
