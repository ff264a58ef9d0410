"""Finding the column of years, and reading years that do not start in January."""

import re

from pipeline.errors import PipelineError
from pipeline.notes import Note
from pipeline.settings import SeriesSettings
from pipeline.sources.files.table import YEAR, Table, carried

_NAMED = re.compile(
    r"(?<![a-z])(year|yr|yyyy|wy|ano|año|anio)(?![a-z])|^(ปี|年|年度)$", re.IGNORECASE
)
_WATER_YEAR = re.compile(r"water[ _]?y(ea)?r|(?<![a-z])wy(?![a-z])", re.IGNORECASE)


def is_named_year(heading: str) -> bool:
    return len(heading) < 30 and _NAMED.search(heading) is not None


def year_column(table: Table, series: SeriesSettings, among: list[int]) -> int | None:
    def holds_years(column: int) -> bool:
        cells = [text for text in table.sample(column) or table.cells(column) if text]
        return sum(bool(YEAR.fullmatch(text)) for text in cells) > 0.7 * len(cells)

    found = list(filter(holds_years, among))
    chosen = [number for number in found if number in table.find(series.date_column or "")]
    named = [number for number in found if is_named_year(table.names[number])]
    calendar = [number for number in named if not _WATER_YEAR.search(table.names[number])]
    # Other numbers can look like years. But a station's number never changes, and a volume changes
    # in every row.
    changing = [number for number in found if len(set(table.cells(number)) - {""}) > 1]
    slowest = sorted(changing or found, key=lambda number: len(set(table.sample(number))))
    return next(iter(chosen or calendar or named or slowest), None)


def carried_down(cells: list[str], what: str, notes: list[Note]) -> list[str]:
    """Fill empty cells from above, as for a value that is given once or in merged cells."""
    filled = carried(cells)
    if filled != cells:
        notes.append(Note(f"Carried each {what} down to the rows beneath it."))
    return filled


def year_shifts(first_month: int, heading: str, series: SeriesSettings) -> tuple[int, int]:
    """Return what to add to the year from `first_month` on, and in the months before it."""
    meaning = series.year_is or ("ending" if _WATER_YEAR.search(heading) else None)
    if first_month == 1 or meaning == "calendar":
        return 0, 0
    if meaning is None:
        raise PipelineError(
            f"Its years begin in month {first_month}, as water years do. Say what a year's number "
            "means: --year-is ending (the year in which it ends), starting, or calendar."
        )
    return (-1, 0) if meaning == "ending" else (0, 1)
