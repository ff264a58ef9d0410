"""Units as people write them, and how an inflow turns into the series' own unit.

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
#: By the name that we show: a multiple, the unit in Pint's words, and its spellings made plain.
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
#: A rate is any volume over one of these. A volume a month is simply that month's volume.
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
    spaced = re.sub(r"[ _](per|por)[ _]", "/", unicodedata.normalize("NFKD", text).lower())
    return re.sub(r"[^a-z0-9/]", "", spaced)


def _spelled(plain: str, spellings: dict[str, Any]) -> str | None:
    return next((name for name, row in spellings.items() if re.fullmatch(row[-1], plain)), None)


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
    return time and {"ft³/s": "cfs"}.get(rate := f"{volume}/{time}", rate)


def given(text: str) -> str | None:
    """The same for a unit that the user names, which may be any that Pint knows."""
    if found := known(text) or _multiple_in(text):
        return found
    if not re.fullmatch(r"[A-Za-z_ ]{4,40}(\*\*3)?(/[a-z]+)?", text):
        return None
    try:
        quantity = _registry().Quantity(1, re.sub(" +", "_", text.replace(" per ", "/").strip()))
    except Exception:  # Pint has a different error for each kind of mistake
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
    """In cubic metres, or for a rate in cubic metres a second."""
    if multiple := _multiple(unit):
        return multiple[0] * _size(multiple[1])
    volume, _, time = unit.replace("cfs", "ft³/s").partition("/")
    factor, name, _ = _VOLUMES[volume]
    # Rounding removes the last digit's noise, on which the fingerprints of results would depend.
    size = factor * float(f"{_registry().Quantity(1, name).m_as('m**3'):.15g}")
    return size / _registry().Quantity(1, _TIMES[time][0]).m_as("s") if time else size


def named_in(heading: str) -> str | None:
    """The unit that a column's heading states, if it states one."""
    heading = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", heading)  # as in volumePerc
    if _PERCENT.search(heading):
        return "percent"
    if unit := _multiple_in(heading) or _unit_among(heading):
        return unit
    matches = sorted(_OTHERS.finditer(heading), key=lambda match: bool(match["heat"]))
    return next(("degrees" if match["heat"] else match[0] for match in matches), None)


def _unit_among(heading: str) -> str | None:
    words = re.findall(r"[^\s_()\[\],]+", heading)[-6:]
    is_water = _WATER_WORDS.search(heading) or re.fullmatch(r"\(.*\)", heading)
    # The longest phrase comes first, so that "m3 s" is a rate and not a volume.
    for length in (4, 3, 2, 1):
        for first in range(len(words) - length + 1):
            phrase = re.sub(
                r"(/| per )(month|mes|mês)$", "", " ".join(words[first : first + length])
            )
            is_clear = is_water or _plain(phrase) not in _AMBIGUOUS
            if is_clear and not _multiple(phrase) and (unit := known(phrase)):
                return unit
    return None


def named_in_file(name: str) -> str | None:
    """A volume's unit at the end of a file's name, as in storage_in_BCM.csv."""
    words = re.split(r"[-_ ()\[\]]+", name.rpartition(", ")[2].partition(".")[0].strip("_-)] "))
    # A unit of two letters could be anyone's initials.
    is_introduced = len(words) > 1 and (
        words[-2].lower() in ("in", "em", "en") or _WATER_WORDS.search(words[-2])
    )
    candidates = [word for word in words if len(word) > 2 and word.lower() not in ("gal", "dam3")]
    candidates += [words[-1]] if is_introduced else []
    return next((unit for word in candidates if is_volume(unit := known(word))), None)


def _multiple_in(heading: str) -> str | None:
    """Such as "1000 af" or "m3 x 10^6": the unit of that size, or else the two as they are."""
    for factor, spellings in _MULTIPLES.items():
        before = rf"(?<![^\W_])(?:{spellings})[ _]*(?:of |de )?(?P<after>[^()\[\],]+)"
        behind = rf"(?P<before>[^\s_()\[\],]+) ?[x×*] ?(?:{spellings})(?!\d)"
        found = re.search(f"{before}|{behind}", heading, re.IGNORECASE)
        if found and (unit := known(found["after"] or found["before"])):
            time = unit.replace("cfs", "ft³/s").partition("/")[2]
            alike = (known(f"{volume}/{time}") if time else volume for volume in _VOLUMES)
            same = (name for name in alike if name and isclose(_size(name), factor * _size(unit)))
            return next(same, f"{factor:,.0f} {unit}")
    return None


def read_capacity(written: float | str) -> Capacity | None:
    """None if it is no amount, and so the name of a column."""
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
    """The size of one percent, or of the fraction 1, if the capacity has a unit."""
    if unit not in SHARES or not capacity or not capacity.unit:
        return None
    return capacity.amount * _size(capacity.unit) / SHARES[unit][1]


def conversion(inflow_unit: str, unit: str, capacity: Capacity | None) -> float:
    """What one unit of inflow adds to a series in `unit`: in a day, if it is a rate."""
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
    return inflow_unit if is_volume(inflow_unit) else "af" if inflow_unit == "cfs" else "hm³"


def flow_ratio(unit: str, into: str) -> float | None:
    """What one `unit` of flow is in another: rates, or volumes per month. None if it varies."""
    if _plain(unit) == _plain(into):
        return 1.0
    one, other = (known(re.sub(r"( per |/)month$", "", text)) for text in (unit, into))
    if one and other and is_rate(one) == is_rate(other):
        return _size(one) / _size(other)
    return None


def monthly_ratio(unit: str, into: str, days: Any) -> Any:
    """The same for months of so many `days`, in which a rate and a volume can be compared too."""
    if (ratio := flow_ratio(unit, into)) is not None:
        return ratio
    one, other = (known(re.sub(r"( per |/)month$", "", text)) for text in (unit, into))
    if not one or not other:
        return None
    seconds = 86_400 * days
    return _size(one) / _size(other) * (seconds if is_rate(one) else 1 / seconds)


def share_in(text: str) -> float | None:
    """0.3 for "30%"."""
    match = re.fullmatch(r"(-?\d+(?:[.,]\d+)?) ?%", text.strip())
    return float(match[1].replace(",", ".")) / 100 if match else None
