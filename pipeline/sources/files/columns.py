"""Picks the date and value columns, where only one choice makes sense."""

import re
import shlex
from collections.abc import Callable, Collection
from itertools import pairwise

from pipeline import units
from pipeline.errors import PipelineError, some
from pipeline.notes import Note, assumption
from pipeline.settings import SeriesSettings
from pipeline.sources.files.dates import is_date
from pipeline.sources.files.numbers import is_missing, split_number, to_float
from pipeline.sources.files.table import Table, folded
from pipeline.sources.files.workbooks import UNCALCULATED

_UNIT_IN_NAME = re.compile(r"[(\[](.+)[)\]]|[_ ](mm|m|hm3|hm³|m3s)$", re.IGNORECASE)
_CALENDAR_NAMES = {"year", "month", "day", "ano", "año", "mes", "mês", "dia", "día"}
_WIDEST_PERCENT = 200
_MOST_CODES = 6
_STORAGE = re.compile(r"stor|vol|armaz|almac|embals|content|conserv|full|fill", re.IGNORECASE)
_OTHER_QUANTITY = re.compile(
    r"rain|precip|chuva|lluvia|pluvi|evap|flow|vaz[aã]o|caudal|afluen|release|discharge|spill|"
    r"withdraw|temp|wind|snow",
    re.IGNORECASE,
)
#: A percentage so named may compare the storage with something, instead of giving it.
_COMPARISON = re.compile(
    r"normal|average|avg|mean|median|m[eé]di[ao]|hist|mlt|last|prior|previous|anterior|change|"
    r"varia|anomal|empty",
    re.IGNORECASE,
)
_SERIES_NAME = re.compile(
    r"(dam|reservoir|lake|station|site|system|series|variable|parameter|reservat[oó]rio|sistema|"
    r"usina|embalse)([ _]?(name|id))?|name|nome|nombre",
    re.IGNORECASE,
)


def date_column(table: Table) -> int:
    candidates = _mostly(table, is_date)
    distinct = {tuple(table.sample(column)): column for column in reversed(candidates)}
    varying = sorted(column for cells, column in distinct.items() if len(set(cells)) > 1)
    return _only(table, varying or candidates, "dates", "--date-column")


def has_dates(table: Table, series: SeriesSettings) -> bool:
    """A date that never changes, such as that of the download, does not count."""
    named = table.find(series.date_column or "")
    return any(
        column in named if named else len(set(table.sample(column))) > 1
        for column in _mostly(table, is_date)
    )


def number_columns(table: Table, taken: Collection[int]) -> list[int]:
    return [column for column in _mostly(table, _is_number) if column not in taken]


def _is_number(text: str) -> bool:
    return text == UNCALCULATED or split_number(text) is not None


def value_column(
    table: Table, taken: Collection[int], bounds: tuple[float, float], notes: list[str]
) -> int:
    """By what the headings say. Lying within `bounds` is weaker evidence, and so an assumption."""
    low, high = bounds
    candidates, names = number_columns(table, taken), table.names
    written = {c: [n for n in map(split_number, table.sample(c)) if n] for c in candidates}
    values = {c: [to_float(number.digits) for number in written[c]] for c in candidates}

    def unit(column: int) -> str:
        if (stated := units.named_in(names[column])) == "percent":
            return "%"
        named = _UNIT_IN_NAME.search(names[column])
        marked = written[column][0].unit if written[column] else ""
        return marked or stated or (named[0] if named else "")

    def measures(column: int) -> bool:
        steps = {later - earlier for earlier, later in pairwise(values[column])}
        counts = len(steps) <= 1 and all(value.is_integer() for value in values[column])
        changes = steps != {0} and not counts and names[column].lower() not in _CALENDAR_NAMES
        return changes or not written[column]

    def in_range(column: int) -> bool:
        inside = sum(low <= value <= high for value in values[column])
        unread = high > 1000 or not written[column]  # 1,234 is not yet understood
        return unread or inside > len(values[column]) / 2

    def narrowed(columns: list[int], rule: Callable[[int], object]) -> list[int]:
        return list(filter(rule, columns)) or columns

    def holds_codes(column: int) -> bool:
        distinct = set(values[column])
        is_few = 1 < len(distinct) <= _MOST_CODES and len(values[column]) > 4 * _MOST_CODES
        return is_few and all(map(float.is_integer, distinct)) and not unit(column)

    measured = narrowed(candidates, measures)
    # Beside codes, only a column that fits the bounds is taken without asking.
    if any(map(holds_codes, measured)):
        others = [column for column in measured if not holds_codes(column)]
        if not any(map(in_range, others)):
            codes = some(repr(names[column]) for column in measured if holds_codes(column))
            raise PipelineError(
                f"{codes} holds only a few whole numbers, like codes, and no other column fits the "
                f"bounds. Choose the values with --value-column: "
                f"{some(repr(names[c]) for c in measured)}."
            )
        measured = others
    named = narrowed(measured, lambda column: not _OTHER_QUANTITY.search(names[column]))
    left = narrowed(named, in_range)
    is_share = high <= _WIDEST_PERCENT
    if is_share and "%" in map(unit, left):
        left = [column for column in left if unit(column) in ("%", "")]
    stored = [column for column in named if _STORAGE.search(names[column])]
    is_stated = len(left) == 1 and is_share and unit(left[0]) == "%"
    is_stated = is_stated and not _COMPARISON.search(names[left[0]])
    # Columns with no unit that are named as storage, or that would fit as well.
    rivals = [c for c in measured if not unit(c) and (c in stored or in_range(c)) and c not in left]
    if len(left) != 1 or (rivals and left[0] not in stored and not is_stated):
        _only(table, measured if len(measured) > 1 else [], "values", "--value-column")
    [chosen] = left
    if (len(measured) > 1 and not is_stated) or _OTHER_QUANTITY.search(names[chosen]):
        rest = some(repr(names[column]) for column in measured if column != chosen)
        text = (
            f"The series is taken to be {names[chosen]!r}{f', and not {rest}' if rest else ''}. "
            f"To confirm, pass --value-column {shlex.quote(names[chosen])}."
        )
        notes.append(assumption("column", text))
    return chosen


def mixed_series(table: Table) -> list[Note]:
    """Names that take turns are several series. One that follows another may be a new name."""
    for column, heading in enumerate(table.names):
        if _SERIES_NAME.fullmatch(heading) and len(held := set(table.cells(column)) - {""}) > 1:
            plain = {text: folded(text) for text in held}
            names = [plain[text] for text in table.cells(column) if text]
            if sum(one != other for one, other in pairwise(names)) > 2 * len(held):
                text = (
                    f"The rows of {some(sorted(held), 4)} are taken as one series. Choose one with "
                    f"--where, or take each with --series-column {shlex.quote(heading)}."
                )
                return [assumption("rows", text)]
    return []


def _mostly(table: Table, accepts: Callable[[str], object]) -> list[int]:
    columns = []
    for column in range(len(table.headings)):
        cells = [text for text in table.sample(column) if not is_missing(text)]
        if sum(bool(accepts(text)) for text in cells) > len(cells) / 2:
            columns.append(column)
    return columns


def _only(table: Table, candidates: list[int], content: str, option: str) -> int:
    if len(candidates) == 1:
        return candidates[0]
    headings = table.names
    names = some((repr(headings[c]) for c in candidates or range(len(headings))), 30)
    problem = "Several columns could hold" if candidates else "No column seems to hold"
    more = " Repeat it for a series of each." if candidates and content == "values" else ""
    raise PipelineError(f"{problem} the {content}: {names}. Choose one with {option}.{more}")
