"""Splits a unit or a heading into words, and says what each one means. None is dropped."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Literal, NamedTuple

#: A `quantity` says what is measured, and a `plain` word does not change a number's size.
Kind = Literal["unit", "time", "per", "multiplier", "percent", "quantity", "in", "plain", "unknown"]

_CUBIC = "(cubic|cu){0}|{0}(cubed|cubic[oa]?s?|cub)"
_GALLON = "gal(lon)?s?"
#: The spellings of each unit, in lower case and without spaces or accents. In hydrology, Mm3 and
#: Gm3 are a million and a billion cubic metres, and not cubes of that many metres.
_UNITS = {
    "km³": "km3|bcm|gm3|" + _CUBIC.format("(km|kilomet(re|er|ro)s?)"),
    "hm³": "hm3|mcm|mm3|gl|gigalit(re|er)s?|" + _CUBIC.format("(hm|hec|hectomet(re|er|ro)s?)"),
    "maf": "maf", "taf": "taf|kaf", "af": "af|acft|acref(ee|oo)?t",
    "Ml": "ml|megalit(re|er)s?|dam3",
    "m³": "m3|kl|kilolit(re|er)s?|" + _CUBIC.format("(m|met(re|er|ro)s?)"),
    "TMC": "tmc(ft)?", "Mcft": "mcft", "ft³": "ft3|cft|" + _CUBIC.format("(ft|feet|foot)"),
    "Bgal": "bgal", "Mgal": "mg|mgal", "gal": f"(us)?{_GALLON}",
    "imperial gal": f"(imperial|imp|uk){_GALLON}", "l": "l|lit(re|er|ro)s?",
    "m³/s": "m3s(ec|eg|1)?|cms|cumecs?", "cfs": "cfs|ft3s|cusecs?", "1,000 cfs": "kcfs",
    "Mgal/day": "mgd", "Ml/day": "mld", "gal/min": "gpm",
}  # fmt: skip
_TIMES = {
    "s": "s|secs?|seg|seconds?|segundos?", "min": "min|minutes?", "h": "h|hr|hours?|horas?",
    "day": "d|days?|dias?", "week": "wk|weeks?", "month": "months?|mes",
    "year": "a|y|yr|years?|anos?",
}  # fmt: skip
_MULTIPLIERS = {
    1e2: "hundreds?", 1e3: "k|thousands?|ths|mil|milhares|miles", 1e5: "lakhs?",
    1e6: "millions?|milh(ao|oes)|millon(es)?|mio|mn", 1e7: "crores?", 1e9: "billions?|bilhoes|bn",
}  # fmt: skip
_KINDS: dict[Kind, str] = {
    "per": "/|per|por",
    "percent": r"%|percent\w*|porcent\w*|por ?ciento|pourcent\w*|pro[czs]ent|pct|perc|pc|pctfull",
    "in": "in|em|en",
    "quantity": r"\w*(stor|vol|flow|capac|content|draw|releas|transfer|armaz|almac|embals|vaz[ao]"
    r"|caudal|afluen|aporte|discharg|abstract)\w*|q|full|fill|val(ue|or)s?|water|agua|units?",
    "plain": "x|×|of|de|do|da|del|no|the|at|end|start|last|eom|mean|average|avg|medi[oa]|max|total|"
    "sum|daily|weekly|monthly|diari[oa]|mens(u)?al|live|active|gross|net|usable|useful|util|"
    "natural|observed|measured|estimated|computed|provisional|actual|current|reservoir|lake|dam|"
    r"reservatorio|conservation|level|fraction|proportion|(19|20)\d\d",
}
_SUPERSCRIPTS = re.compile("⁻?[⁰¹²³⁴-⁹]+")
_TOKEN = re.compile(
    r"(?<![\d.])0 ?(?:-|–|to) ?1(?:00)?(?!\d)"
    r"|(?:10\^|1[eE])[-+]?\d+|\d{1,3}(?:[,. '’]000)+s?(?!\d)|['’]?000s?(?!\d)|\d+(?:[.,]\d+)*"
    r"|[^\W\d_]+(?:['’][^\W\d_]+)?(?:\^?-?\d(?!\d))?\.?|[^\s\-–_.,;:·*#=]"
)
_LONGEST_SPELLING = 3


class Word(NamedTuple):
    text: str
    kind: Kind
    #: Our name for a unit or a time.
    name: str = ""
    factor: float = 1.0
    #: The number of the brackets that it is in, or 0 if it is in none.
    bracket: int = 0


def words_of(text: str) -> list[Word]:
    raised = _SUPERSCRIPTS.sub(lambda power: f"^{power[0]}", text.replace("**", "^"))
    tokens = _TOKEN.findall(unicodedata.normalize("NFKC", raised).replace("−", "-"))
    words: list[Word] = []
    depth = brackets = 0
    for word in _spelled(tokens):
        if word.text in "([{":
            brackets, depth = brackets + (not depth), depth + 1
        elif word.text in ")]}":
            depth = max(depth - 1, 0)
        else:
            words.append(word._replace(bracket=brackets if depth else 0))
    return words


def _spelled(tokens: list[str]) -> Iterator[Word]:
    """Yield the words. Several tokens may spell one unit, as "cubic feet" does."""
    at = 0
    while at < len(tokens):
        # "k m3" is a thousand cubic metres, and "dam 3" is a name.
        longest = 1 if tokens[at].lower() in ("k", "dam") else _LONGEST_SPELLING
        for length in range(min(longest, len(tokens) - at), 0, -1):
            text = " ".join(tokens[at : at + length])
            if name := _name_in(_UNITS, _plain(text)):
                yield Word(text, "unit", name)
                break
        else:
            yield from _other(tokens[at])
        at += length


def _other(token: str) -> Iterator[Word]:
    plain = _plain(token)
    if plain.endswith("-1") and (time := _name_in(_TIMES, plain[:-2])):
        yield from (Word("/", "per"), Word(token[:-2].rstrip("^"), "time", time))
    elif time := _name_in(_TIMES, plain):
        yield Word(token, "time", time)
    elif factor := _factor(token):
        yield Word(token, "multiplier", factor=factor)
    elif re.fullmatch(r"0 ?(-|–|to) ?1(00)?", token):
        yield Word(token, "plain")
    else:
        kinds = (kind for kind, spellings in _KINDS.items() if re.fullmatch(spellings, plain))
        yield Word(token, next(kinds, "unknown"))


def _factor(token: str) -> float | None:
    """Return the factor of a power of ten, in figures or in words."""
    # With a point, "mil." is short for a million in several languages.
    if token.lower() == "mil.":
        return None
    if power := re.fullmatch(r"(?:10\^|1[eE])([-+]?\d\d?)", token):
        return 10.0 ** int(power[1])
    if re.fullmatch(r"(10{0,2}|['’]?)([,. '’]?000){0,5}s?", token) and "0" in token:
        return 10.0 ** token.count("0")
    named = (factor for factor, names in _MULTIPLIERS.items() if re.fullmatch(names, _plain(token)))
    return next(named, None)


def _plain(text: str) -> str:
    return re.sub("[ .^\u0300-\u036f]", "", unicodedata.normalize("NFKD", text).lower())


def _name_in(table: dict[str, str], plain: str) -> str | None:
    return next((name for name, spellings in table.items() if re.fullmatch(spellings, plain)), None)
