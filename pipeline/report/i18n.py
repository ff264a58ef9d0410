"""A report's language: its sentences from a message catalogue, and its dates and numbers."""

import io
import math
from dataclasses import dataclass
from datetime import date
from functools import cache
from gettext import GNUTranslations, NullTranslations
from pathlib import Path

import numpy as np
import pandas as pd
from babel import Locale, dates, numbers
from babel.messages import mofile, pofile

CATALOGUES = Path(__file__).parent / "locales"
LOCALES = {"en": "en_GB", "pt": "pt_BR"}


@cache
def _catalogue(language: str) -> NullTranslations:
    """Load a language's messages. They are compiled in memory, so no .mo file can go stale."""
    file = CATALOGUES / f"{LOCALES[language]}.po"
    if not file.exists():
        return NullTranslations()
    compiled = io.BytesIO()
    mofile.write_mo(compiled, pofile.read_po(io.BytesIO(file.read_bytes())))
    return GNUTranslations(io.BytesIO(compiled.getvalue()))


@dataclass(frozen=True)
class I18n:
    """Translates sentences, and formats one series' numbers and dates, in one language."""

    language: str
    unit: str = ""
    # Numbers are shown to about a thousandth of this.
    span: float = 100.0
    #: What values are multiplied by to be shown. Pages show a fraction as a percentage.
    scale: float = 1.0

    @classmethod
    def of(cls, language: str, unit: str, bounds: tuple[float, float], moved: float) -> "I18n":
        """Set up for a series. If its range, `moved`, is small, numbers get more digits."""
        span = bounds[1] - bounds[0]
        return cls(language, unit, min(span, max(8 * moved, span / 1e4)))

    def for_a_page(self) -> "I18n":
        if self.unit != "fraction":
            return self
        return I18n(self.language, "percent", 100 * self.span, scale=100)

    @property
    def unit_name(self) -> str:
        return self.word(self.unit)

    @property
    def is_share(self) -> bool:
        return self.unit in ("percent", "fraction") or self.unit.startswith("%")

    @property
    def locale(self) -> Locale:
        return _locale(self.language)

    @property
    def tag(self) -> str:
        return LOCALES[self.language].replace("_", "-").removesuffix("-GB")

    def t(self, message: str, **values: object) -> str:
        """Translate a message, and fill in its values."""
        return self.word(message).format(**values)

    def word(self, text: str) -> str:
        """Translate a name from the settings. Only the bundled names have translations."""
        return text and _catalogue(self.language).gettext(text)

    def fixed(self, value: float, decimals: int) -> str:
        if not math.isfinite(value):
            return "–"
        return f"{value:z,.{decimals}f}".translate(_marks(self.language))

    def plain(self, value: float) -> str:
        """Format a number with just the digits that it has."""
        return f"{value:,.10g}".translate(_marks(self.language))

    def rounded(self, value: float) -> str:
        """Format a number to three significant digits."""
        return self.plain(float(f"{value:z.3g}"))

    def number(self, value: float) -> str:
        """Format a value of the series, without its unit."""
        value, decimals = self.scale * value, self._decimals
        return self.fixed(
            round(value, decimals) if math.isfinite(value) else value, max(0, decimals)
        )

    def small(self, value: float) -> str:
        """Format an error or a width, which must not read as zero unless it is."""
        is_tiny = 0 < abs(shown := self.scale * value) < self.span / 200
        return self.plain(float(f"{shown:.2g}")) if is_tiny else self.number(value)

    def amount(self, value: float) -> str:
        """Format a value of the series, with its unit."""
        if abs(value) >= 1e6:
            millions = self.plain(self._as_shown(value) / 1e6)
            return self._with_unit(self.t("{number} million", number=millions))
        return self._with_unit(self.number(value))

    def amount_beside(self, value: float, edges: np.ndarray) -> str:
        """Like `amount`, with more digits if it would seem to be on another side of an edge."""

        def keeps_its_side(shown: float) -> bool:
            gaps = np.round(shown - self.scale * edges, 12)
            return bool((np.sign(gaps) == np.sign(value - edges)).all())

        if keeps_its_side(self._as_shown(value)):
            return self.amount(value)
        tries = range(max(self._decimals, 0), 12)
        decimals = next((n for n in tries if keeps_its_side(round(self.scale * value, n))), 12)
        return self._with_unit(self.fixed(self.scale * value, decimals))

    @property
    def _decimals(self) -> int:
        return 3 - math.floor(math.log10(self.span))

    def _as_shown(self, value: float) -> float:
        return (
            float(f"{value:.3g}")
            if abs(value) >= 1e6
            else round(self.scale * value, self._decimals)
        )

    def _with_unit(self, number: str) -> str:
        if self.unit == "percent" or self.unit.startswith("%"):
            return f"{number}%"
        return number + ("" if self.unit in ("fraction", "units") else f" {self.unit}")

    def exact(self, value: float) -> str:
        """Format an amount that the user gave, such as a threshold, without rounding it."""
        mark = "%" if self.is_share else f" {self.unit}"
        return self.plain(self.scale * value) + ("" if self.unit in ("fraction", "units") else mark)

    def tick(self, value: float) -> str:
        """Format a value briefly, for an axis."""
        value = self.scale * value
        for least, size, mark in ((1e9, 1e9, "G"), (1e6, 1e6, "M"), (1e4, 1e3, "k")):
            if abs(value) >= least:
                return self.plain(round(value / size, 9)) + mark
        return self.plain(round(value, 9) + 0.0)

    def between(self, low: float, high: float) -> str:
        return self.t("{low} to {high}", low=self.number(low), high=self.number(high))

    def percent(self, level: float) -> str:
        return f"{self.plain(round(100 * level, 8))}%"

    def share(self, share: float) -> str:
        """Format a share, as 0% or 100% only if it is exactly that."""
        return f"{share:.0%}" if share in (0, 1) else self.chance(share)

    def chance(self, probability: float) -> str:
        # Rounding first makes a chance and its complement round alike.
        share = round(probability, 9)
        if share <= 0.005:
            return "<1%"
        return ">99%" if share >= 0.995 else f"{share:.0%}"

    def month(self, month: pd.Period) -> str:
        name = self.locale.months["format"]["wide"][month.month]
        return self.t("{month} {year}", month=name, year=month.year)

    def short_month(self, month: pd.Period) -> str:
        return f"{self.locale.months['format']['abbreviated'][month.month][:3]} {month.year}"

    def day(self, day: date) -> str:
        return dates.format_date(day, "long", self.locale)


@cache
def _locale(language: str) -> Locale:
    return Locale.parse(LOCALES[language])


@cache
def _marks(language: str) -> dict[int, str]:
    locale = _locale(language)
    marks = numbers.get_decimal_symbol(locale), numbers.get_group_symbol(locale), "−"
    return dict(zip(map(ord, ".,-"), marks, strict=True))


ENGLISH = I18n("en")
