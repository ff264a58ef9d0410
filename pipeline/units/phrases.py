"""Reads the unit in an option, a heading or a file's name.

A unit is read whole. Each word beside it that may change a number's size, and that is not
understood, is returned too, so that the caller can name it to the user.
"""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

from pipeline.units.sizes import Capacity, Parts, is_volume, name_of, parts_of, registry, size_of
from pipeline.units.words import Word, words_of

#: These are also ordinary words or initials, so a heading needs more to show that they are units.
_AMBIGUOUS = {"l", "mg", "gal", "kl"}
#: With no "per" before them, these may be the letter of a dam, or a minimum.
_NO_TIME_ALONE = {"a", "y", "min", "days"}
_PERCENT = re.compile(r"percent|porcent|per cent|por ciento", re.IGNORECASE)
_JOINING = {"of", "de", "x", "×"}
_POWERS = {"cubic": 3, "cu": 3, "square": 2, "sq": 2}
_OTHERS = re.compile(
    r"[°º] ?[CF]\b|(?:(?<=[(\[_])|(?<=in ))(deg ?[CF]|celsius|mm|cm|m|ft|feet|in|met(?:re|er)s|"
    r"m ?asl|msnm|[KMGT]Wh?|MW ?m[eêo]\w*|hPa|m/s|km/h)(?=[)\]]|$)|"
    r"(?<![a-z])(?P<heat>temp|temperatur[ea])(?![a-z])",
    re.IGNORECASE,
)


class Stated(NamedTuple):
    """What a text says about the unit of some numbers."""

    #: Our name for the unit, or the text's own for one that is no share, volume or flow.
    unit: str | None = None
    #: The words that may bear on the unit, and were not understood.
    unread: str = ""
    #: Whether those words have a multiplier, such as "thousand".
    is_multiple: bool = False


def known(text: str) -> str | None:
    """Our name for a volume or a volume per time, if we know each word of the text."""
    if parts := parts_of(text):
        return text.replace("ft³/s", "cfs") if parts.factor == 1 else text
    return _whole(words_of(text), is_flow=True)


def given(text: str) -> str | None:
    """Like `known`, for a unit that the user names. This may be any unit that Pint knows."""
    return known(text) or _by_pint(words_of(text))


def named_in(heading: str) -> str | None:
    """The unit in a heading, perhaps only in part. This is for telling columns apart."""
    return stated_in(heading, asks_pint=False).unit


@lru_cache(10_000)
def stated_in(heading: str, is_flow: bool = False, asks_pint: bool = True) -> Stated:
    """Read a heading. For a flow, "ml_day" is a rate, where for a storage it is a daily figure."""
    # Headings such as volumePerc are split into words.
    heading = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", heading)
    words = words_of(heading)
    if _PERCENT.search(heading) or any(word.kind == "percent" for word in words):
        return _stated("percent", _beside_percent(words))
    is_water = is_flow or heading.startswith("(") or any(word.kind == "quantity" for word in words)
    places = [
        place
        for place, word in enumerate(words)
        if word.kind == "unit" and (is_water or word.text.lower() not in _AMBIGUOUS)
    ]
    if not places:
        return _without_known_unit(heading, words, asks_pint and is_water)
    at = next((place for place in places if words[place].bracket), places[-1])
    span = _phrase_around(at, words)
    phrase = [words[place] for place in span]
    outside = _outside(span, words, is_flow)
    unit, left = _in_part(phrase, words[at], is_flow)
    # Pint would multiply by any multiplier, also by one that is in doubt.
    may_know_more = asks_pint and any(word.kind != "multiplier" for word in left)
    if may_know_more and (product := _by_pint(phrase)):
        unit, left = product, []
    return _stated(unit, [*left, *(word for word in outside if word.name != unit)])


def stated_in_file(name: str) -> Stated:
    """Read a volume's unit in a file's name, as in storage_in_BCM.csv."""
    words = words_of(name.rpartition(", ")[2].partition(".")[0])
    for at, word in enumerate(words):
        before = words[at - 1].kind if at else None
        # Two letters could be anyone's initials, so they count only after a word such as "in".
        is_introduced = at == len(words) - 1 and before in ("in", "quantity", "multiplier")
        is_clear = len(word.text) > 2 and word.text.lower() not in ("gal", "dam3")
        if word.kind == "unit" and is_volume(word.name) and (is_clear or is_introduced):
            starts = [place + 1 for place in range(at) if words[place].kind == "in"]
            first = starts[-1] if starts else at
            while first and _is_multiplier(first - 1, words):
                first -= 1
            return _stated(*_in_part(words[first : at + 1], word, is_flow=False))
    return Stated()


def _stated(unit: str | None, unread: Sequence[Word]) -> Stated:
    is_multiple = any(word.factor >= 1000 for word in unread)
    return Stated(unit, " ".join(word.text for word in unread), is_multiple)


def _is_multiplier(at: int, words: Sequence[Word]) -> bool:
    """A bare 10 or 100 outside brackets may be a dam's number, unless an x comes before it."""
    word, is_after_x = words[at], at > 0 and words[at - 1].text.lower() in ("x", "×")
    is_small = word.text in ("10", "100") and not (word.bracket or is_after_x)
    return word.kind == "multiplier" and not is_small


def _may_be_name(at: int, words: Sequence[Word]) -> bool:
    """With no unit beside it, a multiplier may be a place or a station, as in "Miles City"."""
    word = words[at]
    is_introduced = at > 0 and words[at - 1].text.lower() in ("x", "×", "in", "em", "en")
    is_like_name = word.text.isdigit() or word.text.istitle() or len(word.text) == 1
    return word.kind == "multiplier" and is_like_name and not (word.bracket or is_introduced)


def _phrase_around(at: int, words: Sequence[Word]) -> range:
    """Return the places of a unit's words: its brackets, or else those after what is measured."""
    bracket = words[at].bracket

    def belongs(word: Word) -> bool:
        return word.bracket == bracket and (bracket > 0 or word.kind not in ("quantity", "in"))

    first, last = at, at
    while first and belongs(words[first - 1]):
        first -= 1
    while last + 1 < len(words) and belongs(words[last + 1]):
        last += 1
    if not bracket and not any(word.kind in ("quantity", "in") for word in words):
        # The heading is then a name and a unit, as in "Lake Alder hm3" or "north_hm3".
        while first < at and not _is_multiplier(first, words):
            if first and words[first].text.islower():
                break
            first += 1
    return range(first, last + 1)


def _outside(span: range, words: Sequence[Word], is_flow: bool) -> list[Word]:
    """Return the words outside a unit's phrase that may still bear on it."""
    found, is_after_in = [], False
    for at, word in enumerate(words):
        follows_unit = bool(span) and at > span[-1] and words[span[-1]].bracket > 0
        # A word with a capital may be the dam's name.
        may_be_unit = word.bracket > 0 or ((is_after_in or follows_unit) and word.text.islower())
        is_rate = is_flow and word.kind == "time" and at > 0 and words[at - 1].kind == "per"
        if at not in span and (
            _is_multiplier(at, words)
            or (word.kind in ("unknown", "unit") and may_be_unit)
            or (is_rate and word.name != "month")
        ):
            found.append(word)
        is_after_in = word.kind == "in" or (is_after_in and word.kind in ("unknown", "multiplier"))
    return found


def _beside_percent(words: Sequence[Word]) -> list[Word]:
    """Return the words that may scale a percentage. Those after the sign say what it is of."""
    sign = next((at for at, word in enumerate(words) if word.kind == "percent"), None)
    if sign is None:
        return []
    bracket = words[sign].bracket
    return [
        word
        for at, word in enumerate(words)
        if (_is_multiplier(at, words) and not _may_be_name(at, words))
        or (at < sign and bracket and word.bracket == bracket and word.kind in ("unknown", "unit"))
    ]


def _without_known_unit(heading: str, words: Sequence[Word], asks_pint: bool) -> Stated:
    others = list(_OTHERS.finditer(heading))
    if other := next((match[0] for match in others if not match["heat"]), None):
        return Stated(other)
    if others:
        return Stated("degrees")
    names = [word for at, word in enumerate(words) if _may_be_name(at, words)]
    unread = [word for word in _outside(range(0), words, is_flow=False) if word not in names]
    if unread and asks_pint:
        span = _phrase_around(words.index(unread[-1]), words)
        if unit := _by_pint([words[place] for place in span]):
            return _stated(unit, _outside(span, words, is_flow=False))
    return _stated(None, unread)


def _whole(phrase: Sequence[Word], is_flow: bool) -> str | None:
    if not (units := [word for word in phrase if word.kind == "unit"]):
        return None
    unit, left = _in_part(phrase, units[0], is_flow)
    return None if left else unit


def _in_part(phrase: Sequence[Word], unit: Word, is_flow: bool) -> tuple[str, list[Word]]:
    """Read "MULTIPLIERS VOLUME per TIME" around `unit`. Return its name, and the words left."""
    parts = parts_of(unit.name)
    assert parts is not None
    factor, volume, time = parts
    place, left, at = phrase.index(unit), list[Word](), 0
    while at < len(phrase):
        word, following = phrase[at], phrase[at + 1 : at + 2]
        is_per_time = word.kind == "per" and bool(following) and following[0].kind == "time"
        if at > place and is_per_time and (time is None or following[0].name == "month"):
            time, at = time or following[0].name, at + 1
        elif word.kind == "per" and at > place:
            left += phrase[at:]
            break
        elif word.kind == "time" and is_flow and at == place + 1 and word.name != "month":
            if time or word.text.lower() in _NO_TIME_ALONE:
                left.append(word)
            else:
                time = word.name
        elif _is_multiplier(at, phrase) and _is_plain_multiple(word, phrase[at:place], volume):
            factor *= word.factor
        elif word.kind in ("unknown", "multiplier") or (word.kind == "unit" and at != place):
            left.append(word)
        elif word.text.isdigit() and word.bracket and at == place - 1:
            # Here a number such as 2000 is no year.
            left.append(word)
        at += 1
    name = name_of(Parts(factor, volume, None if time == "month" else time))
    return (name, left) if parts_of(name) else (unit.name, [*phrase])


def _is_plain_multiple(word: Word, up_to_unit: Sequence[Word], volume: str) -> bool:
    # In Portuguese and Spanish "mil" is a thousand, but before gallons or feet it is a million.
    is_english_mil = word.text.lower() == "mil" and volume not in ("m³", "hm³", "l")
    # In "Miles Dam hm3", the first word is a name.
    is_apart = any(
        other.kind == "plain" and other.text.lower() not in _JOINING for other in up_to_unit
    )
    return not (is_english_mil or is_apart)


def _by_pint(phrase: Sequence[Word]) -> str | None:
    """Multiply the words out. Return a name only if the product is a volume or a flow."""
    words = [
        word
        for word in phrase
        if word.kind not in ("plain", "quantity", "in") or word.text.isdigit()
    ]
    if [(word.kind, word.name) for word in words[-2:]] == [("per", ""), ("time", "month")]:
        words = words[:-2]
    # "m3/1000" is written both for thousands and for thousandths.
    if [word.kind for word in words[-2:]] == ["per", "multiplier"]:
        return None
    # Pint raises a different error for each kind of mistake.
    with suppress(Exception):
        product, sign, power = registry().Quantity(1.0), 1, 1
        while words:
            if words[0].kind == "per":
                sign, words = -1, words[1:]
            elif words[0].text.lower() in _POWERS:
                power, words = _POWERS[words[0].text.lower()], words[1:]
            else:
                quantity, words = _next_quantity(words)
                product, power = product * quantity ** (sign * power), 1
        for base, time in (("m**3", None), ("m**3/s", "s")):
            if product.is_compatible_with(base):
                name = name_of(Parts(float(f"{product.m_as(base):.12g}"), "m³", time))
                return name if parts_of(name) and power == 1 else None
    return None


def _next_quantity(words: list[Word]) -> tuple[Any, list[Word]]:
    """Return the first of the words as a quantity, and the others. Raise if it is no unit."""
    word, quantity = words[0], registry().Quantity
    for length in range(min(len(words), 4), 1, -1):
        # Pint writes a name of several words as one, such as imperial_pint.
        joined = "_".join(part.text for part in words[:length])
        if joined.isidentifier() and joined in registry():
            return quantity(1.0, joined), words[length:]
    if word.kind == "multiplier" and word.text.lower() != "mil":
        return quantity(word.factor), words[1:]
    if word.kind == "unit":
        base = "m**3" if is_volume(word.name) else "m**3/s"
        return quantity(size_of(word.name), base), words[1:]
    found = re.fullmatch(r"([^\W\d]+)\^?(-?\d)?\.?", word.name or word.text)
    if not found or word.kind not in ("time", "unknown"):
        raise ValueError(word.text)
    unit = quantity(1.0, found[1])
    # Pint also knows plain numbers, such as pi, which no heading means.
    if unit.dimensionless:
        raise ValueError(word.text)
    return unit ** int(found[2] or 1), words[1:]


def read_capacity(written: float | str) -> Capacity | None:
    """Read a capacity such as "982 hm3". Other text gives None, since it names a column."""
    if not isinstance(written, str):
        return Capacity(written, None)
    # The unit may not begin with figures that could be the rest of the amount, as in 2,100 hm3.
    match = re.fullmatch(r"(\d+(?:\.\d+)?(?:e\d+)?)(?![ '’]*\d{3}\b|[\d.,]) ?(.+)", written.strip())
    if match and 0 < float(match[1]) < math.inf and is_volume(unit := given(match[2])):
        return Capacity(float(match[1]), unit)
    return None


def share_in(text: str) -> float | None:
    """Read a percentage as a fraction: "30%" gives 0.3."""
    match = re.fullmatch(r"(-?\d+(?:[.,]\d+)?) ?%", text.strip())
    return float(match[1].replace(",", ".")) / 100 if match else None
