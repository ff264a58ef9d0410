"""Picks the date and value columns, where only one choice makes sense."""

import re
import shlex
from collections.abc import Callable, Collection
from dataclasses import dataclass
from itertools import pairwise

from pipeline import units
from pipeline.errors import PipelineError, some
from pipeline.notes import Note, assumption
from pipeline.settings import SeriesSettings
from pipeline.sources.files.dates import is_date
from pipeline.sources.files.flags import looks_like_flags
from pipeline.sources.files.numbers import is_missing, split_number, to_float
from pipeline.sources.files.table import Table, folded
from pipeline.sources.files.workbooks import UNCALCULATED

_UNIT_IN_NAME = re.compile(r"[(\[](.+)[)\]]|[_ ](mm|m|hm3|hm³|m3s)$", re.IGNORECASE)
_CALENDAR_NAMES = {
    "time",
    "year",
    "month",
    "day",
    "ano",
    "año",
    "mes",
    "mês",
    "dia",
    "día",
    "hour",
    "hora",
}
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
    found = varying or candidates
    if len(found) != 1:
        raise _cannot_choose(table, found, "dates", "--date-column")
    return found[0]


def has_dates(table: Table, series: SeriesSettings) -> bool:
    """Say whether a column holds dates that change, unlike the date of a download."""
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
    table: Table, taken: Collection[int], bounds: tuple[float, float], notes: list[Note]
) -> int:
    """Choose the column that holds the series, or refuse if several could.

    A heading in percent settles it. Lying within `bounds` is weaker evidence, so a choice that
    rests on that is noted as an assumption.
    """
    candidates = [_Candidate.of(table, column, bounds) for column in number_columns(table, taken)]
    measured = _without_codes(_preferring(candidates, lambda column: column.is_measurement))
    named = _preferring(measured, lambda column: not _OTHER_QUANTITY.search(column.name))
    left = _preferring(named, lambda column: column.is_in_range)
    is_share = bounds[1] <= _WIDEST_PERCENT
    if is_share and any(column.unit == "%" for column in left):
        left = [column for column in left if column.unit in ("%", "")]
    stored = [column for column in named if _STORAGE.search(column.name)]
    is_stated = len(left) == 1 and is_share and left[0].is_plain_percent
    # A rival has no unit, and either is named as storage or would fit the bounds as well.
    has_rival = any(
        not column.unit and (column in stored or column.is_in_range) and column not in left
        for column in measured
    )
    if len(left) != 1 or (has_rival and left[0] not in stored and not is_stated):
        numbers = [column.number for column in measured] if len(measured) > 1 else []
        raise _cannot_choose(table, numbers, "values", "--value-column")
    [chosen] = left
    if (len(measured) > 1 and not is_stated) or _OTHER_QUANTITY.search(chosen.name):
        rest = some(repr(column.name) for column in measured if column is not chosen)
        text = (
            f"The series is taken to be {chosen.name!r}{f', and not {rest}' if rest else ''}. "
            f"To confirm, pass --value-column {shlex.quote(chosen.name)}."
        )
        notes.append(assumption("column", text))
    return chosen.number


@dataclass(frozen=True)
class _Candidate:
    """A column of numbers, judged by its heading and a sample of its values."""

    number: int
    name: str
    unit: str
    values: list[float]
    bounds: tuple[float, float]

    @classmethod
    def of(cls, table: Table, column: int, bounds: tuple[float, float]) -> "_Candidate":
        name, written = (
            table.names[column],
            [*filter(None, map(split_number, table.sample(column)))],
        )
        stated, in_name = units.named_in(name), _UNIT_IN_NAME.search(name)
        if stated == "percent":
            unit = "%"
        else:
            unit = (written[0].unit if written else "") or stated or (in_name[0] if in_name else "")
        return cls(column, name, unit, [to_float(cell.digits) for cell in written], bounds)

    @property
    def is_measurement(self) -> bool:
        """False for a constant, a counter, and a part of a date."""
        steps = {later - earlier for earlier, later in pairwise(self.values)}
        is_counter = len(steps) <= 1 and all(value.is_integer() for value in self.values)
        is_calendar = self.name.lower() in _CALENDAR_NAMES
        return not self.values or not (steps == {0} or is_counter or is_calendar)

    @property
    def is_in_range(self) -> bool:
        low, high = self.bounds
        # Large numbers cannot be judged yet, since the comma in 1,234 may be a decimal mark.
        if high > 1000 or not self.values:
            return True
        return sum(low <= value <= high for value in self.values) > len(self.values) / 2

    @property
    def holds_codes(self) -> bool:
        distinct = set(self.values)
        # Codes are few, and each is used many times. Whole percentages are many.
        is_few = 1 < len(distinct) <= _MOST_CODES and len(self.values) > 4 * _MOST_CODES
        is_few |= 1 < len(distinct) <= min(2 * _MOST_CODES, len(self.values) / 50)
        is_few |= looks_like_flags(self.name, len(distinct))
        return is_few and all(map(float.is_integer, distinct)) and not self.unit

    @property
    def is_plain_percent(self) -> bool:
        """Whether it is in percent, and not a percentage of normal or the like."""
        return self.unit == "%" and not _COMPARISON.search(self.name)


def _preferring(columns: list[_Candidate], rule: Callable[[_Candidate], bool]) -> list[_Candidate]:
    """Keep the columns that meet a rule, or all of them if none does."""
    return list(filter(rule, columns)) or columns


def _without_codes(columns: list[_Candidate]) -> list[_Candidate]:
    """Leave out columns of codes. Beside those, some other column must fit the bounds."""
    codes = [column for column in columns if column.holds_codes]
    others = [column for column in columns if not column.holds_codes]
    if codes and not any(column.is_in_range for column in others):
        raise PipelineError(
            f"{some(repr(column.name) for column in codes)} holds only a few whole numbers, like "
            "codes, and no other column fits the bounds. Choose the values with --value-column: "
            f"{some(repr(column.name) for column in columns)}."
        )
    return others


def mixed_series(table: Table) -> list[Note]:
    """Warn if a column of names takes turns. A name that changes only once may be a renaming."""
    for column, heading in enumerate(table.names):
        if _SERIES_NAME.fullmatch(heading) and len(held := set(table.cells(column)) - {""}) > 1:
            plain = {text: folded(text) for text in held}
            names = [plain[text] for text in table.cells(column) if text]
            if sum(first != second for first, second in pairwise(names)) > 2 * len(held):
                text = (
                    f"The rows of {some(sorted(held), 4)} are taken as one series. Choose one with "
                    f"--where, or take each with --series-column {shlex.quote(heading)}."
                )
                return [assumption("rows", text)]
    return []


def _mostly(table: Table, accepts: Callable[[str], object]) -> list[int]:
    """Return the columns in which most of the sampled cells are accepted."""
    columns = []
    for column in range(len(table.headings)):
        cells = [text for text in table.sample(column) if not is_missing(text)]
        if sum(bool(accepts(text)) for text in cells) > len(cells) / 2:
            columns.append(column)
    return columns


def _cannot_choose(table: Table, candidates: list[int], content: str, option: str) -> PipelineError:
    headings = table.names
    names = some((repr(headings[column]) for column in candidates or range(len(headings))), 30)
    problem = "Several columns could hold" if candidates else "No column seems to hold"
    more = " Repeat it for a series of each." if candidates and content == "values" else ""
    return PipelineError(f"{problem} the {content}: {names}. Choose one with {option}.{more}")
