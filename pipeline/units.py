"""Units as people write them, and the conversion of an inflow into the series' unit.

This module knows only the spellings. Pint knows the sizes, and is loaded when one is first needed.
"""

import re
import unicodedata
from functools import cache
from math import isclose
from typing import Any, NamedTuple

from pipeline.errors import PipelineError

SHARES = {"percent": (0.0, 100.0), "fraction": (0.0, 1.0)}
_CUBIC = "(cubic|cu){0}|{0}(cubed|cubic[oa]?s?|cub)"
#: For each name that we show: a factor, Pint's name for the unit, and a pattern of its spellings as
#: `_plain` leaves them.
_VOLUMES = {
    "km³": (1, "km**3", "km3|bcm|" + _CUBIC.format("(km|kilomet(re|er|ro)s?)")),
    "hm³": (1, "hm**3", "hm3|mcm|mm3|gl|gigalit(re|er)s?|millionm3|"
            + _CUBIC.format("(hm|hec|hectomet(re|er|ro)s?)")),
    "maf": (1e6, "acre_ft", "maf"),
    "taf": (1e3, "acre_ft", "taf|kaf"),
    "af": (1, "acre_ft", "af|acft|acref(ee|oo)?t"),
    "Ml": (1, "megaliter", "ml|megalit(re|er)s?|dam3"),
    "m³": (1, "m**3", "m3|" + _CUBIC.format("(m|met(re|er|ro)s?)")),
    "TMC": (1e9, "ft**3", "tmc(ft)?"),
    "Mcft": (1e6, "ft**3", "mcft"),
    "ft³": (1, "ft**3", "ft3|cft|" + _CUBIC.format("(ft|feet|foot)")),
    "Bgal": (1e9, "gallon", "bgal"),
    "Mgal": (1e6, "gallon", "mg|mgal"),
    "gal": (1, "gallon", "gal|gallons?"),
    "l": (1, "liter", "l|lit(re|er|ro)s?"),
}  # fmt: skip
#: A rate is any volume per one of these. A volume per month counts as a volume.
_TIMES = {
    "s": ("second", "s|sec|seg|seconds?|segundos?"),
    "min": ("minute", "min|minutes?"),
    "h": ("hour", "h|hr|hours?|horas?"),
    "day": ("day", "d|days?|dias?"),
    "week": ("week", "wk|weeks?"),
    "year": ("year", "a|y|yr|years?|anos?"),
}
#: Rates that have a spelling of their own.
_SHORT_RATES = {
    "m³/s": "m3s(ec|eg|1)?|cms|cumecs?",
    "cfs": "cfs|ft3/?s|cusecs?",
    "Mgal/day": "mgd",
    "Ml/day": "mld",
}
#: These are also ordinary words or initials, so a heading needs more to show that they are units.
_AMBIGUOUS = {"l", "mg", "gal"}
_WATER_WORDS = re.compile(r"stor|vol|flow|capac|content|draw|releas|transfer|unit", re.IGNORECASE)
_MULTIPLES = {
    1e3: r"1[,. ]?000s?|['’]000s?|thousands?|mil|milhares|miles|10(?:\^3|³)",
    1e6: r"millions?|milh[õo]es|millones|mio\.?|10(?:\^6|⁶)|1e6",
    1e9: r"billions?|bilh[õo]es|10(?:\^9|⁹)|1e9",
}
_PERCENT = re.compile(r"%|percent|porcent|(?<![a-z])(pct|perc|pc)(?![a-z])|pctfull", re.IGNORECASE)
_OTHERS = re.compile(
    r"[°º] ?[CF]\b|(?:(?<=[(\[_])|(?<=in ))(deg ?[CF]|celsius|mm|cm|m|ft|feet|in|met(?:re|er)s|"
    r"m ?asl|msnm|[KMGT]Wh?|MW ?m[eêo]\w*|hPa|m/s|km/h)(?=[)\]]|$)|"
    r"(?<![a-z])(?P<heat>temp|temperatur[ea])(?![a-z])",
    re.IGNORECASE,
)


class Capacity(NamedTuple):
    amount: float
    unit: str | None


def _plain(text: str) -> str:
    """Keep only lower-case letters, digits and slashes, so that "m³ per s" becomes "m3/s"."""
    spaced = re.sub(r"[ _](per|por)[ _]", "/", unicodedata.normalize("NFKD", text).lower())
    return re.sub(r"[^a-z0-9/]", "", spaced)


def _spelled(plain: str, table: dict[str, Any]) -> str | None:
    """The name in the table whose pattern of spellings matches."""
    for name, (*_, spellings) in table.items():
        if re.fullmatch(spellings, plain):
            return name
    return None


def known(text: str) -> str | None:
    """Our name for a unit of volume, or of volume per time."""
    if _multiple(text):
        return text
    plain = _plain(text)
    for name, spellings in _SHORT_RATES.items():
        if re.fullmatch(spellings, plain):
            return name
    amount, slash, per = plain.partition("/")
    volume, time = _spelled(amount, _VOLUMES), _spelled(per, _TIMES)
    if not slash or not volume:
        return volume
    if not time:
        return None
    rate = f"{volume}/{time}"
    return "cfs" if rate == "ft³/s" else rate


def given(text: str) -> str | None:
    """Like `known`, for a unit that the user names. This may be any unit that Pint knows."""
    if found := known(text) or _multiple_in(text):
        return found
    if not re.fullmatch(r"[A-Za-z_ ]{4,40}(\*\*3)?(/[a-z]+)?", text):
        return None
    try:
        quantity = _registry().Quantity(1, re.sub(" +", "_", text.replace(" per ", "/").strip()))
    # Pint raises a different error for each kind of mistake.
    except Exception:
        return None
    for base, name in (("m**3", "m³"), ("m**3/s", "m³/s")):
        if quantity.is_compatible_with(base):
            return f"{quantity.m_as(base):.12g} {name}"
    return None


def _multiple(unit: str) -> tuple[float, str] | None:
    """The factor and the unit of one of our names such as "1,000 Mgal"."""
    found = re.fullmatch(r"(\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?) (\S+)", unit)
    if found and known(found[2]) == found[2] and (factor := float(found[1].replace(",", ""))):
        return factor, found[2]
    return None


def is_volume(unit: str | None) -> bool:
    return unit is not None and known(unit) == unit and not is_rate(unit)


def is_rate(unit: str | None) -> bool:
    return unit is not None and known(unit) == unit and ("/" in unit or unit.endswith("cfs"))


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    # Pint's own acre-foot rests on the US survey foot, which was retired in 2023.
    registry.define("acre_ft = 43560 * international_foot ** 3")
    return registry


@cache
def _size(unit: str) -> float:
    """The unit's size in cubic metres, or for a rate in cubic metres per second."""
    if multiple := _multiple(unit):
        return multiple[0] * _size(multiple[1])
    volume, _, time = unit.replace("cfs", "ft³/s").partition("/")
    factor, name, _ = _VOLUMES[volume]
    # Rounding keeps noise in the last digit out of the results' fingerprints.
    size = factor * float(f"{_registry().Quantity(1, name).m_as('m**3'):.15g}")
    return size / _registry().Quantity(1, _TIMES[time][0]).m_as("s") if time else size


def named_in(heading: str) -> str | None:
    """The unit that a column's heading states, if it states one."""
    # Headings such as volumePerc are split into words.
    heading = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", heading)
    if _PERCENT.search(heading):
        return "percent"
    if unit := _multiple_in(heading) or _unit_among(heading):
        return unit
    others = list(_OTHERS.finditer(heading))
    for match in others:
        if not match["heat"]:
            return match[0]
    return "degrees" if others else None


def _unit_among(heading: str) -> str | None:
    """Look for a unit of volume or flow among the heading's last words."""
    words = re.findall(r"[^\s_()\[\],]+", heading)[-6:]
    is_water = _WATER_WORDS.search(heading) or re.fullmatch(r"\(.*\)", heading)
    # The longest phrase comes first, so that "m3 s" is a rate and not a volume.
    for length in (4, 3, 2, 1):
        for first in range(len(words) - length + 1):
            phrase = " ".join(words[first : first + length])
            phrase = re.sub(r"(/| per )(month|mes|mês)$", "", phrase)
            is_clear = is_water or _plain(phrase) not in _AMBIGUOUS
            if is_clear and not _multiple(phrase) and (unit := known(phrase)):
                return unit
    return None


def named_in_file(name: str) -> str | None:
    """A volume's unit at the end of a file's name, as in storage_in_BCM.csv."""
    stem = name.rpartition(", ")[2].partition(".")[0]
    words = re.split(r"[-_ ()\[\]]+", stem.strip("_-)] "))
    # Two letters could be anyone's initials, so they count only after a word such as "in".
    is_introduced = len(words) > 1 and (
        words[-2].lower() in ("in", "em", "en") or _WATER_WORDS.search(words[-2])
    )
    candidates = [word for word in words if len(word) > 2 and word.lower() not in ("gal", "dam3")]
    if is_introduced:
        candidates.append(words[-1])
    return next(filter(is_volume, map(known, candidates)), None)


def _multiple_in(heading: str) -> str | None:
    """Read a multiple such as "1000 af" or "m3 x 10^6", under its own name if it has one."""
    for factor, spellings in _MULTIPLES.items():
        before = rf"(?<![^\W_])(?:{spellings})[ _]*(?:of |de )?(?P<after>[^()\[\],]+)"
        behind = rf"(?P<before>[^\s_()\[\],]+) ?[x×*] ?(?:{spellings})(?!\d)"
        found = re.search(f"{before}|{behind}", heading, re.IGNORECASE)
        if found and (unit := known(found["after"] or found["before"])):
            return _named_multiple(factor, unit) or f"{factor:,.0f} {unit}"
    return None


def _named_multiple(factor: float, unit: str) -> str | None:
    """Our name for that many of a unit, such as "taf" for 1,000 "af"."""
    time = unit.replace("cfs", "ft³/s").partition("/")[2]
    for volume in _VOLUMES:
        name = known(f"{volume}/{time}") if time else volume
        if name and isclose(_size(name), factor * _size(unit)):
            return name
    return None


def read_capacity(written: float | str) -> Capacity | None:
    """Read a capacity such as "982 hm3". Other text gives None, since it names a column."""
    if not isinstance(written, str):
        return Capacity(written, None)
    match = re.fullmatch(r"(\d+(?:\.\d+)?(?:e\d+)?) ?(\D.*)", written.strip())
    if match and float(match[1]) > 0 and is_volume(unit := given(match[2])):
        return Capacity(float(match[1]), unit)
    return None


def in_unit(capacity: Capacity, unit: str) -> float:
    if capacity.unit and capacity.unit != unit and is_volume(unit):
        return capacity.amount * (_size(capacity.unit) / _size(unit))
    return capacity.amount


def cubic_metres_in_share(unit: str, capacity: Capacity | None) -> float | None:
    """The volume of one unit of a share (1% or the fraction 1), if the capacity has a unit."""
    if unit not in SHARES or not capacity or not capacity.unit:
        return None
    return capacity.amount * _size(capacity.unit) / SHARES[unit][1]


def conversion(inflow_unit: str, unit: str, capacity: Capacity | None) -> float:
    """What one unit of inflow adds to a series in `unit`. For a rate, this is per day."""
    brings = _size(inflow_unit) * 86_400 if is_rate(inflow_unit) else _size(inflow_unit)
    if is_volume(unit):
        return brings / _size(unit)
    if unit not in SHARES:
        raise PipelineError(
            f"Inflow in {inflow_unit} needs the volume's unit. Pass it, as in --unit hm3."
        )
    if capacity is None:
        raise PipelineError(
            f"Inflow in {inflow_unit} needs the capacity, to become a share. Pass what a full "
            "reservoir holds, as in --capacity '982 hm3' (`capacity` in the settings)."
        )
    full = capacity.amount * _size(capacity.unit or usual_volume(inflow_unit))
    return brings / full * SHARES[unit][1]


def usual_volume(inflow_unit: str) -> str:
    """The unit of volume that goes with a unit of flow."""
    if is_volume(inflow_unit):
        return inflow_unit
    return "af" if inflow_unit == "cfs" else "hm³"


def _known_flow(text: str) -> str | None:
    return known(re.sub(r"( per |/)month$", "", text))


def flow_ratio(unit: str, into: str) -> float | None:
    """The factor from one unit of flow to another, or None if it depends on the month."""
    if _plain(unit) == _plain(into):
        return 1.0
    source, target = _known_flow(unit), _known_flow(into)
    if source and target and is_rate(source) == is_rate(target):
        return _size(source) / _size(target)
    return None


def monthly_ratio(unit: str, into: str, days: Any) -> Any:
    """Like `flow_ratio`, for months of that many `days`, so a rate can become a volume."""
    if (ratio := flow_ratio(unit, into)) is not None:
        return ratio
    source, target = _known_flow(unit), _known_flow(into)
    if not source or not target:
        return None
    seconds = 86_400 * days
    return _size(source) / _size(target) * (seconds if is_rate(source) else 1 / seconds)


def share_in(text: str) -> float | None:
    """Read a percentage as a fraction: "30%" gives 0.3."""
    match = re.fullmatch(r"(-?\d+(?:[.,]\d+)?) ?%", text.strip())
    return float(match[1].replace(",", ".")) / 100 if match else None
